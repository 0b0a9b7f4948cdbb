"""The code that turns a value of one type into the same value of another."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numba.core import cgutils, types

from pdes.compiler.backend.types import (
    AS_FLOAT,
    AS_INT,
    DOUBLE,
    FALSE,
    I64,
    IS_INT,
    MIXED,
    TRUE,
    BoundedType,
    EnumType,
    StructType,
    WideType,
    is_number,
    numba_type,
    spell,
)

if TYPE_CHECKING:
    from pdes.compiler.backend.plans import Emitter


def cast(out: Emitter, value: Any, source: Any, target: Any) -> Any:
    builder = out.builder
    if source == target:
        return value
    if is_number(source) and is_number(target):
        return _cast_number(out, value, source, target)
    if isinstance(target, types.Optional):
        if source == types.none:
            return out.context.get_constant_null(target)
        is_valid = TRUE
        if isinstance(source, types.Optional):
            value, is_valid = (builder.extract_value(value, at) for at in (0, 1))
            source = source.type
        return out.aggregate(target, [cast(out, value, source, target.type), is_valid])
    if isinstance(source, types.Optional):
        is_none = builder.not_(builder.extract_value(value, 1))
        out.fail_if(is_none, "TypeError", f"{spell(source.type)} is needed here, not None")
        return cast(out, builder.extract_value(value, 0), source.type, target)
    if isinstance(target, BoundedType):
        return _cast_to_bounded(out, value, source, target)
    if isinstance(source, types.BaseTuple) and isinstance(target, types.BaseTuple):
        pairs = enumerate(zip(source, target, strict=True))
        members = [cast(out, builder.extract_value(value, at), *pair) for at, pair in pairs]
        return out.aggregate(target, members)
    if isinstance(source, StructType) and target == types.boolean:
        return cgutils.is_not_null(builder, value)
    if isinstance(source, types.Array):
        return value
    out.context.refresh()
    return out.context.cast(builder, value, source, target)


def _cast_number(out: Emitter, value: Any, source: Any, target: Any) -> Any:
    builder = out.builder
    if target == MIXED:
        real = cast(out, value, source, types.float64)
        if isinstance(source, types.Float | WideType):
            return out.aggregate(MIXED, [FALSE, I64(0), real])
        return out.aggregate(MIXED, [TRUE, cast(out, value, source, types.int64), real])
    if source == MIXED:
        real = builder.extract_value(value, AS_FLOAT)
        if isinstance(target, types.Float):
            return real
        is_float = builder.not_(builder.extract_value(value, IS_INT))
        out.fail_if(is_float, "TypeError", "an int is needed here, not the float ", real)
        return builder.extract_value(value, AS_INT)
    if isinstance(source, types.Float):
        assert target == types.float64
        return builder.fpext(value, DOUBLE)
    if isinstance(source, WideType):
        return DOUBLE(source.as_float) if isinstance(target, types.Float) else value
    is_signed = isinstance(source, EnumType) or getattr(source, "signed", False)
    if isinstance(target, types.Float):
        return (builder.sitofp if is_signed else builder.uitofp)(value, DOUBLE)
    return (builder.sext if is_signed else builder.zext)(value, I64)


def _cast_to_bounded(out: Emitter, value: Any, source: Any, target: BoundedType) -> Any:
    if isinstance(source, BoundedType):
        length, items = out.builder.extract_value(value, 0), room_of(out, value)
        given = [numba_type(source.kind.item)] * len(items)
        if source.kind.bound > target.kind.bound:
            is_too_long = out.builder.icmp_signed(">", length, I64(target.kind.bound))
            out.fail_if(is_too_long, "ValueError", target.kind.overflow)
    else:
        length, given = I64(len(source)), list(source)
        items = cgutils.unpack_tuple(out.builder, value, len(source))
    converted = [out.convert(*pair, target.kind.item) for pair in zip(items, given, strict=True)]
    return bounded_tuple(out, target, length, converted)


def bounded_tuple(out: Emitter, bounded: BoundedType, length: Any, items: list[Any]) -> Any:
    """Return a tuple of the first items, or of all of them and zeros."""
    item, room = numba_type(bounded.kind.item), bounded.kind.bound
    padded = [*items, *[out.context.get_constant_null(item)] * room][:room]
    return out.aggregate(bounded, [length, out.aggregate(types.UniTuple(item, room), padded)])


def room_of(out: Emitter, bounded: Any) -> list[Any]:
    """Return a bounded tuple's items, and the zeros after them."""
    return list(cgutils.unpack_tuple(out.builder, out.builder.extract_value(bounded, 1)))
