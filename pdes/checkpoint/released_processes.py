"""Takes up the processes in a checkpoint of 0.1.0, which kept tickets in a line for each field.

Frames are as they were, but that a `with` block's flag has become the number of its claim. The
pickles of that version find their classes here.
"""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.errors import InputError
from pdes.modeling.lp import Handle
from pdes.modeling.processes import lines, units
from pdes.modeling.processes.books import BY_BLOCK, BY_TASK, RELEASED_BY_GUESS, TURN, WAITING
from pdes.modeling.processes.members import BOOKS, EXPANSION
from pdes.modeling.processes.objects import Store, Walk
from pdes.modeling.processes.resources import Resource
from pdes.modeling.processes.scheduler import NOTHING, Call, Caught
from pdes.modeling.python_lp import PythonLP
from pdes.native.primitives import interpreted_runtime
from pdes.native.record import Record
from pdes.native.struct import accessor, value_kind
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank

if TYPE_CHECKING:
    from pdes.compiler.processes.expansion import Expansion

__all__ = ["Books", "Call", "Caught", "Line", "Store", "Task", "Ticket", "Walk"]

Data = dict[str, Any]

_log = logging.getLogger("pdes")
_FIELDS = [f"_pdes_{n}" for n in ("tasks", "free_slots", "due", "joiners", "watchers", "sorting")]
_LINES = {"request": "_pdes_line_", "get": "_pdes_getters_", "put": "_pdes_putters_"}


class Ticket(Record):
    slot: int
    wait: int


class Task(Record):
    serial: int
    innermost: Call
    wait: int
    timer: Handle
    joiner: Ticket


class Placed(Record):
    priority: float
    pushed: int
    ticket: Ticket


class Books:
    last_serial = 0


class Line:
    _heap: list[Placed]


def _expansion_of(cls: type) -> Expansion | None:
    return vars(cls).get(EXPANSION)


def earlier_parts(parts: Data, plan: Plan) -> None:
    classes = {compiled.schema.name: compiled.schema.cls for compiled in plan.program.classes}
    rewritten = []
    for name, fields in parts["fields"]:
        if (expansion := _expansion_of(classes[name])) and BOOKS in fields:
            rewritten.append(classes[name])
            if expansion.machines:
                fields += [*_FIELDS, *(_LINES[way] + f for f, way in expansion.needs.lines)]
                fields.sort()
            else:
                fields.remove(BOOKS)
    # That version's fingerprint of the code took in the very statements that it generated.
    if rewritten and parts.pop("handlers or constants", None) is not None:
        for cls in rewritten:
            if not cls.__module__.startswith("pdes_models."):
                _log.warning(
                    "this was stored by pdes 0.1.0, so an edit to the code of %s since then would "
                    "go unnoticed",
                    cls.__name__,
                )


def take_up(part: Data, rank: Rank, time: float) -> None:
    """Open the books of the LPs that have just been restored from a part, and fill them."""
    token = interpreted_runtime.set(rank.engine.core._address)
    try:
        for cohort in rank.population.cohorts:
            compiled, saved = cohort.compiled, part["classes"][cohort.compiled.schema.name]
            if not (expansion := _expansion_of(compiled.schema.cls)):
                continue
            view = type("View", (), {n: accessor(f) for n, f in compiled.layout.fields.items()})
            addresses = dict(zip(cohort.ids.tolist(), cohort.addresses().tolist(), strict=True))
            for number, earlier in zip(saved["ids"].tolist(), _typed(saved), strict=True):
                if number not in addresses:
                    continue
                if issubclass(compiled.schema.cls, PythonLP):
                    assert rank.interpreter
                    lp = rank.interpreter.python_lp(number)
                    earlier = _open_plain(lp, expansion)
                else:
                    lp = view()
                    lp._address = addresses[number]
                    expansion.open(lp)
                _fill(lp, expansion, earlier, time)
    finally:
        interpreted_runtime.reset(token)


def _typed(saved: Data) -> Iterator[Data]:
    """Yield the items of each LP's hidden queues."""
    records = {"_pdes_tasks": Task, "_pdes_free_slots": int, "_pdes_watchers": Ticket}
    records |= {name: Placed for name in saved["items"] if name.startswith(tuple(_LINES.values()))}
    columns = {}
    for name in records.keys() & saved["items"].keys():
        kind, rows = value_kind(records[name], name), np.ascontiguousarray(saved["items"][name])
        items = [kind.load(rows.ctypes.data + at * kind.size) for at in range(len(rows))]
        ends = np.cumsum(saved["numbers"][f"{name}._end"] - saved["numbers"][f"{name}._start"])
        columns[name] = [items[a:b] for a, b in zip([0, *ends], ends, strict=False)]
    for position in range(len(saved["ids"])):
        yield {name: column[position] for name, column in columns.items()}


def _open_plain(lp: Any, expansion: Expansion) -> Data:
    """Return a Python LP's hidden queues. It keeps its frames, and its very stores."""
    attributes = vars(lp)
    earlier = {name: attributes.pop(name) for name in _FIELDS if name in attributes}
    for name in [name for name, value in attributes.items() if isinstance(value, Line)]:
        earlier[name] = attributes.pop(name)._heap
    kept = dict(attributes)
    expansion.open(lp)
    for name, value in kept.items():
        if name == BOOKS:
            lp._pdes_books.last_serial = value.last_serial
        else:
            if isinstance(value, Store) and name in expansion.facilities:
                value._line = attributes[name]._line
            is_free_list = name.startswith("_pdes_free_") and isinstance(value, deque)
            attributes[name] = list(value) if is_free_list else value
    return earlier


def _fill(lp: Any, expansion: Expansion, earlier: Data, time: float) -> None:
    books, tasks = lp._pdes_books, earlier.get("_pdes_tasks", [])
    for old in tasks:
        task = books.tasks[books.tasks.add()]
        task.serial, task.wait = old.serial, old.wait or NOTHING
        (task.method, task.frame), (task.timer_time, task.timer_number) = old.innermost, old.timer
        task.joiner_slot, task.joiner_wait = old.joiner.slot, max(old.joiner.wait, 0)
    for slot in earlier.get("_pdes_free_slots", ()):
        books.tasks.drop(slot)
    for ticket in earlier.get("_pdes_watchers", ()):
        books.watchers.append(tuple(ticket))
    living = [slot for slot, old in enumerate(tasks) if old.serial > 0]
    blocks = [(slot, block) for slot in living for block in _blocks(lp, expansion, tasks[slot])]
    for name in sorted(expansion.facilities):
        if isinstance(resource := getattr(lp, name), Resource):
            resource._since = resource._opened = time
            _fill_holders(books, resource, living, [b for b in blocks if b[1].resource == name])
    awaited = {slot: block for slot, block in blocks if block.is_awaited}
    for name, way in sorted(expansion.needs.lines):
        line = getattr(lp, name)._line + (way == "put")
        for priority, _, (slot, wait) in sorted(earlier.get(_LINES[way] + name, ())):
            if tasks[slot].wait != wait:
                continue
            if way == "request":
                number = _ask(books, slot, line, BY_BLOCK, priority)
                if slot in awaited:
                    awaited[slot].set(number)
            else:
                claim = books.claims[number := books.claims.add()]
                claim.kind, claim.state, claim.line = TURN, WAITING, line
                lines.append(books, line, number)
            books.claims[number].slot, books.claims[number].wait = slot, wait
            books.tasks[slot].claim = number


class _Block:
    """A `with` on a resource in one frame."""

    def __init__(self, frames: Any, frame: int, at: int, resource: str, is_awaited: bool) -> None:
        self._frames, self._frame, self._at = frames, frame, at
        self.resource, self.is_awaited = resource, is_awaited
        self.holds_unit = bool(frames[frame][at])

    def set(self, claim: int) -> None:
        old = self._frames[self._frame]
        values = (*old[: self._at], claim, *old[self._at + 1 :])
        self._frames[self._frame] = type(old)(*values) if isinstance(old, Record) else values


def _blocks(lp: Any, expansion: Expansion, task: Task) -> Iterator[_Block]:
    call = task.innermost
    while call.method >= 0:
        machine = expansion.machines[call.method]
        frames, rewriter = getattr(lp, machine.frames), machine.rewriter
        position, caller, *_ = frames[call.frame]
        if position not in rewriter.holdings:
            raise InputError(
                f"the process {machine.method.__name__} has changed since the checkpoint"
            )
        for each in rewriter.holdings[position]:
            at, is_awaited = 2 + machine.saved.index(each.claim), rewriter.awaited.get(position)
            yield _Block(frames, call.frame, at, each.resource, is_awaited is each)
        call = caller


def _fill_holders(
    books: Any, resource: Resource, living: list[int], blocks: list[tuple[int, _Block]]
) -> None:
    """Nothing says who has the units outside blocks, so any process may give those back."""
    holding = [(slot, block) for slot, block in blocks if block.holds_unit]
    unnamed, line = resource._count - len(holding), resource._line
    for slot in living if unnamed > 0 else ():
        units.release(books, number := _ask(books, slot, line, BY_TASK, 0))
        books.claims[number].owed = unnamed
    for _ in range(unnamed):
        _ask(books, -1, line, BY_TASK, 0)
    # Blocks whose units others have released come first, and are owed as many.
    for position, (slot, block) in enumerate(holding):
        block.set(number := _ask(books, slot, line, BY_BLOCK, 0))
        if position < -unnamed:
            units.release(books, number)
            books.claims[number].state = RELEASED_BY_GUESS


def _ask(books: Any, slot: int, line: int, keeper: int, priority: float) -> int:
    books.active = slot + 1
    number = units.ask(books, line, keeper, priority, 1, False)
    books.active = 0
    return number
