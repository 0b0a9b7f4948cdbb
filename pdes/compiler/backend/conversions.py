"""The code that turns a value of one type into the same value of another."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pdes.compiler.backend.code import DOUBLE, FALSE, I64, TRUE, is_not_null, unpacked
from pdes.compiler.backend.storage import spell, type_of
from pdes.compiler.backend.types import (
    AS_FLOAT,
    AS_INT,
    BOOL,
    FLOAT,
    INT,
    IS_INT,
    MIXED,
    NONE_TYPE,
    Array,
    BoundedType,
    EnumType,
    Float,
    Optional,
    StringChoice,
    StructType,
    Tuple,
    WideType,
    is_number,
)
from pdes.native.hashing import hash_text

if TYPE_CHECKING:
    from pdes.compiler.backend.plans import Emitter


def cast(out: Emitter, value: Any, source: Any, target: Any) -> Any:
    builder = out.builder
    if source == target:
        return value
    if is_number(source) and is_number(target):
        return _cast_number(out, value, source, target)
    if isinstance(target, Optional):
        if source == NONE_TYPE:
            return target.llvm(None)
        is_valid = TRUE
        if isinstance(source, Optional):
            value, is_valid = (builder.extract_value(value, at) for at in (0, 1))
            source = source.held
        return out.aggregate(target, [cast(out, value, source, target.held), is_valid])
    if isinstance(source, Optional):
        is_none = builder.not_(builder.extract_value(value, 1))
        out.fail_if(is_none, "TypeError", f"{spell(source.held)} is needed here, not None")
        return cast(out, builder.extract_value(value, 0), source.held, target)
    if isinstance(target, BoundedType):
        return _cast_to_bounded(out, value, source, target)
    if isinstance(source, Tuple) and isinstance(target, Tuple):
        pairs = enumerate(zip(source, target, strict=True))
        members = [cast(out, builder.extract_value(value, at), *pair) for at, pair in pairs]
        return out.aggregate(target, members)
    if isinstance(source, StructType) and target == BOOL:
        return is_not_null(builder, value)
    if isinstance(source, Array | StringChoice):
        return value
    assert isinstance(target, StringChoice), (source, target)
    return I64(hash_text(source.text))


def _cast_number(out: Emitter, value: Any, source: Any, target: Any) -> Any:
    builder = out.builder
    if target == MIXED:
        real = cast(out, value, source, FLOAT)
        if isinstance(source, Float | WideType):
            return out.aggregate(MIXED, [FALSE, I64(0), real])
        return out.aggregate(MIXED, [TRUE, cast(out, value, source, INT), real])
    if source == MIXED:
        real = builder.extract_value(value, AS_FLOAT)
        if isinstance(target, Float):
            return real
        is_float = builder.not_(builder.extract_value(value, IS_INT))
        out.fail_if(is_float, "TypeError", "an int is needed here, not the float ", real)
        return builder.extract_value(value, AS_INT)
    if isinstance(source, Float):
        assert target == FLOAT
        return builder.fpext(value, DOUBLE)
    if isinstance(source, WideType):
        return DOUBLE(source.as_float) if isinstance(target, Float) else value
    is_signed = isinstance(source, EnumType) or getattr(source, "is_signed", False)
    if isinstance(target, Float):
        return (builder.sitofp if is_signed else builder.uitofp)(value, DOUBLE)
    return (builder.sext if is_signed else builder.zext)(value, I64)


def _cast_to_bounded(out: Emitter, value: Any, source: Any, target: BoundedType) -> Any:
    if isinstance(source, BoundedType):
        length, items = out.builder.extract_value(value, 0), room_of(out, value)
        given = [type_of(source.kind.item)] * len(items)
        if source.kind.bound > target.kind.bound:
            is_too_long = out.builder.icmp_signed(">", length, I64(target.kind.bound))
            out.fail_if(is_too_long, "ValueError", target.kind.overflow)
    else:
        length, given = I64(len(source)), list(source)
        items = unpacked(out.builder, value)
    converted = [out.convert(*pair, target.kind.item) for pair in zip(items, given, strict=True)]
    return bounded_tuple(out, target, length, converted)


def bounded_tuple(out: Emitter, bounded: BoundedType, length: Any, items: list[Any]) -> Any:
    """Return a tuple of the first items, or of all of them and zeros."""
    item, room = type_of(bounded.kind.item), bounded.kind.bound
    padded = [*items, *[item.llvm(None)] * room][:room]
    return out.aggregate(bounded, [length, out.aggregate(Tuple([item] * room), padded)])


def room_of(out: Emitter, bounded: Any) -> list[Any]:
    """Return a bounded tuple's items, and the zeros after them."""
    return list(unpacked(out.builder, out.builder.extract_value(bounded, 1)))
