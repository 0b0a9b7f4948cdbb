"""Reads the fields and handlers that an LP class declares."""

from __future__ import annotations

import enum
import functools
import inspect
import numbers
from dataclasses import dataclass
from types import FunctionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from pdes.errors import InputError
from pdes.modeling.array import Array, native_form
from pdes.modeling.attributes import empty_value, is_plain
from pdes.modeling.containers import Container
from pdes.modeling.lp import LP
from pdes.modeling.map import Map
from pdes.modeling.processes.marking import generator_of
from pdes.modeling.processes.resources import Facility
from pdes.modeling.processes.signals import Signal
from pdes.modeling.processes.stores import Store
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.simpy_lp import SimPyLP
from pdes.modeling.table import Rows, Table
from pdes.native.kinds import (
    FLOAT,
    INT,
    Compound,
    Inline,
    Kind,
    ReadOnlyArray,
    RecordTable,
    Scalar,
    Value,
)
from pdes.native.record import Record
from pdes.native.struct import Struct, annotations_of, kind_of, tuple_advice, value_kind

Parameters = tuple[tuple[str, Kind], ...]


@dataclass(frozen=True)
class Declared:
    """A field. A table's kind is given with one dimension; its values decide how many it has."""

    kind: Kind
    default: Any = None

    def holds(self, struct: type[Struct]) -> bool:
        return isinstance(self.kind, Inline) and issubclass(self.kind.struct, struct)


@dataclass(frozen=True)
class Schema:
    cls: type[LP]
    fields: dict[str, Declared]
    start: FunctionType
    handlers: dict[str, FunctionType]
    # The annotation and the default of each plain field of a `PythonLP`.
    attributes: dict[str, tuple[Any, Any]]
    # For each resource and store, the hidden field that holds its capacity until start().
    capacities: dict[str, str]
    # The methods marked `at_end`, in the order in which they run.
    endings: dict[str, FunctionType]

    @property
    def name(self) -> str:
        return self.cls.__name__

    @property
    def report_name(self) -> str:
        return (self.cls._pdes_report_as or self.cls).__name__


def is_handler(thing: Any) -> bool:
    return isinstance(thing, FunctionType) and "_handler" in thing.__dict__


def has_handler(cls: type, name: str) -> bool:
    """Tell whether a method is a handler. An override of one is, whether it is marked or not."""
    return any(is_handler(vars(base).get(name)) for base in cls.__mro__)


def schema_of(cls: type[LP]) -> Schema:
    members = {
        name: member
        for base in reversed(cls.__mro__)
        if base not in LP.__mro__
        for name, member in vars(base).items()
    }
    if "__init__" in members:
        raise InputError(
            f"{cls.__name__}.__init__ would never run; give values to model.add, or use start()"
        )
    fields, attributes, capacities = {}, {}, {}
    for name, annotation in annotations_of(cls).items():
        if isinstance(members.get(name), FunctionType | property):
            continue
        facility, depth = facility_in(annotation) or (Facility, 0)
        # A `PythonLP` gets its stores as plain attributes, when it starts.
        is_plain_store = issubclass(facility, Store) and issubclass(cls, PythonLP)
        if facility._default_capacity is not None and (depth == 0 or is_plain_store):
            where, capacities[name] = f"{cls.__name__}.{name}", f"_pdes_capacity_{name}"
            fields[capacities[name]] = _capacity_field(facility, depth, members.get(name), where)
            if not is_plain_store:
                fields[name] = Declared(field_kind(annotation, where))
        elif issubclass(cls, PythonLP) and is_plain(annotation):
            attributes[name] = annotation, members.get(name, empty_value(annotation))
        else:
            default, where = members.get(name), f"{cls.__name__}.{name}"
            # Such a field will hold members of that enum, which `is` must recognise.
            is_enum = annotation is int and isinstance(default, enum.IntEnum)
            kind = field_kind(type(default) if is_enum else annotation, where)
            fields[name] = Declared(kind, default)
    handlers = {}
    for name, member in members.items():
        if _is_unmarked_process(cls, name, members, capacities):
            raise InputError(
                f"{cls.__name__}.{name} yields, so it would never run; mark it with @pdes.process, "
                "or keep it as SimPy code in a pdes.SimPyLP"
            )
        if has_handler(cls, name):
            if not isinstance(member, FunctionType):
                raise InputError(
                    f"{cls.__name__}.{name} overrides a handler, so it must be a method"
                )
            handlers[name] = member
    hooks = [vars(base).get("start") for base in cls.__mro__ if not has_handler(base, "start")]
    start = next(hook for hook in hooks if isinstance(hook, FunctionType))
    return Schema(cls, fields, start, handlers, attributes, capacities, _endings(cls, members))


def facility_in(annotation: Any) -> tuple[type[Facility], int] | None:
    """Return the resource, store or the like that a field is, and in how many levels of arrays."""
    depth = 0
    while isinstance(annotation, type) and issubclass(annotation, Array):
        annotation, depth = annotation._item, depth + 1
    is_facility = isinstance(annotation, type) and issubclass(annotation, Facility)
    return (annotation, depth) if is_facility else None


def capacity_kind(facility: type[Facility]) -> Kind:
    return FLOAT if isinstance(facility._default_capacity, float) else INT


def _capacity_field(facility: type[Facility], depth: int, default: Any, where: str) -> Declared:
    if depth > 0:
        shape: Any = functools.reduce(lambda item, _: Array[item], range(depth), Store[int])  # type: ignore[valid-type, arg-type, return-value]
        return Declared(field_kind(shape, where), default)
    capacity = facility._default_capacity if default is None else default
    require_capacity(capacity, capacity_kind(facility), where)
    return Declared(capacity_kind(facility), capacity)


def _endings(cls: type[LP], members: dict[str, Any]) -> dict[str, FunctionType]:
    """An override of an `at_end` method is one too, whether it is marked or not."""
    endings = {}
    for name, member in members.items():
        if any(hasattr(vars(base).get(name), "_at_end") for base in cls.__mro__):
            is_plain_method = isinstance(member, FunctionType) and not (
                inspect.isgeneratorfunction(member) or generator_of(member)
            )
            if not is_plain_method or len(inspect.signature(member).parameters) != 1:
                raise InputError(
                    f"{cls.__name__}.{name} runs at the end, so it must be a method that takes "
                    "only self and does not yield"
                )
            endings[name] = member
    return endings


def _is_unmarked_process(
    cls: type[LP], name: str, members: dict[str, Any], holders: dict[str, str]
) -> bool:
    """Tell a generator that waits for simulated time from one that is a mere iterator."""
    member = members[name]
    if issubclass(cls, SimPyLP):
        return False
    if not (isinstance(member, FunctionType) and inspect.isgeneratorfunction(member)):
        return False
    used = set(member.__code__.co_names)
    waits = {"hold", "receive", "wait_until"} - members.keys() - annotations_of(cls).keys()
    queues = used & holders.keys() and used & {"request", "put", "get"}
    return bool(name == "start" or has_handler(cls, name) or used & waits or queues)


def require_capacity(given: Any, kind: Kind, where: str) -> None:
    values = np.unique(given) if isinstance(given, np.ndarray) else np.array(given, object)
    for capacity in values.flat:
        if kind == FLOAT:
            if not (isinstance(capacity, numbers.Real) and float(capacity) > 0):
                raise InputError(f"{where} takes its capacity, a number above 0, not {capacity}")
        elif not isinstance(capacity, numbers.Integral) or int(capacity) < 1:
            raise InputError(f"{where} takes its capacity, a whole number from 1, not {capacity}")


@functools.cache
def payload_of(handler: FunctionType) -> Parameters:
    """Return the name and kind of each value in a handler's payload."""
    try:
        hints = get_type_hints(handler, include_extras=True)
    except NameError as error:
        raise InputError(f"an annotation of {handler.__qualname__} fails: {error}") from None
    payload = []
    for parameter in list(inspect.signature(handler).parameters.values())[1:]:
        where = f"the parameter {parameter.name!r} of {handler.__qualname__}"
        if (
            parameter.kind > parameter.POSITIONAL_OR_KEYWORD
            or parameter.default is not parameter.empty
        ):
            raise InputError(f"{where} must be a plain positional one, with no default")
        if parameter.name not in hints:
            raise InputError(f"{where} needs a type annotation")
        payload.append((parameter.name, value_kind(hints[parameter.name], where)))
    return tuple(payload)


def field_kind(annotation: Any, where: str) -> Kind:
    if get_origin(annotation) is Table:
        return _table_kind(get_args(annotation)[0], where)
    annotation = native_form(annotation)
    if isinstance(annotation, type) and issubclass(annotation, Signal):
        value_kind(annotation._item, f"the value of {where}")
    if isinstance(annotation, type) and issubclass(annotation, Container | Array):
        _require_items(annotation, where)
    kind = kind_of(annotation)
    if kind is None:
        raise InputError(
            f"{where} has the type {inspect.formatannotation(annotation)}; a field is an int, "
            "float, bool, Record, tuple[...], Handle, Array[...], Map[...], Queue[...], "
            "PriorityQueue[...], Table[...], Distribution, Multivariate, Stream, Resource, "
            f"Store[...] or statistic{tuple_advice(annotation)}. A pdes.PythonLP can hold any type"
        )
    return kind


def _table_kind(item: Any, where: str) -> Kind:
    kind = value_kind(item, f"each item of {where}")
    if isinstance(kind, Scalar):
        return ReadOnlyArray(np.dtype(kind.python), 1)
    return RecordTable(np.dtype((np.void, kind.size)), 1, Rows[item])


def _require_items(holder: type[Struct], where: str) -> None:
    is_map = issubclass(holder, Map)
    if holder._item is None or type(holder._item) is tuple or (holder._key is None) == is_map:
        wanted, example = ("a key and a value", "int, float") if is_map else ("an item", "int")
        name = holder.__name__.partition("[")[0]
        raise InputError(f"{where} needs {wanted} type, as in {name}[{example}]")
    if is_map:
        _require_plain_equality(value_kind(holder._key, f"each key of {where}"), where)
    if issubclass(holder, Array) and get_origin(holder._item) is not Table:
        field_kind(holder._item, f"each item of {where}")
    else:
        value_kind(holder._item, f"each {'value' if is_map else 'item'} of {where}")


def _defines_equality(record: type) -> bool:
    return any("__eq__" in vars(base) for base in record.__mro__ if base not in Record.__mro__)


def _require_plain_equality(key: Kind, where: str) -> None:
    if isinstance(key, Value) and _defines_equality(key.record):
        raise InputError(
            f"{key} defines __eq__, but {where} compares its keys field by field; use only the "
            "fields that count as the key"
        )
    for _, member in key.members if isinstance(key, Compound) else ():
        _require_plain_equality(member, where)
