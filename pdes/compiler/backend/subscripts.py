"""Items, slices and lengths of tuples, records, tables and containers."""

from __future__ import annotations

from typing import Any, NamedTuple

from llvmlite import ir

from pdes.compiler.backend import foreign, strings, tuples
from pdes.compiler.backend.calls import call
from pdes.compiler.backend.code import I64, is_not_null, unpacked
from pdes.compiler.backend.constants import constant
from pdes.compiler.backend.operators import special_method
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.storage import array_at, spell
from pdes.compiler.backend.types import (
    BOOL,
    INT,
    NONE_TYPE,
    Array,
    BoundedType,
    Optional,
    SliceType,
    Tuple,
    is_number,
    is_plain_tuple,
    is_string,
)
from pdes.compiler.backend.values import (
    NONE,
    Value,
    cast,
    common_type,
    integer,
    make_tuple,
    member,
    members,
    plain,
    present,
)
from pdes.errors import CompileError


class Slice(NamedTuple):
    start: Value
    stop: Value
    step: Value


# What stands between the brackets. A list has several parts, of which some are slices or `...`.
Index = Value | Slice | list[Value | Slice]


def make_slice(out: Emitter, *bounds: Value) -> Value:
    if not 1 <= len(bounds) <= len(SliceType.PARTS):
        raise CompileError("slice takes one, two or three bounds")
    given = [NONE, *bounds] if len(bounds) == 1 else bounds
    whole = make_tuple(out, [*given, NONE][: len(SliceType.PARTS)])
    return Value(SliceType(whole.type), whole.code)


def bounds_of(out: Emitter, span: Value) -> Slice:
    parts = members(out, Value(span.type.bounds, span.code))
    return Slice(*(NONE if part.type == NONE_TYPE else part for part in parts))


def as_index(out: Emitter, index: Value) -> Index:
    """Make slice objects mean what they would if they were written with colons."""
    if isinstance(index.type, SliceType):
        return bounds_of(out, index)
    if is_plain_tuple(index.type) and any(isinstance(part, SliceType) for part in index.type):
        parts = members(out, index)
        return [bounds_of(out, p) if isinstance(p.type, SliceType) else p for p in parts]
    return index


def length(out: Emitter, whole: Value) -> Value:
    whole = present(out, whole)
    if method := special_method(whole.type, "len"):
        return call(out, method, whole)
    if isinstance(whole.type, Tuple):
        return constant(out, len(whole.type))
    if is_string(whole.type):
        return strings.evaluate(out, len, whole)
    if isinstance(whole.type, Array) and whole.type.ndim > 0:
        return Value(INT, shape_of(out, whole)[0])
    raise CompileError(f"{spell(whole.type)} has no length")


def get_item(out: Emitter, whole: Value, index: Index) -> Value:
    whole = present(out, whole)
    if isinstance(whole.type, BoundedType) and isinstance(index, Slice):
        return tuples.sliced(out, whole, *index)
    if method := special_method(whole.type, "getitem"):
        return call(out, method, whole, _single(whole, index))
    if isinstance(whole.type, Tuple) and not isinstance(index, list):
        if isinstance(index, Value):
            return _tuple_item(out, whole, index)
        bounds = [plain(out, part).known for part in index]
        if not all(isinstance(bound, int | None) for bound in bounds) or bounds[2] == 0:
            raise CompileError("the bounds of a tuple's slice must be constant ints")
        return make_tuple(out, members(out, whole)[slice(*bounds)])
    if isinstance(whole.type, Array) and isinstance(index, Value):
        parts = members(out, index) if isinstance(index.type, Tuple) else [index]
        if all(is_number(part.type) or isinstance(part.type, Optional) for part in parts):
            return _array_item(out, whole, parts)
    if isinstance(whole.type, Array):
        return _foreign_item(out, whole, index if isinstance(index, list) else [index])
    raise CompileError(f"{spell(whole.type)} has no items")


def _foreign_item(out: Emitter, whole: Value, parts: list[Value | Slice]) -> Value:
    operands = [whole]

    def hole(value: Value) -> str:
        is_whole = is_number(value.type)
        operands.append(Value(INT, integer(out, value, "an index")) if is_whole else value)
        return "{}"

    def form(part: Value | Slice) -> str:
        if isinstance(part, Value):
            return hole(part)
        return ":".join("" if each.type == NONE_TYPE else hole(each) for each in part)

    inside = ", ".join(map(form, parts))
    return foreign.evaluate(out, f"{{}}[{inside}]", operands, "this index")


def change_item(out: Emitter, whole: Value, index: Index, *item: Value) -> None:
    """Assign an item, or delete it if none is given."""
    whole = present(out, whole)
    if method := special_method(whole.type, "setitem" if item else "delitem"):
        call(out, method, whole, _single(whole, index), *item)
    elif isinstance(whole.type, Array):
        raise CompileError("tables and constant arrays are read-only")
    else:
        change = "assigned" if item else "deleted"
        raise CompileError(f"the items of {spell(whole.type)} cannot be {change}")


def _single(whole: Value, index: Index) -> Value:
    if not isinstance(index, Value):
        raise CompileError(f"a {spell(whole.type)} cannot be sliced")
    return index


def _position(out: Emitter, index: Value, count: Any, what: str) -> Any:
    builder, given = out.builder, integer(out, index, "an index")
    from_end = builder.icmp_signed("<", given, I64(0))
    position = builder.select(from_end, builder.add(given, count), given)
    if out.is_checked:
        is_outside = builder.icmp_unsigned(">=", position, count)
        message = "index ", given, f" is out of bounds for {what} of ", count, " items"
        out.fail_if(is_outside, "IndexError", *message)
    return position


def _tuple_item(out: Emitter, whole: Value, index: Value) -> Value:
    count, known = len(whole.type), plain(out, index).known
    if isinstance(known, int) and -count <= known < count:
        return member(out, whole, known % count)
    if count == 0:
        raise CompileError("this tuple is empty")
    item, start = tuple_in_memory(out, whole)
    position = _position(out, index, I64(count), "a tuple")
    return Value(item, out.builder.load(out.builder.gep(start, [I64(0), position], inbounds=True)))


def tuple_in_memory(out: Emitter, whole: Value) -> tuple[Any, Any]:
    """Return the type that holds each item of a tuple, and a pointer to an array of them."""
    item = common_type(whole.type, out.is_checked)
    if item is None:
        raise CompileError(f"the items of {spell(whole.type)} differ in type")
    codes = [cast(out, each, item) for each in members(out, whole)]
    array = out.aggregate(Tuple([item] * len(codes)), codes)
    if isinstance(array, ir.Constant):
        return item, out.constant_data(array)
    start = out.variable(array.type)
    for position, code in enumerate(codes):
        out.builder.store(code, out.builder.gep(start, [I64(0), I64(position)], inbounds=True))
    return item, start


def shape_of(out: Emitter, array: Value) -> list[Any]:
    return unpacked(out.builder, out.builder.extract_value(array.code, 1))


def _array_item(out: Emitter, array: Value, indices: list[Value]) -> Value:
    if len(indices) > array.type.ndim:
        raise CompileError(f"{len(indices)} indices are too many for {spell(array.type)}")
    pairs = zip(indices, shape_of(out, array), strict=False)
    return array_item(out, array, [_position(out, *pair, "a table") for pair in pairs])


def array_item(out: Emitter, array: Value, positions: list[Any]) -> Value:
    """Return a number or a row, with no checks."""
    builder, type_, used = out.builder, array.type, len(positions)
    place, shape, strides = unpacked(builder, array.code)
    shape, strides = unpacked(builder, shape), unpacked(builder, strides)
    if type_.is_dense:
        strides[-1] = I64(type_.item_size)
    for position, stride in zip(positions, strides, strict=False):
        place = builder.gep(place, [builder.mul(position, stride)])
    if used < type_.ndim:
        row = Array(type_.item, type_.ndim - used, is_dense=type_.is_dense)
        return Value(row, array_at(builder, row, place, shape[used:], strides[used:]))
    if type_.item == BOOL:
        return Value(BOOL, is_not_null(builder, builder.load(place)))
    code = builder.load(builder.bitcast(place, type_.item.llvm.as_pointer()))
    return plain(out, Value(type_.item, code))
