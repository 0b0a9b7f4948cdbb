"""Lays out a model's LP classes, numbers its handlers, and describes the unit to compile."""

from __future__ import annotations

import contextlib
import functools
import hashlib
from dataclasses import dataclass, replace
from types import FunctionType

from pdes.compiler.problems import report
from pdes.compiler.processes.schemas import with_processes
from pdes.compiler.reach import Reach
from pdes.compiler.resolver import read_source
from pdes.compiler.survey import Reader, Survey
from pdes.compiler.unit import Export, Slot, Unit
from pdes.engine.event import START, Process, Promise
from pdes.errors import CompileError, InputError
from pdes.modeling.lp import LP
from pdes.modeling.model import Model
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.schema import Parameters, Schema, is_handler, payload_of
from pdes.native.kinds import WORD, Field, Inline, Kind, Layout, ReadOnlyArray
from pdes.native.record import Record
from pdes.native.struct import layout_of, value_kind

MOST_SLOTS = 2**15 - 1
# Python code is taken to use these, since that costs it next to nothing.
_ALWAYS_USED = frozenset({"cancel", "log", "promise", "write"})


class AnyPythonValues(Record):
    """What an event holds for a handler that takes more than numbers and records: a key."""

    first: int
    second: int


PYTHON_PAYLOAD: Parameters = (("payload", value_kind(AnyPythonValues, "a key")),)


@dataclass(frozen=True)
class CompiledClass:
    schema: Schema
    # Its size covers the `Process` and the fields that can change; the others are indirect.
    layout: Layout
    parameters_size: int
    # The export for each slot that the class handles.
    exports: dict[int, str]
    # The names of the members of `LP` that its handlers may use.
    uses: frozenset[str]
    written: frozenset[str]
    # In place of exports, if it runs as Python.
    functions: dict[int, FunctionType]
    # The modeller's functions that its handlers can reach.
    reached: frozenset[FunctionType]


@dataclass(frozen=True)
class Program:
    classes: list[CompiledClass]
    slots: list[Slot]
    unit: Unit
    # A fingerprint of what the handlers do, whichever files and lines they stand in.
    meaning: str
    # The slot of each function that Python code may name in a send.
    routes: dict[FunctionType, Slot]
    # The slots of all classes' `at_end` methods, in the order in which they run.
    endings: list[int]

    @property
    def runs_python(self) -> bool:
        return any(cls.functions for cls in self.classes)

    def uses(self, *members: str) -> bool:
        return any(member in cls.uses for cls in self.classes for member in members)


class _Slots:
    """Gives a handler the number of the topmost base that declares it, as all overrides get."""

    def __init__(self) -> None:
        self.numbered = [Slot(START, "start", ())]
        self.by_name: dict[tuple[type, str], Slot] = {}
        self.by_function: dict[FunctionType, Slot] = {}
        self._by_root: dict[tuple[type, str], Slot] = {}
        self.endings: list[int] = []

    def register_endings(self, schema: Schema) -> dict[int, FunctionType]:
        """Give each `at_end` method a slot of its own, to which nothing can send."""
        found = {}
        for name, function in schema.endings.items():
            found[len(self.numbered)] = function
            self.numbered.append(Slot(len(self.numbered), f"{schema.name}.{name}", ()))
        self.endings += found
        return found

    def register(self, cls: type, name: str) -> list[Slot]:
        declaring = [base for base in cls.__mro__ if is_handler(vars(base).get(name))]
        roots = [base for base in declaring if not any(b in declaring for b in base.__mro__[1:])]
        payload = _payload(cls, name)
        for root in roots:
            if (root, name) not in self._by_root:
                slot = Slot(
                    len(self.numbered), f"{root.__name__}.{name}", _payload(root, name, cls)
                )
                self._by_root[root, name] = slot
                self.numbered.append(slot)
            slot = self._by_root[root, name]
            if [kind for _, kind in payload] != [kind for _, kind in slot.parameters]:
                raise InputError(
                    f"{cls.__name__}.{name} must take the same payload as {slot.label}"
                )
        if len(self.numbered) > MOST_SLOTS:
            raise InputError(f"a model can have at most {MOST_SLOTS} handlers")
        self.by_name[cls, name] = self._by_root[roots[0], name]
        self.by_function[getattr(cls, name)] = self.by_name[cls, name]
        for base in cls.__mro__:
            if above := [root for root in roots if issubclass(base, root)]:
                self.by_function.setdefault(getattr(base, name), self._by_root[above[0], name])
        return [self._by_root[root, name] for root in roots]


def _payload(owner: type, name: str, user: type | None = None) -> Parameters:
    """Return a handler's payload. `user` is the LP class, if `owner` may be a mere mixin of it."""
    try:
        return payload_of(getattr(owner, name))
    except InputError:
        if issubclass(user or owner, PythonLP):
            return PYTHON_PAYLOAD
        raise


def plan_program(model: Model, *, interpret: bool = False) -> Program:
    slots, classes, exports, facts, lines = _Slots(), [], [], [], []
    # Classes share many methods, and no global can change while they are surveyed.
    read = functools.cache(read_source)
    for number, schema in enumerate(map(with_processes, model._schemas.values())):
        field_kinds = _field_kinds(schema, model)
        if interpret or issubclass(schema.cls, PythonLP):
            classes.append(_interpreted_class(schema, field_kinds, slots, read))
            facts += [schema.name, *sorted(classes[-1].written)]
            continue
        survey = _survey(schema, field_kinds, read)
        layout, parameters_size = _lay_out(schema, field_kinds, survey)
        by_slot = {START: f"class{number}_start"}
        exports.append(Export(by_slot[START], schema.start, (layout,), ()))
        for name, function in schema.handlers.items():
            payload = tuple(kind for _, kind in payload_of(function))
            exports.append(
                Export(f"class{number}_handler{len(exports)}", function, (layout,), payload)
            )
            by_slot |= {slot.number: exports[-1].name for slot in slots.register(schema.cls, name)}
        for slot, function in slots.register_endings(schema).items():
            by_slot[slot] = f"class{number}_ending{slot}"
            exports.append(Export(by_slot[slot], function, (layout,), ()))
        sent = [slots.register(handler.owner, handler.name) for handler in survey.handlers]
        uses = frozenset(survey.attributes & vars(LP).keys())
        classes.append(
            CompiledClass(
                schema,
                layout,
                parameters_size,
                by_slot,
                uses,
                survey.written,
                {},
                frozenset(survey.reached),
            )
        )
        places = [(name, field.offset, field.indirect) for name, field in layout.fields.items()]
        payloads_sent = [kind for found in sent for _, kind in found[0].parameters]
        facts += [
            schema.name,
            survey.fingerprint(),
            Survey(object, [], payloads_sent).fingerprint(),
        ]
        facts += [repr((places, by_slot, [found[0].number for found in sent]))]
        lines += survey.places
    meaning = hashlib.sha256("\n".join(facts).encode()).hexdigest()
    title = "the model (" + ", ".join(model._schemas) + ")"
    folders = ("modeling", "dist", "compiler/processes")
    unit = Unit(title, tuple(exports), folders, f"{meaning} {lines}", slots.by_name)
    return Program(classes, slots.numbered, unit, meaning, slots.by_function, slots.endings)


def _survey(schema: Schema, field_kinds: dict[str, Kind], read: Reader) -> Survey:
    payloads = [kind for f in schema.handlers.values() for _, kind in payload_of(f)]
    functions = [schema.start, *schema.handlers.values(), *schema.endings.values()]
    return Survey(schema.cls, functions, [*field_kinds.values(), *payloads], read)


def _interpreted_class(
    schema: Schema, field_kinds: dict[str, Kind], slots: _Slots, read: Reader
) -> CompiledClass:
    """Any field may change. The last word is the version; see `interpreted.runners`."""
    layout = Layout(schema.cls, size=layout_of(Process).size + layout_of(Promise).size)
    for name, kind in field_kinds.items():
        layout.fields[name] = Field(kind, layout.size, f"LP.{name}")
        layout.size += kind.size
    layout.size += WORD
    functions = {START: schema.start}
    for name, function in schema.handlers.items():
        functions |= {slot.number: function for slot in slots.register(schema.cls, name)}
    functions |= slots.register_endings(schema)
    reach = Reach(schema.cls)
    uses, written = _ALWAYS_USED | (reach.names & vars(LP).keys()), reach.written()
    reached = frozenset(reach.functions)
    if not issubclass(schema.cls, PythonLP):
        # If it could be compiled, then its checkpoints serve both ways of running it.
        survey = None
        with contextlib.suppress(CompileError):
            survey = _survey(schema, field_kinds, read)
        if survey and survey.invalid_constants:
            raise report(survey.invalid_constants, advice="")
        if survey and not survey.is_refused:
            written, reached = survey.written, frozenset(survey.reached)
    return CompiledClass(schema, layout, 0, {}, uses, written, functions, reached)


def _field_kinds(schema: Schema, model: Model) -> dict[str, Kind]:
    field_kinds = {name: field.kind for name, field in schema.fields.items()}
    for name, kind in field_kinds.items():
        if isinstance(kind, ReadOnlyArray):
            given = [group._example(name) for group in model._groups_of(schema.cls)]
            dimensions = {table.ndim for table in given if table is not None} or {1}
            if len(dimensions) > 1:
                raise InputError(f"the tables for {schema.name}.{name} differ in their dimensions")
            field_kinds[name] = replace(kind, ndim=dimensions.pop())
    return field_kinds


def _lay_out(schema: Schema, field_kinds: dict[str, Kind], survey: Survey) -> tuple[Layout, int]:
    layout, parameters_size = Layout(schema.cls, size=layout_of(Process).size), 0
    if "promise" in survey.attributes:
        layout.size += layout_of(Promise).size
    for name, kind in field_kinds.items():
        if name == "rng" and name not in survey.attributes:
            continue
        if isinstance(kind, Inline) or name in survey.assigned:
            layout.fields[name] = Field(kind, layout.size, f"LP.{name}")
            layout.size += kind.size
        else:
            layout.fields[name] = Field(kind, parameters_size, "parameter", indirect=True)
            parameters_size += kind.size
    return layout, parameters_size
