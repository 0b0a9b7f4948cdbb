"""The structs within a class's LPs, each seen in all of a rank's LPs at once.

Set-up, results and checkpoints work on these blocks with NumPy, and never visit single LPs.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.engine.snapshot import Span
from pdes.engine.store import Store
from pdes.errors import InputError
from pdes.modeling.array import LONGEST_ARRAY, Array
from pdes.modeling.first_items import Items, ranges
from pdes.native.kinds import WORD, Field, Inline, Kind
from pdes.native.struct import Struct, dtype_of, item_kind, layout_of

# For some of a block's rows: a first value as a group holds it, and the rows' places in it.
Given = tuple[Any, slice, NDArray[np.int64]]


def columns_of(field: Field) -> slice:
    return slice(field.offset // WORD, (field.offset + field.kind.size) // WORD)


def addresses_of(rows: NDArray[Any]) -> NDArray[np.int64]:
    return rows.ctypes.data + np.arange(len(rows)) * rows.strides[0]


def structs_in(words: NDArray[np.int64], struct: type[Struct]) -> NDArray[Any]:
    """Return the struct at the start of each row of words, as a NumPy record array."""
    records: NDArray[Any] = words[:, : layout_of(struct).size // WORD].view(dtype_of(struct))
    return records[:, 0]


@dataclass
class Block:
    """A row of words for each instance of a field, of a struct within it, or of an array's item."""

    # "line", "service._stream", or "lines.item" for the items of the array "lines".
    path: str
    kind: Kind
    words: NDArray[np.int64]
    # The length of each array that holds these rows, for each level of arrays from the outermost.
    levels: tuple[NDArray[np.int64], ...] = ()
    # The `Store` of each row, if they are containers.
    stores: NDArray[np.int64] | None = None

    @property
    def field(self) -> str:
        return self.path.partition(".")[0]

    @property
    def struct(self) -> type[Any]:
        assert isinstance(self.kind, Inline)
        return self.kind.struct

    @functools.cached_property
    def records(self) -> NDArray[Any]:
        return structs_in(self.words, self.struct)

    def holds(self, struct: type[Struct]) -> bool:
        return isinstance(self.kind, Inline) and issubclass(self.kind.struct, struct)

    def of_lps(self, rows: slice) -> Block:
        """Return the part of this block that belongs to a stretch of the LPs."""
        levels = []
        for lengths in self.levels:
            levels.append(lengths[rows])
            rows = slice(lengths[: rows.start].sum(), lengths[: rows.stop].sum())
        stores = None if self.stores is None else self.stores[rows]
        return Block(self.path, self.kind, self.words[rows], tuple(levels), stores)

    def per_row(self, per_lp: NDArray[Any]) -> NDArray[Any]:
        """Repeat each LP's value for each of its rows."""
        for lengths in self.levels:
            per_lp = np.repeat(per_lp, lengths)
        return per_lp

    def indices(self) -> list[NDArray[np.int64]]:
        """Return each row's index in its array, for each level of arrays."""
        found: list[NDArray[np.int64]] = []
        for lengths in self.levels:
            found = [*(np.repeat(outer, lengths) for outer in found), ranges(0, lengths)]
        return found

    def spans(self) -> NDArray[Any]:
        """Return the positions of each container's items, as the engine's copying takes them."""
        records, spans = self.records, np.empty(len(self.words), dtype_of(Span))
        for member in ("store", "start", "end"):
            spans[member] = records[f"_{member}"]
        return spans

    def single_words(self, rows: Any) -> NDArray[np.int64]:
        """Return the items of some containers of single words, one's after another's."""
        assert self.stores is not None
        records, stores = self.records[rows], structs_in(self.stores, Store)[rows]
        lengths = records["_end"] - records["_start"]
        if not lengths.any():
            return np.empty(0, np.int64)
        places = ranges(records["_start"], lengths) & np.repeat(stores["capacity"] - 1, lengths)
        # The stores lie scattered, so one array spans them all. Only their items are read.
        lowest = int(stores["data"][lengths > 0].min())
        places += np.repeat((stores["data"] - lowest) // WORD, lengths)
        span = (ctypes.c_int64 * (int(places.max()) + 1)).from_address(lowest)
        return np.asarray(np.frombuffer(memoryview(span), np.int64)[places])


def blocks_within(block: Block, given: list[Given]) -> Iterator[tuple[Block, list[Given]]]:
    """Yield a block and all that lies within it, making the memory for the items of arrays."""
    yield block, given
    if block.holds(Array):
        yield from blocks_within(*_make_items(block, given))
    elif isinstance(block.kind, Inline):
        for name, field in layout_of(block.struct).fields.items():
            if isinstance(field.kind, Inline):
                words = block.words[:, columns_of(field)]
                member = Block(f"{block.path}.{name}", field.kind, words, block.levels)
                yield from blocks_within(member, [])


def lengths_given(block: Block, given: list[Given]) -> NDArray[np.int64]:
    """Return how many first items each of a block's arrays or containers has."""
    lengths = np.zeros(len(block.words), np.int64)
    for value, rows, places in given:
        if isinstance(value, Items):
            lengths[rows] = value.lengths_of(places)
    return lengths


def _make_items(arrays: Block, given: list[Given]) -> tuple[Block, list[Given]]:
    kind, lengths = item_kind(arrays.struct), lengths_given(arrays, given)
    bounds = np.concatenate([[0], np.cumsum(lengths)])
    try:
        words = np.zeros((bounds[-1], kind.size // WORD), np.int64)
    except MemoryError:
        raise InputError(
            f"the arrays {arrays.field!r} have {bounds[-1]:,} items on one rank, for which "
            "there is no memory"
        ) from None
    records = arrays.records
    records["_length"] = lengths
    records["_items"]["data"] = words.ctypes.data + bounds[:-1] * kind.size
    records["_items"]["item_size"] = kind.size
    # No index exceeds the length, so the ring never wraps.
    records["_items"]["capacity"] = LONGEST_ARRAY
    contents = [
        (value.content, slice(bounds[rows.start], bounds[rows.stop]), value.places_of(places))
        for value, rows, places in given
        if value.content is not None
    ]
    return Block(f"{arrays.path}.item", kind, words, (*arrays.levels, lengths)), contents
