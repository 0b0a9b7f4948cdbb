"""Checks the first values of fields that hold many items, and turns them into words."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdes.dist.recipe import RandomField
from pdes.errors import InputError, unknown
from pdes.modeling.array import LONGEST_ARRAY, Array
from pdes.modeling.containers import PriorityQueue, Queue
from pdes.modeling.each import Each, as_sequence, is_sequence
from pdes.modeling.map import Map
from pdes.modeling.map_slots import key_kind, mask_for, slots_for
from pdes.modeling.processes.resources import Facility
from pdes.modeling.schema import Declared, capacity_kind, require_capacity
from pdes.modeling.values import Choice, checked_count, checked_value, numbers_of
from pdes.native import kinds
from pdes.native.kinds import WORD, Inline, Kind, ReadOnlyArray, RecordTable
from pdes.native.struct import Struct, item_kind

Words = NDArray[np.int64]


class Items(NamedTuple):
    """What some arrays or containers start with. A single length stands for all of them."""

    lengths: NDArray[np.int64]
    # For all their items, one holder's after another's: rows of words, a `Choice`, more `Items`,
    # or None if the items start blank.
    content: Any

    def lengths_of(self, holders: NDArray[np.int64]) -> NDArray[np.int64]:
        return self.lengths[holders * (len(self.lengths) > 1)]

    def places_of(self, holders: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return where the chosen holders' items lie in the content."""
        starts = (np.cumsum(self.lengths) - self.lengths)[holders * (len(self.lengths) > 1)]
        return ranges(starts, self.lengths_of(holders))


class Tables(NamedTuple):
    """A table for each LP of a group, all in one array."""

    data: NDArray[Any]
    shapes: NDArray[np.int64]

    @property
    def ndim(self) -> int:
        return int(self.shapes.shape[1])

    def words_of(self, chosen: NDArray[np.int64]) -> Words:
        """Return the address and the shape of each chosen LP's table."""
        sizes = self.shapes.prod(axis=1) * self.data.itemsize
        addresses = self.data.ctypes.data + np.cumsum(sizes) - sizes
        return np.column_stack([addresses[chosen], self.shapes[chosen]])


def ranges(starts: Any, lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the numbers of many ranges, one range after another."""
    shifts = starts - (np.cumsum(lengths) - lengths)
    return np.asarray(np.arange(lengths.sum()) + np.repeat(shifts, lengths))


def choices_in(value: Any) -> Iterator[Choice]:
    """Yield the distributions within a field's first value."""
    if isinstance(value, Choice):
        yield value
    elif isinstance(value, Items):
        yield from choices_in(value.content)


def first_value(field: Declared, given: Any, count: int, where: str) -> Any:
    """Return what `checked_value` does, or else `Items` or `Tables`."""
    kind, is_each = field.kind, isinstance(given, Each)
    given = given.for_lps(count, where) if is_each else given
    if isinstance(kind, ReadOnlyArray):
        return _tables(kind, given, where) if is_each else _table(kind, given, where)
    holds_items = any(map(field.holds, (Array, Queue, PriorityQueue, Map)))
    if holds_items or isinstance(kind, kinds.Tuple | kinds.Bounded):
        return _contents(kind, given if is_each else [given], where)
    return checked_value(field, given, count, where)


def filled_members(container: type[Struct], lengths: NDArray[np.int64]) -> dict[str, Any]:
    """Return the members of containers that hold so many first items."""
    members: dict[str, Any] = {"_end": lengths}
    if issubclass(container, PriorityQueue):
        members["_pushed"] = lengths
    if issubclass(container, Map):
        members |= {"_count": lengths, "_first": lengths > 0, "_last": lengths}
        members["_mask"] = [mask_for(length) for length in lengths.tolist()]
    return members


def default_capacity(struct: type[Struct]) -> float | None:
    return struct._default_capacity if issubclass(struct, Facility) else None


def _contents(kind: Kind, values: Any, where: str) -> Any:
    """Check one value for each of some holders of a kind."""
    if not isinstance(kind, Inline):
        return _rows(kind, values, where)
    struct = kind.struct
    if issubclass(struct, Array):
        return _arrays(item_kind(struct), values, where)
    if issubclass(struct, RandomField):
        return checked_value(Declared(kind), list(values), len(values), where)
    if issubclass(struct, Facility) and struct._default_capacity is not None:
        require_capacity(values, capacity_kind(struct), where)
        return _rows(capacity_kind(struct), values, where)
    if issubclass(struct, Queue):
        lengths, items = _flattened(values, where, "a sequence of its first items")
        return Items(lengths, _rows(item_kind(struct), items, f"each item of {where}"))
    if issubclass(struct, PriorityQueue | Map):
        stored = _heap if issubclass(struct, PriorityQueue) else _slots
        parts = [stored(struct, value, where) for value in values]
        return Items(np.array(list(map(len, parts))), np.concatenate(parts) if parts else None)
    raise InputError(f"{where} is a {kind}, which takes no first value; give the array's length")


def _arrays(item: Kind, values: Any, where: str) -> Items:
    def checked_length(value: Any) -> int:
        return checked_count(value, f"the length of {where}", 0, LONGEST_ARRAY)

    if all(map(_is_length, values)):
        lengths = np.array(list(map(checked_length, values)), np.int64)
        if lengths.any() and isinstance(item, Inline) and issubclass(item.struct, RandomField):
            raise InputError(f"{where} needs a distribution for each item, not just its length")
        return Items(lengths, None)
    if not isinstance(item, Inline) and any(map(_is_length, values)):
        blank = [kinds.blank(item)]
        values = [blank * checked_length(value) if _is_length(value) else value for value in values]
    lengths, items = _flattened(values, where, "its length, or a sequence of its first items")
    return Items(lengths, _contents(item, items, f"each item of {where}") if len(items) else None)


def _is_length(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _flattened(values: Any, where: str, wanted: str) -> tuple[NDArray[np.int64], Any]:
    """Return the length of each of some sequences, and all their items."""
    if isinstance(values, np.ndarray) and values.ndim > 1:
        count, length, *rest = values.shape
        return np.full(count, length), values.reshape(count * length, *rest)
    for value in values:
        if not is_sequence(value):
            raise InputError(f"{where} takes {wanted}, not {value!r}")
    rows = list(map(as_sequence, values))
    items = rows[0] if len(rows) == 1 else list(itertools.chain.from_iterable(rows))
    return np.array(list(map(len, rows)), np.int64), items


def _rows(kind: Kind, values: Any, where: str) -> Words:
    """Return a row of words for each of some numbers, records or tuples."""
    if not isinstance(values, np.ndarray) or values.ndim > 1:
        for value in values if isinstance(kind, kinds.Scalar) else ():
            if hasattr(value, "__len__"):
                raise InputError(
                    f"{where} must be of type {kind}, not {value!r}; "
                    "for a value that differs between LPs, use pdes.each"
                )
    rows: Words = checked_value(Declared(kind), values, len(values), where)
    return rows


def _heap(queue: type[Struct], pairs: Any, where: str) -> Words:
    """Items in the order in which they leave are a valid heap."""
    _, pairs = _flattened([pairs], where, "a sequence of (item, priority) pairs")
    pair = kinds.Tuple((("item", item_kind(queue)), ("priority", kinds.FLOAT)))
    rows = _rows(pair, pairs, f"each item of {where}")
    priorities = rows[:, -1].view(np.float64)
    if np.isnan(priorities).any():
        raise InputError(f"a priority of {where} is nan")
    stored = np.column_stack([rows[:, -1], np.arange(len(rows)), rows[:, :-1]])
    return stored[np.argsort(priorities, kind="stable")]


def _slots(holder: type[Struct], entries: Any, where: str) -> Words:
    if not isinstance(entries, Mapping):
        raise InputError(f"{where} takes a dict of its first entries, not {entries!r}")
    keys = _rows(key_kind(holder), list(entries), f"each key of {where}")
    for _, scalar, offset in kinds.leaves(key_kind(holder)):
        # As `key_words` does, make -0.0 the same key as 0.0.
        keys[:, offset // WORD].view(scalar.dtype)[:] += 0
    values = _rows(item_kind(holder), list(entries.values()), f"each value of {where}")
    return slots_for(keys, values)


def _table(kind: ReadOnlyArray, given: Any, where: str) -> NDArray[Any]:
    if not isinstance(kind, RecordTable):
        table: NDArray[Any] = checked_value(Declared(kind), given, 1, where)
        return table
    item = item_kind(kind.struct)
    if isinstance(item, kinds.Value) and (names := _column_names(given)) is not None:
        rows = _from_columns(item, given, names, where)
    else:
        _, items = _flattened([given], where, f"a sequence of {item} values")
        rows = _rows(item, items, f"each row of {where}")
    return np.ascontiguousarray(rows).reshape(-1).view(kind.dtype)


def _column_names(given: Any) -> list[str] | None:
    """Recognise a dict of columns, a data frame, and a NumPy array with named fields."""
    names = given.dtype.names if isinstance(given, np.ndarray) else getattr(given, "columns", None)
    names = given if isinstance(given, Mapping) else names
    return None if names is None else list(map(str, names))


def _from_columns(record: kinds.Value, table: Any, names: list[str], where: str) -> Words:
    columns = []
    for name, member in record.members:
        if name not in names:
            raise InputError(f"{where}: {unknown('column', name, names)}")
        _, cells = _flattened([table[name]], f"the column {name!r} of {where}", "a sequence")
        columns.append(_rows(member, cells, f"{where}.{name}"))
    if len(set(map(len, columns))) > 1:
        raise InputError(f"the columns of {where} differ in length")
    return np.hstack(columns)


def _tables(kind: ReadOnlyArray, values: Any, where: str) -> Tables:
    if isinstance(values, np.ndarray) and values.ndim > 1 and not isinstance(kind, RecordTable):
        shapes = np.tile(values.shape[1:], (len(values), 1))
        return Tables(numbers_of(values, kind.dtype, where).reshape(-1), shapes)
    tables = [_table(kind, value, where) for value in values]
    dimensions = {table.ndim for table in tables if table.size} or {1}
    if len(dimensions) > 1:
        raise InputError(f"the tables for {where} differ in their dimensions")
    ndim = dimensions.pop()
    extents = [table.shape if table.ndim == ndim else (0,) * ndim for table in tables]
    data = np.concatenate([np.empty(0, kind.dtype), *(table.reshape(-1) for table in tables)])
    return Tables(data, np.array(extents, np.int64).reshape(-1, ndim))
