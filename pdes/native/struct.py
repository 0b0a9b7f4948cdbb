"""Classes whose annotations describe native memory, and whose instances are pointers to it."""

from __future__ import annotations

import enum
import functools
import inspect
from collections.abc import Callable, Sized
from dataclasses import dataclass, replace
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

LONGEST_TUPLE = 128


def once(function: F) -> F:
    """`functools.cache`, but with the function's own signature for type checkers."""
    return cast(F, functools.cache(function))


@dataclass(frozen=True)
class Length:
    """Gives an inline array its number of items: `Annotated[Array[int], Length(8)]`."""

    items: int


@dataclass(frozen=True)
class AtMost:
    """Bounds the length of a tuple: `Annotated[tuple[int, ...], pdes.AtMost(8)]`.

    Such a tuple can be a payload, a field or an item. It always takes the room of its bound.
    """

    items: int

    def __post_init__(self) -> None:
        if not isinstance(self.items, int | np.integer) or not 1 <= self.items <= LONGEST_TUPLE:
            raise InputError(
                f"AtMost takes a whole number from 1 to {LONGEST_TUPLE}, not {self.items!r}; "
                "a longer sequence belongs in a pdes.Queue, Array or Table"
            )


class Struct:
    """A pointer to memory laid out as the class's annotations say.

    A field annotated with another struct holds it inline; `Ref[Other]` holds its address. A
    subclass adds fields after its base's. A struct without `__len__` is true unless it is null.
    A generic struct takes an item type, and perhaps a key type before it: `Vector[float]`.
    """

    _item: ClassVar[Any] = None
    _key: ClassVar[Any] = None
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
        return len(self) > 0 if isinstance(self, Sized) else self._address != 0

    def __reduce__(self) -> Any:
        # An address means nothing on another rank, or after a checkpoint.
        raise TypeError(f"this {type(self).__name__} lies within a field; keep its index instead")


@once
def _specialise(generic: type[Struct], item: Any) -> type:
    given = item if type(item) is tuple else (item,)
    name = f"{generic.__name__}[{', '.join(map(_spelled, given))}]"
    key, item = given if len(given) == 2 else (None, item)
    return type(name, (generic,), {"_key": key, "_item": item, "__module__": generic.__module__})


def _spelled(annotation: Any) -> str:
    if get_origin(annotation) is Annotated:
        return _spelled(get_args(annotation)[0])
    if get_origin(annotation) is tuple:
        return f"tuple[{', '.join(map(_spelled, get_args(annotation)))}]"
    return "..." if annotation is ... else str(getattr(annotation, "__name__", annotation))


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
        bounds = [each.items for each in get_args(annotation) if isinstance(each, AtMost)]
        if bounds and get_origin(base) is tuple and get_args(base)[1:] == (...,):
            return kinds.Bounded(value_kind(get_args(base)[0], "a tuple's item"), int(bounds[-1]))
        return None if bounds else kind_of(base)
    if get_origin(annotation) is tuple:
        items = list(map(kind_of, get_args(annotation)))
        values = [item for item in items if isinstance(item, kinds.Scalar | kinds.Compound)]
        return kinds.Tuple.of(values) if items and values == items else None
    if not isinstance(annotation, type):
        return None
    if issubclass(annotation, Struct):
        return Inline(annotation, layout_of(annotation).size)
    if issubclass(annotation, Record):
        return _record_kind(annotation)
    if issubclass(annotation, enum.IntEnum):
        return replace(kinds.INT, enum=annotation)
    return {float: kinds.FLOAT, int: kinds.INT, bool: kinds.BOOL}.get(annotation)


def value_kind(annotation: Any, where: str) -> Kind:
    """Return the kind of a payload, a record's field or a container's item."""
    kind = kind_of(annotation)
    if not isinstance(kind, kinds.Scalar | kinds.Compound):
        raise InputError(
            f"{where} must be int, float, bool or a pdes.Record, or a tuple of those, "
            f"not {_spelled(annotation)}{tuple_advice(annotation)}"
        )
    return kind


def tuple_advice(annotation: Any) -> str:
    """Return how to mend an annotation for a sequence, if it is one."""
    if get_origin(annotation) is Annotated:
        return tuple_advice(get_args(annotation)[0])
    if (get_origin(annotation) or annotation) not in (tuple, list):
        return ""
    return "; for a short sequence, write Annotated[tuple[int, ...], pdes.AtMost(8)]"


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
    layout = Layout(struct, item=kind_of(struct._item), key=kind_of(struct._key))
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


@once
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
