"""Items, slices and lengths of tuples, records, tables and containers."""

from __future__ import annotations

from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils, types

from pdes.compiler.backend import foreign, tuples
from pdes.compiler.backend.calls import call
from pdes.compiler.backend.constants import constant
from pdes.compiler.backend.operators import special_method
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.types import I64, BoundedType, array_at, is_number, spell
from pdes.compiler.backend.values import (
    BOOL,
    INT,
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


# What stands between the brackets. A list has several parts, of which some are slices.
Index = Value | Slice | list[Value | Slice]


def length(out: Emitter, whole: Value) -> Value:
    whole = present(out, whole)
    if method := special_method(whole.type, "len"):
        return call(out, method, whole)
    if isinstance(whole.type, types.BaseTuple):
        return constant(out, len(whole.type))
    if isinstance(whole.known, str):
        return constant(out, len(whole.known))
    if isinstance(whole.type, types.Array) and whole.type.ndim > 0:
        return Value(INT, shape_of(out, whole)[0])
    if foreign.is_foreign(whole.type):
        return foreign.evaluate(out, "len({})", [whole], "len")
    raise CompileError(f"{spell(whole.type)} has no length")


def get_item(out: Emitter, whole: Value, index: Index) -> Value:
    whole = present(out, whole)
    if isinstance(whole.type, BoundedType) and isinstance(index, Slice):
        return tuples.sliced(out, whole, *index)
    if method := special_method(whole.type, "getitem"):
        return call(out, method, whole, _single(whole, index))
    if isinstance(whole.type, types.BaseTuple) and not isinstance(index, list):
        if isinstance(index, Value):
            return _tuple_item(out, whole, index)
        bounds = [plain(out, part).known for part in index]
        if not all(isinstance(bound, int | None) for bound in bounds) or bounds[2] == 0:
            raise CompileError("the bounds of a tuple's slice must be constant ints")
        return make_tuple(out, members(out, whole)[slice(*bounds)])
    if isinstance(whole.type, types.Array) and isinstance(index, Value):
        parts = members(out, index) if isinstance(index.type, types.BaseTuple) else [index]
        if all(is_number(part.type) or isinstance(part.type, types.Optional) for part in parts):
            return _array_item(out, whole, parts)
    if foreign.is_foreign(whole.type) or isinstance(whole.known, str):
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
        return ":".join("" if each.type == types.none else hole(each) for each in part)

    inside = ", ".join(map(form, parts))
    return foreign.evaluate(out, f"{{}}[{inside}]", operands, "this index")


def change_item(out: Emitter, whole: Value, index: Index, *item: Value) -> None:
    """Assign an item, or delete it if none is given."""
    whole = present(out, whole)
    if method := special_method(whole.type, "setitem" if item else "delitem"):
        call(out, method, whole, _single(whole, index), *item)
    elif isinstance(whole.type, types.Array):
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
    array = out.aggregate(types.UniTuple(item, len(codes)), codes)
    if isinstance(array, ir.Constant):
        return item, out.constant_data(array)
    start = out.variable(array.type)
    for position, code in enumerate(codes):
        out.builder.store(code, out.builder.gep(start, [I64(0), I64(position)], inbounds=True))
    return item, start


def shape_of(out: Emitter, array: Value) -> list[Any]:
    return list(cgutils.unpack_tuple(out.builder, _part(out, array, "shape"), array.type.ndim))


def _part(out: Emitter, array: Value, name: str) -> Any:
    position = out.context.data_model_manager[array.type].get_field_position(name)
    return out.builder.extract_value(array.code, position)


def _array_item(out: Emitter, array: Value, indices: list[Value]) -> Value:
    if len(indices) > array.type.ndim:
        raise CompileError(f"{len(indices)} indices are too many for {spell(array.type)}")
    pairs = zip(indices, shape_of(out, array), strict=False)
    return array_item(out, array, [_position(out, *pair, "a table") for pair in pairs])


def array_item(out: Emitter, array: Value, positions: list[Any]) -> Value:
    """Return a number or a row, with no checks."""
    builder, numba, used = out.builder, array.type, len(positions)
    shape, data = shape_of(out, array), _part(out, array, "data")
    strides = cgutils.unpack_tuple(builder, _part(out, array, "strides"), numba.ndim)
    if numba.layout == "C":
        strides[-1] = I64(1 if numba.dtype == BOOL else numba.dtype.bitwidth // 8)
    place = builder.bitcast(data, cgutils.voidptr_t)
    for position, stride in zip(positions, strides, strict=False):
        place = builder.gep(place, [builder.mul(position, stride)])
    if used < numba.ndim:
        row = numba.copy(ndim=numba.ndim - used, layout="C" if numba.layout == "C" else "A")
        return Value(row, array_at(out.context, builder, row, place, shape[used:], strides[used:]))
    code = builder.load(builder.bitcast(place, data.type))
    if numba.dtype == BOOL:
        code = cgutils.is_not_null(builder, code)
    return plain(out, Value(numba.dtype, code))
