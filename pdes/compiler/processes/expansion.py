"""Gives an LP class that has processes its hidden fields, and handlers that drive the processes.

Each handler is followed by `settle`, which runs processes until none can go on. So only a hold
or a timeout is an event; a start, a grant or an interrupt happens within the event that causes it.
"""

from __future__ import annotations

import inspect
from dataclasses import dataclass, replace
from types import FunctionType
from typing import Any, get_type_hints

from pdes.compiler.processes.frames import NAMES, Machine, record_of, zero_of
from pdes.compiler.processes.waits import Needs
from pdes.errors import InputError
from pdes.modeling.containers import Queue
from pdes.modeling.lp import LP
from pdes.modeling.processes import objects, scheduler
from pdes.modeling.processes.marking import (
    arguments_of,
    copy_defaults,
    entry_of,
    generator_of,
    key_of,
    parameters_of,
)
from pdes.modeling.processes.members import EXPANSION, FRAMES, WAKE, WHAT_TO_YIELD, Process
from pdes.modeling.processes.resources import UNBOUNDED, Store
from pdes.modeling.processes.syntax import define, fill, first_line
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.schema import Declared, Schema, field_kind, payload_of
from pdes.native.struct import annotations_of

_MAIL = "_pdes_mail_"
_SETTLING = "_pdes_settle(_pdes_lp)"
_PLAIN_FORMS = {
    int: "0",
    Queue: "_pdes_o.queue()",
    Store: "_pdes_o.Store()",
    scheduler.Line: "_pdes_o.Line()",
    scheduler.Books: "_pdes_o.Books()",
}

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


def with_processes(schema: Schema) -> Schema:
    """Add the hidden fields and handlers of a class's processes, resources and stores, if any."""
    members = (member for base in reversed(schema.cls.__mro__) for member in vars(base).values())
    methods = list(dict.fromkeys(filter(None, map(generator_of, members))))
    if not (methods or schema.capacities):
        return schema
    # A class is rewritten once, since it keeps the methods that make its frames.
    if EXPANSION not in vars(schema.cls):
        setattr(schema.cls, EXPANSION, _expand(schema, methods))
    expansion = vars(schema.cls)[EXPANSION]
    hidden = {name: Declared(field_kind(hint, name)) for name, hint in expansion.fields.items()}
    fields = schema.fields | hidden
    return replace(schema, fields=fields, start=expansion.start, handlers=expansion.handlers)


def _expand(schema: Schema, methods: list[FunctionType]) -> Expansion:
    capacities = schema.capacities
    cls, is_typed = schema.cls, not issubclass(schema.cls, PythonLP)
    if len({key_of(method) for method in methods}) < len(methods):
        raise InputError(f"{cls.__name__} inherits processes from two classes of one name")
    declared = {*schema.fields, *schema.attributes, *capacities}
    own = {name: hint for name, hint in annotations_of(cls).items() if name in declared}
    known, needs = own | (scheduler.FIELDS if methods else {}), Needs()
    machines = [Machine(method, at, cls, known, needs) for at, method in enumerate(methods)]
    letters = {
        name: _letter(schema.handlers[name]) if is_typed else objects.pack
        for name in sorted(needs.mailboxes)
    }
    known |= {_MAIL + name: Store[letter] for name, letter in letters.items()}  # type: ignore[valid-type]
    known |= dict.fromkeys(needs.lines, scheduler.Line)
    if is_typed:
        _infer(machines, known, needs)
    steps = [_install(machine, cls, known) for machine in machines]
    hidden = {name: annotation for name, annotation in known.items() if name not in own}
    opening = [] if is_typed else _furnishing(hidden, known, capacities)
    opening += [f"_pdes_lp.{name}._capacity = _pdes_lp.{at}" for name, at in capacities.items()]
    opening += [f"_pdes_lp.{_MAIL}{name}._capacity = {UNBOUNDED}" for name in letters]
    if not methods:
        return Expansion({}, _wrapped(schema.start, opening, [], {}), schema.handlers)
    names = _drivers(methods[0], steps, needs)
    handlers = {
        name: _wrapped_handler(name, handler, letters.get(name), names)
        for name, handler in schema.handlers.items()
    }
    handlers[WAKE] = _function(_WAKE, methods[0], names)
    handlers[WAKE].__annotations__ = {"slot": int}
    start = _wrapped(schema.start, opening, [_SETTLING], names)
    return Expansion(hidden if is_typed else {}, start, handlers)


def _furnishing(
    hidden: dict[str, Any], known: dict[str, Any], capacities: dict[str, str]
) -> list[str]:
    """Return the statements that give a `PythonLP` plain attributes in place of typed fields."""
    statements = []
    for name in [*hidden, *capacities]:
        for typed, plain in _PLAIN_FORMS.items():
            if issubclass(known[name], typed):
                # These are indexed at random, which a deque is slow at.
                is_table = name == "_pdes_tasks" or name.startswith(FRAMES)
                statements.append(f"_pdes_lp.{name} = {'[]' if is_table else plain}")
    return statements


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
        machine.check_results(known, needs)


def _install(machine: Machine, cls: type[LP], known: dict[str, Any]) -> FunctionType:
    is_typed = machine.rewriter.is_typed
    frame: Any = machine.frame_record() if is_typed else objects.pack
    known[machine.frames], known[machine.free] = Queue[frame], Queue[int]
    blanks = {
        name: zero_of(machine.inference.local(name)) if is_typed else None for name in machine.saved
    }
    members = {
        entry_of(machine.method): machine.entry(frame, blanks),
        "_pdes_interrupt": scheduler.interrupt,
        "_pdes_is_alive": scheduler.is_alive,
        "_pdes_active": scheduler.active,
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


def _letter(handler: FunctionType) -> Any:
    """Return the record in which a handler's payload waits to be received."""
    hints = get_type_hints(handler)
    members = {f"value{at}": hints[name] for at, (name, _) in enumerate(payload_of(handler))}
    return record_of(handler.__name__, members or {"nothing": int})


def _wrapped_handler(
    name: str, handler: FunctionType, letter: Any, names: dict[str, Any]
) -> FunctionType:
    posting = f"_pdes_lp.{_MAIL}{name}.put(_pdes_Letter({arguments_of(handler)[2:] or 0}))"
    after = [posting, _SETTLING] if letter else [_SETTLING]
    return _wrapped(handler, [], after, names | ({"_pdes_Letter": letter} if letter else {}))


def _wrapped(
    method: FunctionType, before: list[str], after: list[str], names: dict[str, Any]
) -> FunctionType:
    """Return a function that calls a method between other statements."""
    lp = next(iter(inspect.signature(method).parameters))
    call = f"_pdes_method(_pdes_lp{arguments_of(method)})"
    body = "; ".join([f"_pdes_lp = {lp}", *before, call, *after])
    template = f"def {method.__name__}({parameters_of(method)}): {body}"
    function = _function(template, method, names | {"_pdes_method": method})
    function.__annotations__ = method.__annotations__
    copy_defaults(method, function)
    return function
