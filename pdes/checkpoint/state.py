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
from pdes.modeling.containers import Container
from pdes.native.kinds import WORD, Inline, Scalar, leaves
from pdes.native.struct import Struct, dtype_of, layout_of
from pdes.rank.population import Cohort
from pdes.rank.rank import Rank

Data = dict[str, Any]

_EVENT_FIELDS = (*KEY_FIELDS, "target")
_PAYLOAD_START = layout_of(Event).size // WORD


def capture(rank: Rank) -> Data:
    """The rank's kernel must be done, so that the engine holds only what is committed."""
    classes = {}
    for cohort in rank.population.cohorts:
        classes[cohort.compiled.schema.name] = {
            "ids": cohort.ids,
            "numbers": dict(_numbers(cohort)),
            "items": {name: _items(rank, cohort, name) for name in cohort.fields(Container)},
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
        for name, column in _numbers(cohort):
            if name in saved["numbers"]:
                column[rows] = saved["numbers"][name][chosen]
        for name in cohort.fields(Container).keys() & saved["items"].keys():
            lengths = saved["numbers"][f"{name}._end"] - saved["numbers"][f"{name}._start"]
            items = saved["items"][name][np.repeat(chosen, lengths)]
            if items.shape[1] * WORD != cohort.fields(Container)[name]._stored_size():
                raise InputError(f"the checkpoint's items for {name} have the wrong size")
            spans = _spans(cohort, name)[rows]
            rank.engine.call(snapshot.copy_items_in, spans, len(spans), items)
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


def _numbers(cohort: Cohort) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield a name and a writable view for each number in the LPs' state."""
    processes = cohort.view(Process)
    yield from ((f"(lp).{name}", processes[name]) for name in ("now", "digest", "sends"))
    if "promise" in cohort.compiled.uses:
        yield from _members(Promise, cohort.view(Promise, layout_of(Process).size), "(promise)")
    for name, field in cohort.compiled.layout.fields.items():
        if isinstance(field.kind, Inline):
            yield from _members(field.kind.struct, cohort.field(name), name)
        elif not field.indirect:
            for path, scalar, offset in leaves(field.kind, name, field.offset):
                yield path, cohort.words[:, offset // WORD].view(scalar.dtype)


def _members(struct: type[Struct], rows: NDArray[Any], path: str) -> Iterator[tuple[str, Any]]:
    for name, field in layout_of(struct).fields.items():
        if isinstance(field.kind, Inline):
            yield from _members(field.kind.struct, rows[name], f"{path}.{name}")
        elif isinstance(field.kind, Scalar):
            yield f"{path}.{name}", rows[name]


def _spans(cohort: Cohort, name: str) -> NDArray[Any]:
    containers, spans = cohort.field(name), np.empty(len(cohort.ids), dtype_of(snapshot.Span))
    for member in ("store", "start", "end"):
        spans[member] = containers[f"_{member}"]
    return spans


def _items(rank: Rank, cohort: Cohort, name: str) -> NDArray[np.int64]:
    """Return the items of one field of all the LPs, a row of words for each."""
    spans, width = _spans(cohort, name), cohort.fields(Container)[name]._stored_size() // WORD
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
    for number in np.unique(events["handler"]).tolist():
        slot, chosen = rank.plan.program.slots[number], events["handler"] == number
        payload = words[:, _PAYLOAD_START : _PAYLOAD_START + slot.size // WORD][chosen]
        columns = {name: events[name][chosen] for name in _EVENT_FIELDS}
        by_handler[slot.label] = columns | {"payload": payload}
    return by_handler
