"""Which types the kinds of native memory hold, and the code that loads and stores them."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir

from pdes.compiler.backend.code import (
    I64,
    POINTER,
    is_not_null,
    offset_by,
    packed,
    packed_words,
    unpacked,
)
from pdes.compiler.backend.types import (
    BOOL,
    FLOAT,
    INT,
    MIXED,
    Array,
    BoundedType,
    EnumType,
    Float,
    Integer,
    Optional,
    SequenceType,
    StructType,
    Tuple,
    WideType,
    is_plain_tuple,
    record_class,
)
from pdes.errors import CompileError
from pdes.native import kinds
from pdes.native.kinds import WORD, Kind, Layout
from pdes.native.struct import kind_of, layout_of


def struct_type(layout: Layout) -> StructType:
    walkable = layout.item is not None and hasattr(layout.owner, "__len__")
    return SequenceType(layout) if walkable else StructType(layout)


def type_of(kind: Kind) -> Any:
    if isinstance(kind, kinds.Scalar) and kind.enum:
        return EnumType(kind.enum)
    if isinstance(kind, kinds.Scalar):
        return {float: FLOAT, int: INT, bool: BOOL}[kind.python]
    if isinstance(kind, kinds.Value):
        return Tuple([type_of(member) for _, member in kind.members], kind.record)
    if isinstance(kind, kinds.Tuple):
        return Tuple([type_of(member) for _, member in kind.members])
    if isinstance(kind, kinds.Bounded):
        return BoundedType(kind.item, type_of(kind.item), kind.bound, kind.bound)
    if isinstance(kind, kinds.RecordTable):
        return struct_type(layout_of(kind.struct))
    if isinstance(kind, kinds.ReadOnlyArray):
        return Array(number_type(kind.dtype), kind.ndim)
    assert isinstance(kind, kinds.Inline | kinds.Reference)
    return struct_type(layout_of(kind.struct))


def number_type(dtype: np.dtype[Any]) -> Any:
    if dtype.kind == "b":
        return BOOL
    bits = 8 * dtype.itemsize
    return Float(bits) if dtype.kind == "f" else Integer(bits, is_signed=dtype.kind == "i")


def value_kind_of(type_: Any) -> Kind | None:
    """Return the kind that stores a number, record or tuple of this type."""
    if type_ == BOOL:
        return kinds.BOOL
    if isinstance(type_, Integer | EnumType | WideType):
        return kinds.INT
    if isinstance(type_, Float) or type_ == MIXED:
        return kinds.FLOAT
    if isinstance(type_, BoundedType):
        return type_.kind
    if is_plain_tuple(type_):
        items = [kind for kind in map(value_kind_of, type_) if kind is not None]
        return kinds.Tuple.of(items) if len(items) == len(type_) else None
    return kind_of(record_class(type_))


def spell(type_: Any) -> str:
    """Name a type in an error."""
    return "a distribution; call its draw()" if str(type_) == "Variate" else str(type_)


def can_hold(kind: Kind, type_: Any, *, any_length: bool = False) -> bool:
    """Tell whether values of a type fit a kind.

    The running code checks a varying length, a mixed number, and a value that may be None.
    """
    if isinstance(type_, Optional):
        return can_hold(kind, type_.held)
    if type_ == MIXED and kind == kinds.INT:
        return True
    given = value_kind_of(type_)
    if isinstance(kind, kinds.Scalar) and isinstance(given, kinds.Scalar):
        widening = [bool, int, float]
        return widening.index(given.python) <= widening.index(kind.python)
    if isinstance(kind, kinds.Bounded) and isinstance(given, kinds.Bounded):
        return can_hold(kind.item, type_of(given.item))
    if isinstance(kind, kinds.Bounded) and is_plain_tuple(type_):
        fits = any_length or len(type_) <= kind.bound
        return fits and all(can_hold(kind.item, item) for item in type_)
    if isinstance(kind, kinds.Tuple) and is_plain_tuple(type_):
        members = [member for _, member in kind.members]
        return len(type_) == len(members) and all(map(can_hold, members, type_))
    return bool(type_of(kind) == type_)


def require(kind: Kind, type_: Any, what: str) -> None:
    """Refuse a value that `kind` cannot hold."""
    if isinstance(kind, kinds.Inline | kinds.ReadOnlyArray):
        raise CompileError(f"{what} is a {kind}, which cannot be replaced in a handler")
    if not can_hold(kind, type_):
        are_numbers = all(isinstance(k, kinds.Scalar) for k in (kind, value_kind_of(type_)))
        advice = f"; convert it with {kind}(...)" if are_numbers else ""
        raise CompileError(f"{what} must be {kind}, not {spell(type_)}{advice}")


def _memory_type(kind: Kind) -> Any:
    if isinstance(kind, kinds.Scalar):
        return ir.DoubleType() if kind.python is float else ir.IntType(8 * kind.size)
    return POINTER


def _tagged(access: Any, tag: str | None) -> Any:
    if tag is not None:
        module = access.module
        node = module.add_metadata([tag, module.add_metadata(["pdes"]), I64(0)])
        access.set_metadata("tbaa", module.add_metadata([node, node, I64(0)]))
    return access


def load(builder: Any, kind: Kind, pointer: Any, tag: str | None = None) -> Any:
    if isinstance(kind, kinds.Inline | kinds.RecordTable):
        return pointer
    if isinstance(kind, kinds.Compound):
        members = [
            load(builder, member, offset_by(builder, pointer, offset), tag)
            for _, member, offset in kind.placed()
        ]
        if isinstance(kind, kinds.Bounded):
            members = [members[0], packed(builder, type_of(kind).llvm.elements[1], members[1:])]
        return packed(builder, type_of(kind).llvm, members)
    if isinstance(kind, kinds.ReadOnlyArray):
        return _load_array(builder, kind, pointer)
    typed = builder.bitcast(pointer, _memory_type(kind).as_pointer())
    value = _tagged(builder.load(typed), tag)
    if kind == kinds.BOOL:
        return is_not_null(builder, value)
    return builder.sext(value, I64) if kind.size < WORD else value


def store(builder: Any, kind: Kind, pointer: Any, value: Any, tag: str | None = None) -> None:
    """Write a value that already has the type `type_of(kind)`."""
    if isinstance(kind, kinds.Compound):
        for (_, member, offset), part in zip(
            kind.placed(), members_of(builder, kind, value), strict=True
        ):
            store(builder, member, offset_by(builder, pointer, offset), part, tag)
        return
    memory_type = _memory_type(kind)
    if kind == kinds.BOOL:
        value = builder.zext(value, I64)
    elif kind.size < WORD:
        value = builder.trunc(value, memory_type)
    _tagged(builder.store(value, builder.bitcast(pointer, memory_type.as_pointer())), tag)


def members_of(builder: Any, kind: kinds.Compound, value: Any) -> list[Any]:
    parts = unpacked(builder, value)
    if isinstance(kind, kinds.Bounded):
        return [parts[0], *unpacked(builder, parts[1])]
    return list(parts)


def _load_array(builder: Any, kind: kinds.ReadOnlyArray, pointer: Any) -> Any:
    start, *shape = (
        load(builder, kinds.INT, offset_by(builder, pointer, WORD * position))
        for position in range(1 + kind.ndim)
    )
    return array_at(builder, type_of(kind), builder.inttoptr(start, POINTER), shape)


def array_at(builder: Any, array: Array, data: Any, shape: list[Any], strides: Any = None) -> Any:
    """Without strides, it is dense."""
    dense = [I64(array.item_size)]
    for extent in reversed(shape[1:]):
        dense.insert(0, builder.mul(dense[0], extent))
    extents = [packed_words(builder, words) for words in (shape, strides or dense[: len(shape)])]
    return packed(builder, array.llvm, [builder.bitcast(data, POINTER), *extents])
