"""The code for tuples of varying length: items, slices, concatenation and equality.

Such a value is its length and room for its items. The room beyond its length holds zeros.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from pdes.compiler.backend.calls import call
from pdes.compiler.backend.code import I64
from pdes.compiler.backend.conversions import bounded_tuple, room_of
from pdes.compiler.backend.intrinsics import intrinsic
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.storage import spell, type_of
from pdes.compiler.backend.types import INT, BoundedType, CalleeType
from pdes.compiler.backend.values import NOTHING, Value, cast, common_type, members
from pdes.errors import CompileError
from pdes.native.tuples import are_equal, compare, slice_span


def _scratch(out: Emitter, items: list[Any], zeros: int = 0) -> Callable[[Any], Any]:
    """Put items and zeros on the stack, and return what gives the pointer for a position."""
    element = items[0].type
    start = out.variable(ir.ArrayType(element, len(items) + zeros))

    def at(position: Any) -> Any:
        return out.builder.gep(start, [I64(0), position], inbounds=True)

    for position, item in enumerate([*items, *[element(None)] * zeros]):
        out.builder.store(item, at(I64(position)))
    return at


@intrinsic
def tuple_length(bounded: BoundedType) -> Plan:
    return Plan(INT, lambda out, value: out.builder.extract_value(value, 0))


@intrinsic
def tuple_item(bounded: BoundedType, _: Any) -> Plan:
    return Plan(
        type_of(bounded.kind.item),
        lambda out, value, position: out.builder.load(_scratch(out, room_of(out, value))(position)),
    )


def sliced(out: Emitter, whole: Value, *bounds: Value) -> Value:
    builder, items = out.builder, room_of(out, whole.code)
    span = call(out, slice_span, Value(INT, builder.extract_value(whole.code, 0)), *bounds)
    start, step, length = (part.code for part in members(out, span))
    source, taken = _scratch(out, items, zeros=1), []
    for count in range(len(items)):
        position = builder.add(start, builder.mul(I64(count), step))
        is_within = builder.icmp_signed("<", I64(count), length)
        taken.append(builder.load(source(builder.select(is_within, position, I64(len(items))))))
    return Value(whole.type, bounded_tuple(out, whole.type, length, taken))


def combined(out: Emitter, op: Any, a: Value, b: Value) -> Value:
    """Concatenate or compare two tuples, of which at least one has a varying length."""
    both = common_type([a.type, b.type], out.is_checked)
    if not isinstance(both, BoundedType):
        raise CompileError(f"a {spell(a.type)} cannot be combined with {spell(b.type)}")
    a, b = Value(both, cast(out, a, both)), Value(both, cast(out, b, both))
    if op is operator.add:
        return _concatenated(out, both, a.code, b.code)
    if op in (operator.eq, operator.ne):
        same = call(out, are_equal, a, b)
        return same if op is operator.eq else Value(same.type, out.builder.not_(same.code))
    return call(out, compare, a, b, Value(CalleeType(op), NOTHING))


def _concatenated(out: Emitter, both: BoundedType, first: Any, second: Any) -> Value:
    builder, result = out.builder, both.resized(both.bound, 2 * both.bound)
    start, room = builder.extract_value(first, 0), result.kind.bound
    length = builder.add(start, builder.extract_value(second, 0))
    message = f"a tuple has grown to more than twice its bound, AtMost({both.bound})"
    out.fail_if(builder.icmp_signed(">", length, I64(room)), "ValueError", message)
    at = _scratch(out, room_of(out, first), zeros=room)
    for position, item in enumerate(room_of(out, second)):
        builder.store(item, at(builder.add(start, I64(position))))
    items = [builder.load(at(I64(position))) for position in range(room)]
    return Value(result, bounded_tuple(out, result, length, items))
