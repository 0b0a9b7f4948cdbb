"""Gives an LP class that has processes its hidden fields, and handlers that drive the processes.

Each handler is followed by `settle`, which runs processes until none can go on. So only a hold
or a timeout is an event; a start, a grant or an interrupt happens within the event that causes it.
"""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from types import FunctionType
from typing import Any, get_type_hints

from pdes.errors import InputError
from pdes.modeling.containers import Queue
from pdes.modeling.lp import LP
from pdes.modeling.schema import Schema, payload_of
from pdes.native.struct import annotations_of
from pdes.processes import scheduler
from pdes.processes.frames import NAMES, Machine, record_of, zero_of
from pdes.processes.host import WAKE, Process
from pdes.processes.marking import entry_of, key_of
from pdes.processes.resources import UNBOUNDED, Store
from pdes.processes.syntax import define, fill, first_line
from pdes.processes.waits import WHAT_TO_YIELD, Needs

_KEPT = "_pdes_expansion"

_RUN = """
def run(LP, slot, signal):
    LP._pdes_books.active = slot + 1
    while signal >= 0:
        call = LP._pdes_tasks[slot].innermost
{cases}
    LP._pdes_books.active = 0
    return signal == _pdes_s.PAUSED
"""
_CASE = """
        if call.method == {0}:
            signal = _pdes_step{0}(LP, slot, call.frame, signal)
"""
# The order of these tests is the documented order in which processes go on.
_SETTLE = """
def settle(LP):
    while True:
        if LP._pdes_due:
            process, signal, LP._pdes_cause = LP._pdes_due.popleft()
            if _pdes_s.is_alive(LP, process):
                if signal == _pdes_s.INTERRUPTED:
                    _pdes_s.withdraw_timer(LP, process._slot)
                _pdes_run(LP, process._slot, signal)
            continue
{lines}
{watching}
        return
"""
_LINE = """
        if {is_open} and _pdes_s.has_waiter(LP, LP.{line}):
            _pdes_run(LP, LP.{line}.pop().slot, _pdes_s.GO)
            continue
"""
_WATCHING = """
        if LP._pdes_joiners:
            ticket = LP._pdes_joiners.popleft()
            if _pdes_s.is_good(LP, ticket):
                _pdes_run(LP, ticket.slot, _pdes_s.GO)
            continue
        index, moved = 0, False
        while index < _pdes_len(LP._pdes_watchers) and not moved:
            ticket = LP._pdes_watchers[index]
            if _pdes_s.is_good(LP, ticket):
                moved = _pdes_run(LP, ticket.slot, _pdes_s.GO)
                index += 1
            else:
                del LP._pdes_watchers[index]
        if moved:
            continue
"""
_WAKE = f"""
def {WAKE}(LP, slot):
    _pdes_run(LP, slot, _pdes_s.TIMED_OUT)
    _pdes_settle(LP)
"""


@dataclass(frozen=True)
class Expansion:
    # The annotation of each hidden field.
    fields: dict[str, Any]
    start: FunctionType
    handlers: dict[str, FunctionType]


def expansion_of(
    schema: Schema, methods: list[FunctionType], capacities: dict[str, str]
) -> Expansion:
    """Rewrite a class's process methods, once: the class keeps methods that make its frames."""
    if _KEPT not in vars(schema.cls):
        setattr(schema.cls, _KEPT, _expand(schema, methods, capacities))
    return vars(schema.cls)[_KEPT]  # type: ignore[no-any-return]


def _expand(schema: Schema, methods: list[FunctionType], capacities: dict[str, str]) -> Expansion:
    cls, start, handlers = schema.cls, schema.start, schema.handlers
    fields = {name: hint for name, hint in annotations_of(cls).items() if name in schema.fields}
    opening = [
        f"_pdes_lp.{name}._capacity = _pdes_lp.{holder}" for name, holder in capacities.items()
    ]
    if not methods:
        return Expansion({}, _wrapped(start, opening, [], {}), handlers)
    if len({key_of(method) for method in methods}) < len(methods):
        raise InputError(f"{cls.__name__} inherits processes from two classes of one name")
    known, needs = fields | scheduler.FIELDS, Needs()
    machines = [Machine(method, at, cls, known, needs) for at, method in enumerate(methods)]
    letters = {name: _letter(handlers[name]) for name in sorted(needs.mailboxes)}
    known |= {f"_pdes_mail_{name}": Store[letter] for name, letter in letters.items()}  # type: ignore[valid-type]
    opening += [f"_pdes_lp._pdes_mail_{name}._capacity = {UNBOUNDED}" for name in letters]
    _infer(machines, known, needs)
    steps = [_install(machine, cls, known) for machine in machines]
    known |= dict.fromkeys(needs.lines, scheduler.Line)
    names = _drivers(methods[0], steps, needs)
    wrapped = {
        name: _wrapped_handler(name, handler, letters.get(name), names)
        for name, handler in handlers.items()
    }
    wrapped[WAKE] = _function(_WAKE, methods[0], names)
    wrapped[WAKE].__annotations__ = {"slot": int}
    hidden = {name: annotation for name, annotation in known.items() if name not in fields}
    return Expansion(hidden, _wrapped(start, opening, ["_pdes_settle(_pdes_lp)"], names), wrapped)


def _infer(machines: list[Machine], known: dict[str, Any], needs: Needs) -> None:
    """Find the types of all locals. What one method returns can decide those of another."""
    before = None
    while before != known:
        before = dict(known)
        for machine in machines:
            machine.inference.learn(machine.statements)
    for machine in machines:
        for method, node in needs.joined:
            if method is machine.method and machine.inference.of(node) is not Process:
                raise machine.rewriter.error(node, WHAT_TO_YIELD)
        machine.check_results(known)


def _install(machine: Machine, cls: type[LP], known: dict[str, Any]) -> FunctionType:
    frame = machine.frame_record()
    known[machine.frames], known[machine.free] = Queue[frame], Queue[int]  # type: ignore[valid-type]
    blanks = {name: zero_of(machine.inference.local(name)) for name in machine.saved}
    members = {
        entry_of(machine.method): machine.entry(frame, blanks),
        "_pdes_interrupt": scheduler.interrupt,
        "_pdes_is_alive": scheduler.is_alive,
        "_pdes_active": scheduler.active,
        "_pdes_schedule": LP.schedule,
        "_pdes_cancel": LP.cancel,
    }
    for name, member in members.items():
        setattr(cls, name, member)
    return machine.step(frame)


def _drivers(origin: FunctionType, steps: list[FunctionType], needs: Needs) -> dict[str, Any]:
    names = {f"_pdes_step{number}": step for number, step in enumerate(steps)}
    cases = "".join(map(_CASE.format, range(len(steps))))
    run = _function(_RUN.format(cases=cases), origin, names)
    lines = [_LINE.format(line=line, is_open=test) for line, test in sorted(needs.lines.items())]
    template = _SETTLE.format(lines="".join(lines), watching=_WATCHING if needs.watches else "")
    return {"_pdes_run": run, "_pdes_settle": _function(template, origin, {"_pdes_run": run})}


def _function(template: str, origin: FunctionType, names: dict[str, Any]) -> FunctionType:
    return define(fill(template, first_line(origin))[0], origin, NAMES | names)


def _payload(handler: FunctionType) -> dict[str, Any]:
    """Return the annotations of a handler's payload, under names of our own."""
    names, hints = [name for name, _ in payload_of(handler)], get_type_hints(handler)
    return {f"value{index}": hints[name] for index, name in enumerate(names)}


def _letter(handler: FunctionType) -> Any:
    return record_of(handler.__name__, _payload(handler) or {"nothing": int})


def _wrapped_handler(
    name: str, handler: FunctionType, letter: Any, names: dict[str, Any]
) -> FunctionType:
    payload = [parameter for parameter, _ in payload_of(handler)]
    after = ["_pdes_settle(_pdes_lp)"]
    if letter:
        after.insert(0, f"_pdes_lp._pdes_mail_{name}.put(_pdes_Letter({', '.join(payload) or 0}))")
    function = _wrapped(handler, [], after, names | {"_pdes_Letter": letter})
    function.__annotations__ = get_type_hints(handler)
    return function


def _wrapped(
    method: FunctionType, before: list[str], after: list[str], names: dict[str, Any]
) -> FunctionType:
    """Return a function that calls a method between other statements."""
    parameters = ", ".join(["_pdes_lp", *list(inspect.signature(method).parameters)[1:]])
    body = "; ".join([*before, f"_pdes_method({parameters})", *after])
    template = f"def {method.__name__}({parameters}): {body}"
    return _function(template, method, names | {"_pdes_method": method})
