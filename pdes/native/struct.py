"""Classes whose annotations describe native memory, and whose instances are pointers to it."""

from __future__ import annotations

import enum
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import (
    Annotated,
    Any,
    ClassVar,
    Self,
    TypeVar,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

from pdes.errors import InputError
from pdes.native import kinds
from pdes.native.kinds import WORD, Field, Inline, Kind, Layout, Reference, Value, round_up
from pdes.native.record import Record, is_class_variable

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

Int32 = Annotated[int, kinds.INT32]
Int16 = Annotated[int, kinds.INT16]
Ref = Annotated[T, "reference"]


def once(function: F) -> F:
    """`functools.cache`, but with the function's own signature for type checkers."""
    return cast(F, functools.cache(function))


@dataclass(frozen=True)
class Length:
    """Gives an inline array its number of items: `Annotated[Array[int], Length(8)]`."""

    items: int


class Struct:
    """A pointer to memory laid out as the class's annotations say.

    A field annotated with another struct holds it inline; `Ref[Other]` holds its address. A
    subclass adds fields after its base's. A struct without `__len__` is true unless it is null.
    A generic struct takes one item type: `Vector[float]`.
    """

    _item: ClassVar[Any] = None
    _address: int

    def __class_getitem__(cls, item: Any) -> Any:
        return _specialise(cls, item)

    @classmethod
    def _at(cls, address: int) -> Self:
        layout_of(cls)
        view = object.__new__(cls)
        view._address = address
        return view

    def __bool__(self) -> bool:
        return self._address != 0


@once
def _specialise(generic: type[Struct], item: Any) -> type:
    name = f"{generic.__name__}[{getattr(item, '__name__', item)}]"
    return type(name, (generic,), {"_item": item, "__module__": generic.__module__})


def annotations_of(cls: type) -> dict[str, Any]:
    """Return the evaluated field annotations of a class, those of its bases first."""
    try:
        hints = get_type_hints(cls, include_extras=True)
    except NameError as error:
        raise InputError(f"an annotation of {cls.__name__} cannot be resolved: {error}") from None
    return {name: hint for name, hint in hints.items() if not is_class_variable(hint)}


def kind_of(annotation: Any) -> Kind | None:
    """Return how an annotation lies in memory, or None if it cannot."""
    if get_origin(annotation) is Annotated:
        base, detail = get_args(annotation)[:2]
        if isinstance(detail, Kind):
            return detail
        if detail == "reference":
            return Reference(base)
        if isinstance(detail, Length):
            return Inline(base, detail.items * item_kind(base).size)
        return kind_of(base)
    if not isinstance(annotation, type):
        return None
    if issubclass(annotation, Struct):
        return Inline(annotation, layout_of(annotation).size)
    if issubclass(annotation, Record):
        return _record_kind(annotation)
    if issubclass(annotation, enum.IntEnum):
        return kinds.INT
    return {float: kinds.FLOAT, int: kinds.INT, bool: kinds.BOOL}.get(annotation)


def value_kind(annotation: Any, where: str) -> Kind:
    """Return the kind of a payload, a record's field or a container's item."""
    kind = kind_of(annotation)
    if not isinstance(kind, kinds.Scalar | Value):
        found = getattr(annotation, "__name__", annotation)
        raise InputError(f"{where} must be int, float, bool or a pdes.Record, not {found}")
    return kind


@once
def _record_kind(record: type[Record]) -> Value:
    hints = annotations_of(record)
    if not hints:
        raise InputError(f"record {record.__name__} has no annotated fields")
    return Value(
        record,
        tuple(
            (name, value_kind(hints[name], f"{record.__name__}.{name}")) for name in record._fields
        ),
    )


def item_kind(container: type[Struct]) -> Kind:
    kind = layout_of(container).item
    assert kind is not None, f"{container.__name__} has no item type"
    return kind


@once
def layout_of(struct: type[Struct]) -> Layout:
    """Lay out a struct, and give its Python instances access to the fields."""
    layout = Layout(struct, item=kind_of(struct._item))
    hints = annotations_of(struct)
    for base in reversed(struct.__mro__):
        if base is Struct:
            continue
        for name in inspect.get_annotations(base):
            if name not in hints:
                continue
            kind = kind_of(hints[name])
            assert kind is not None, f"{struct.__name__}.{name} has no native form"
            field = Field(kind, round_up(layout.size, kind.alignment), f"{base.__name__}.{name}")
            layout.fields[name] = field
            layout.size = field.offset + kind.size
            setattr(struct, name, accessor(field))
        layout.size = round_up(layout.size, WORD)
    return layout


def accessor(field: Field) -> property:
    """Return the property through which Python reaches a field of an object with `_address`."""
    load, store, offset = field.kind.load, field.kind.store, field.offset
    if field.indirect:
        return property(lambda self: load(kinds.INT.load(self._address) + offset))
    return property(
        lambda self: load(self._address + offset),
        lambda self, value: store(self._address + offset, value),
    )


def dtype_of(struct: type[Struct]) -> np.dtype[Any]:
    """Return the NumPy record type of a struct's numbers, addresses and inline structs."""
    layout = layout_of(struct)
    formats: dict[str, Any] = {}
    for name, field in layout.fields.items():
        if isinstance(field.kind, kinds.Scalar):
            formats[name] = field.kind.dtype
        elif isinstance(field.kind, Reference):
            formats[name] = np.int64
        elif isinstance(field.kind, Inline):
            formats[name] = dtype_of(field.kind.struct)
    return np.dtype(
        {
            "names": list(formats),
            "formats": list(formats.values()),
            "offsets": [layout.fields[name].offset for name in formats],
            "itemsize": layout.size,
        }
    )
