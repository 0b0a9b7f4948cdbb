"""Reads the fields and handlers that an LP class declares."""

from __future__ import annotations

import functools
import inspect
import numbers
from dataclasses import dataclass
from types import FunctionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from pdes.dist.distribution import Distribution, Multivariate
from pdes.dist.recipe import Variate, VectorVariate
from pdes.errors import InputError
from pdes.modeling.attributes import empty_value, is_plain
from pdes.modeling.containers import Container
from pdes.modeling.lp import LP
from pdes.modeling.processes.resources import UNBOUNDED, Resource, Store
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.simpy_lp import SimPyLP
from pdes.modeling.table import Table
from pdes.native.kinds import INT, Inline, Kind, ReadOnlyArray
from pdes.native.struct import Struct, annotations_of, kind_of, value_kind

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
        if isinstance(annotation, type) and issubclass(annotation, Resource | Store):
            where, is_resource = f"{cls.__name__}.{name}", issubclass(annotation, Resource)
            capacities[name] = f"_pdes_capacity_{name}"
            capacity = members.get(name, 1 if is_resource else UNBOUNDED)
            require_capacity(capacity, where)
            fields[capacities[name]] = Declared(INT, capacity)
            # A `PythonLP` gets its stores as plain attributes, when it starts.
            if is_resource or not issubclass(cls, PythonLP):
                fields[name] = Declared(field_kind(annotation, where))
        elif issubclass(cls, PythonLP) and is_plain(annotation):
            attributes[name] = annotation, members.get(name, empty_value(annotation))
        else:
            fields[name] = Declared(
                field_kind(annotation, f"{cls.__name__}.{name}"), members.get(name)
            )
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
    return Schema(cls, fields, start, handlers, attributes, capacities)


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


def require_capacity(given: Any, where: str) -> None:
    values = np.unique(given) if isinstance(given, np.ndarray) else np.array(given, object)
    for capacity in values.flat:
        if not isinstance(capacity, numbers.Integral) or int(capacity) < 1:
            raise InputError(f"{where} takes its capacity, a whole number from 1, not {capacity}")


@functools.cache
def payload_of(handler: FunctionType) -> Parameters:
    """Return the name and kind of each value in a handler's payload."""
    try:
        hints = get_type_hints(handler)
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
    if get_origin(annotation) is Table and get_args(annotation)[0] in (int, float, bool):
        return ReadOnlyArray(np.dtype(get_args(annotation)[0]), 1)
    if annotation is Distribution:
        annotation = Variate
    if annotation is Multivariate:
        annotation = VectorVariate
    if isinstance(annotation, type) and issubclass(annotation, Container):
        if annotation._item is None:
            raise InputError(f"{where} needs an item type, as in {annotation.__name__}[int]")
        value_kind(annotation._item, f"each item of {where}")
    kind = kind_of(annotation)
    if kind is None:
        raise InputError(
            f"{where} has the type {inspect.formatannotation(annotation)}; a field is an int, "
            "float, bool, Record, Handle, Queue[...], PriorityQueue[...], Table[int, float or "
            "bool], Distribution, Multivariate, Stream, Resource, Store[...] or statistic. "
            "A pdes.PythonLP can hold any type"
        )
    return kind
