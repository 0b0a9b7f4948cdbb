"""One rank's LPs and pending events as plain data, by the names of classes, fields and handlers.

Nothing here depends on where the engine keeps a thing. Fields that no handler assigns are left
out, since building the model gives them again.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.checkpoint.migrations import MOVED_MODULES
from pdes.engine import snapshot
from pdes.engine.event import Event, Process, Promise
from pdes.engine.interface import KEY_FIELDS
from pdes.errors import InputError
from pdes.modeling.array import Array
from pdes.modeling.containers import Container
from pdes.native.kinds import WORD, Inline, Kind, leaves
from pdes.native.struct import Struct, dtype_of, layout_of
from pdes.rank.blocks import Block, columns_of
from pdes.rank.population import Cohort
from pdes.rank.rank import Rank

Data = dict[str, Any]

_EVENT_FIELDS = (*KEY_FIELDS, "target")
_PAYLOAD_START = layout_of(Event).size // WORD


def capture(rank: Rank) -> Data:
    """The rank's kernel must be done, so that the engine holds only what is committed.

    A column has a row for each LP. For the items of arrays it has a row for each item, and the
    array's own column "NAME._length" tells which LP has how many.
    """
    classes = {}
    for cohort in rank.population.cohorts:
        containers = [block for block in cohort.blocks if block.holds(Container)]
        classes[cohort.compiled.schema.name] = {
            "ids": cohort.ids,
            "numbers": dict(_numbers(cohort)),
            "items": {block.path: _items(rank, block) for block in containers},
        }
    python = {"python": rank.interpreter.capture()} if rank.interpreter else {}
    return {"classes": classes, "events": _events(rank), **python}


def restore(rank: Rank, part: Data) -> None:
    """Take over what a part holds of this rank's LPs, which must not have been started."""
    owners, here = rank.plan.owners, rank.transport.rank
    for cohort in rank.population.cohorts:
        saved = part["classes"][cohort.compiled.schema.name]
        chosen = owners.of(saved["ids"]) == here
        rows = np.searchsorted(cohort.ids, saved["ids"][chosen])
        for name, column in _own_numbers(cohort):
            if name in saved["numbers"]:
                column[rows] = saved["numbers"][name][chosen]
        is_restored = np.zeros(len(cohort.ids), bool)
        is_restored[rows] = True
        for block in cohort.blocks:
            _restore_block(rank, block, block.per_row(is_restored), saved, chosen)
    if rank.interpreter and "python" in part:
        rank.interpreter.restore(part["python"], MOVED_MODULES)
    slots = {slot.label: slot.number for slot in rank.plan.program.slots}
    for label, saved in part["events"].items():
        chosen = owners.of(saved["target"]) == here
        words, events = _event_buffer(rank, int(chosen.sum()))
        for name in _EVENT_FIELDS:
            events[name] = saved[name][chosen]
        events["handler"] = slots[label]
        payload = saved["payload"][chosen]
        words[:, _PAYLOAD_START : _PAYLOAD_START + payload.shape[1]] = payload
        rank.engine.call(snapshot.copy_events_in, rank.engine.core._address, words, len(words))


def _restore_block(
    rank: Rank, block: Block, rows: NDArray[np.bool_], saved: Data, chosen: NDArray[np.bool_]
) -> None:
    """Fill some of a block's rows from those of the chosen LPs in a part."""
    numbers, steps = saved["numbers"], block.path.split(".")
    for array in (".".join(steps[:at]) for at in range(1, len(steps)) if steps[at] == "item"):
        if f"{array}._length" not in numbers:
            return  # a migration has added it
        chosen = np.repeat(chosen, numbers[f"{array}._length"])
    for name, column in _block_numbers(block):
        if name not in numbers:
            continue
        if block.holds(Array) and not np.array_equal(column[rows], numbers[name][chosen]):
            raise InputError(f"the checkpoint's arrays {block.field!r} have other lengths")
        column[rows] = numbers[name][chosen]
    if block.holds(Container) and block.path in saved["items"]:
        lengths = numbers[f"{block.path}._end"] - numbers[f"{block.path}._start"]
        items = saved["items"][block.path][np.repeat(chosen, lengths)]
        if items.shape[1] * WORD != block.struct._stored_size():
            raise InputError(f"the checkpoint's items for {block.field} have the wrong size")
        spans = block.spans()[rows]
        rank.engine.call(snapshot.copy_items_in, spans, len(spans), items)


def _numbers(cohort: Cohort) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield a name and a writable view for each number in the LPs' state."""
    yield from _own_numbers(cohort)
    for block in cohort.blocks:
        yield from _block_numbers(block)


def _own_numbers(cohort: Cohort) -> Iterator[tuple[str, NDArray[Any]]]:
    processes = cohort.view(Process)
    yield from ((f"(lp).{name}", processes[name]) for name in ("now", "digest", "sends"))
    if "promise" in cohort.compiled.uses:
        yield from _members(
            Promise, cohort.words[:, layout_of(Process).size // WORD :], "(promise)"
        )
    for name, field in cohort.compiled.layout.fields.items():
        if not field.indirect:
            yield from _values(field.kind, cohort.field_words(name), name)


def _block_numbers(block: Block) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(block.kind, Inline):
        return _members(block.struct, block.words, block.path)
    return _values(block.kind, block.words, block.path)


def _members(struct: type[Struct], words: NDArray[Any], path: str) -> Iterator[tuple[str, Any]]:
    """A struct within this one is a block of its own."""
    for name, field in layout_of(struct).fields.items():
        yield from _values(field.kind, words[:, columns_of(field)], f"{path}.{name}")


def _values(kind: Kind, words: NDArray[np.int64], path: str) -> Iterator[tuple[str, Any]]:
    for name, scalar, offset in leaves(kind, path):
        yield name, words[:, offset // WORD].view(scalar.dtype)


def _items(rank: Rank, block: Block) -> NDArray[np.int64]:
    """Return the items of all of a block's containers, a row of words for each."""
    spans, width = block.spans(), block.struct._stored_size() // WORD
    items = np.empty(((spans["end"] - spans["start"]).sum(), width), np.int64)
    rank.engine.call(snapshot.copy_items_out, spans, len(spans), items)
    return items


def _event_buffer(rank: Rank, count: int) -> tuple[NDArray[np.int64], NDArray[Any]]:
    words = np.zeros((count, rank.engine.core.pool.stride // WORD), np.int64)
    headers: NDArray[Any] = words[:, :_PAYLOAD_START].view(dtype_of(Event))
    return words, headers[:, 0]


def _events(rank: Rank) -> Data:
    core = rank.engine.core
    words, events = _event_buffer(rank, core.pending.size)
    rank.engine.call(snapshot.copy_events_out, core._address, words)
    words, events = words[: core.result], events[: core.result]
    by_handler = {}
    for number in np.flatnonzero(np.bincount(events["handler"])).tolist():
        slot, chosen = rank.plan.program.slots[number], events["handler"] == number
        payload = words[:, _PAYLOAD_START : _PAYLOAD_START + slot.size // WORD][chosen]
        columns = {name: events[name][chosen] for name in _EVENT_FIELDS}
        by_handler[slot.label] = columns | {"payload": payload}
    return by_handler
