"""Gives an LP class that has processes its hidden fields, and handlers that drive the processes.

Each handler is followed by `settle`, which runs processes until none can go on. So only a hold
or a timeout is an event; a start, a grant or an interrupt happens within the event that causes it.
"""

from __future__ import annotations

import ast
import inspect
from dataclasses import dataclass
from types import FunctionType
from typing import Any, get_type_hints

from pdes.compiler.processes import drivers, lowering, places, roots
from pdes.compiler.processes.frames import Machine
from pdes.compiler.processes.giving import is_handle, record_of
from pdes.compiler.processes.needs import Needs, function_text
from pdes.compiler.processes.positions import GATHERING
from pdes.compiler.processes.refusals import (
    refuse_travelling_requests,
)
from pdes.compiler.reach import Reach
from pdes.errors import InputError
from pdes.modeling.containers import Queue
from pdes.modeling.processes import amounts, handles, objects
from pdes.modeling.processes.books import Books
from pdes.modeling.processes.marking import (
    arguments_of,
    copy_defaults,
    entry_of,
    key_of,
    parameters_of,
)
from pdes.modeling.processes.members import BOOKS, WAKE
from pdes.modeling.processes.signals import Signal
from pdes.modeling.processes.stores import UNBOUNDED, Store
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.schema import Schema, field_kind, payload_of
from pdes.native.kinds import WORD
from pdes.native.struct import kind_of

MAIL = "_pdes_mail_"
_MAKING_REQUESTS = {"request", "hold", "_request_put", "_request_get", "requesting", "gathered"}
_MAKING_REQUESTS.update(GATHERING)
_SIFTING = """
def sifting(LP, store, number, cell, captured, timeout):
    request = store._request_filtered(number, cell, captured, timeout)
    _pdes_sift(LP, store)
    return request
"""


@dataclass(frozen=True)
class Expansion:
    # The annotation of each hidden field.
    fields: dict[str, Any]
    start: FunctionType
    handlers: dict[str, FunctionType]
    endings: dict[str, FunctionType]
    # The class of the facilities in each field that has any.
    facilities: dict[str, type]
    # This readies the books, and gives each facility its lines.
    open: FunctionType
    machines: list[Machine]
    needs: Needs


class Expander:
    def __init__(self, schema: Schema, methods: list[FunctionType], own: dict[str, Any]) -> None:
        if len({key_of(method) for method in methods}) < len(methods):
            raise InputError(f"{schema.name} inherits processes from two classes of one name")
        self.schema, self.cls, self.own, self.needs = schema, schema.cls, own, Needs()
        self.is_typed = not issubclass(schema.cls, PythonLP)
        self.origin = methods[0] if methods else schema.start
        self.known = own | {BOOKS: Books} | ({"_pdes_cause": int} if methods else {})
        lines = places.resource_lines(places.places_of(own))
        self.machines = [
            Machine(method, number, self.cls, self.known, lines, self.needs)
            for number, method in enumerate(methods)
        ]
        self.letters = {
            name: _letter(schema.handlers[name]) if self.is_typed else objects.pack
            for name in sorted(self.needs.mailboxes)
        }
        self.known |= {MAIL + name: Store[letter] for name, letter in self.letters.items()}  # type: ignore[valid-type]
        self.places = places.places_of(self.known)

    def expand(self) -> Expansion:
        needs, schema = self.needs, self.schema
        self.lower()
        frames = [self.frame_of(machine) for machine in self.machines]
        structs = dict.fromkeys(each for m in self.machines for each in m.facilities.values())
        finders = {
            s: needs.name_of(places.finder(self.places, s, needs, self.origin)) for s in structs
        }
        steps = [m.step(frame, finders) for m, frame in zip(self.machines, frames, strict=True)]
        serving = places.serving(self.places, self.install_sifting())
        if needs.makes_requests:
            kinds = {name: field.kind for name, field in schema.fields.items()}
            kinds |= {name: field_kind(hint, name) for name, hint in self.hidden().items()}
            needs.names["_pdes_collect"] = roots.collector(kinds, needs, self.origin, self.is_typed)
        drivers.define_drivers(needs, self.origin, steps, serving, self.is_typed)
        handlers = {name: self.handler(name, each) for name, each in schema.handlers.items()}
        self.install_members()
        if self.machines:
            body = self.around([drivers.WAKING.strip()])
            handlers[WAKE] = needs.function(function_text(f"{WAKE}(LP, slot)", body), self.origin)
            handlers[WAKE].__annotations__ = {"slot": int}
        needs.names["_pdes_open"] = opening = self.opening()
        return Expansion(
            self.hidden(),
            self.wrapped(schema.start, ["_pdes_open(LP)"], []),
            handlers,
            {name: self.wrapped(f, [], [], settles=False) for name, f in schema.endings.items()},
            {place.name: place.struct for place in self.places},
            opening,
            self.machines,
            needs,
        )

    def hidden(self) -> dict[str, Any]:
        return {n: hint for n, hint in self.known.items() if n not in self.own and self.is_typed}

    def lower(self) -> None:
        needs = self.needs
        if self.is_typed:
            self.infer()
        for machine in self.machines:
            lowering.lower(machine)
        used = {
            node.attr
            for machine in self.machines
            for statement in machine.statements
            for node in ast.walk(statement)
            if isinstance(node, ast.Attribute)
        }
        helpers = [
            f for f in Reach(self.cls).functions if f not in (m.method for m in self.machines)
        ]
        used.update(name for function in helpers for name in function.__code__.co_names)
        if not self.is_typed and needs.yielded:
            needs.makes_requests = True
            needs.reads_results |= "value" in used
        needs.makes_requests |= needs.reads_results or bool(
            used & _MAKING_REQUESTS or needs.filters
        )
        needs.makes_requests |= any(
            issubclass(p.struct, amounts.Container | Signal) for p in self.places
        )
        for machine in self.machines:
            if self.is_typed:
                machine.check_results(self.known, needs)
            if needs.reads_results:
                lowering.keep_results(machine)
            machine.check_unbound_locals()

    def infer(self) -> None:
        """Find the types of all locals. What one method returns can decide those of another."""
        before = None
        while before != self.known:
            before = dict(self.known)
            for machine in self.machines:
                machine.inference.learn(machine.statements)
        for machine in self.machines:
            for method, node, problem in self.needs.yielded:
                found = machine.inference.of(node) if method is machine.method else handles.Process
                if not is_handle(found):
                    raise machine.rewriter.error(node, machine.advice_on(node) or problem)
                self.needs.makes_requests |= issubclass(found, handles.Request)
        for place in self.places:
            if issubclass(place.struct, Signal):
                self.needs.cell(place.struct._item)

    def frame_of(self, machine: Machine) -> Any:
        """Return a typed machine's record, after giving the class all that it needs for it."""
        frame: Any = machine.frame_record() if self.is_typed else None
        self.known[machine.frames], self.known[machine.free] = Queue[frame], Queue[int]
        setattr(self.cls, entry_of(machine.method), machine.entry(frame))
        return frame

    def install_sifting(self) -> dict[Any, str]:
        sifts = places.sifters(self.places, self.needs, self.origin, self.is_typed)
        for store, sift in sifts.items():
            if self.is_typed:
                sifting = self.needs.function(_SIFTING, self.origin, _pdes_sift=sift)
                setattr(self.cls, lowering.sifting_method(store), sifting)
            else:
                self.cls._pdes_sift = sift  # type: ignore[attr-defined]
        return {store: self.needs.name_of(sift) for store, sift in sifts.items()}

    def install_members(self) -> None:
        needs = self.needs
        members: dict[str, Any] = {}
        if self.machines:
            launch = handles.launch_keeping_value if needs.reads_results else handles.launch
            members |= {
                "_pdes_launch": launch,
                "_pdes_hold": needs.function(drivers.HOLD, self.origin),
            }
        if not self.is_typed:
            members["_pdes_find"] = places.plain_finder(self.places, needs, self.origin)
        for name, member in members.items():
            setattr(self.cls, name, member)

    def opening(self) -> FunctionType:
        """Return the function that readies the books and gives each facility its lines."""
        body = [] if self.is_typed else self.furnishing()
        for place in self.places:
            capacity = self.schema.capacities.get(place.name)
            given = f"LP.{capacity}" if capacity else place.name.startswith(MAIL) and str(UNBOUNDED)
            if not self.is_typed and issubclass(place.struct, Store):
                struct = self.needs.name_of(place.struct)
                body.append(f"LP.{place.name} = _pdes_o.plain_stores({struct}, {given})")
            elif given:
                body.append(f"LP.{place.name}._capacity = {given}")
        sizes = [kind.size // WORD for kind in map(kind_of, self.needs.values) if kind]
        body += [f"_pdes_B = LP.{BOOKS}", f"_pdes_s.open_books(_pdes_B, {max(sizes, default=0)})"]
        body += places.opening(self.places)
        return self.needs.function(function_text("open(LP)", body), self.origin)

    def furnishing(self) -> list[str]:
        """Return the statements that give a `PythonLP` attributes in place of typed fields."""
        lists = [name for machine in self.machines for name in (machine.frames, machine.free)]
        return [
            f"LP.{BOOKS} = _pdes_o.Books()",
            "LP._pdes_cause = 0",
            *(f"LP.{n} = []" for n in lists),
        ]

    def handler(self, name: str, handler: FunctionType) -> FunctionType:
        refuse_travelling_requests(handler)
        if name not in self.letters:
            return self.wrapped(handler, [], [])
        letter = f"{self.needs.name_of(self.letters[name])}({arguments_of(handler)[2:] or 0})"
        return self.wrapped(handler, [], [f"LP.{MAIL}{name}.put({letter})"])

    def around(self, statements: list[str], settles: bool = True) -> list[str]:
        """Return statements as the body of an event."""
        before, after = ["_pdes_b.enter(_pdes_B)"], "_pdes_b.leave()"
        if not self.is_typed:
            before = ["_pdes_b.CURRENT.set(_pdes_B)", "_pdes_B.now = LP._pdes_clock.value"]
            after = "_pdes_b.CURRENT.set(None)"
        settling = ["_pdes_settle(LP, _pdes_B)"] if settles else []
        return [f"_pdes_B = LP.{BOOKS}", *before, *statements, *settling, after]

    def wrapped(
        self, method: FunctionType, before: list[str], after: list[str], settles: bool = True
    ) -> FunctionType:
        """Return a function that calls a method between other statements."""
        lp = next(iter(inspect.signature(method).parameters))
        call = f"_pdes_method(_pdes_lp{arguments_of(method)})"
        body = [*before, *self.around([call, *after], settles)]
        body = [
            f"_pdes_lp = {lp}",
            *(s if s == call else s.replace("LP", "_pdes_lp", 1) for s in body),
        ]
        template = function_text(f"{method.__name__}({parameters_of(method)})", body)
        function = self.needs.function(template, method, _pdes_method=method)
        function.__annotations__ = method.__annotations__
        copy_defaults(method, function)
        return function


def _letter(handler: FunctionType) -> Any:
    """Return the record in which a handler's payload waits to be received."""
    hints = get_type_hints(handler, include_extras=True)
    members = {f"value{at}": hints[name] for at, (name, _) in enumerate(payload_of(handler))}
    return record_of(handler.__name__, members or {"nothing": int})
