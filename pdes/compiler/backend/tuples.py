"""The code for tuples of varying length: conversions, slices, concatenation and equality.

Such a value is its length and room for its items. The room beyond its length holds zeros.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_cast, lower_constant
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.cpython import slicing

from pdes.compiler.backend.intrinsics import intrinsic
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.scope import current_scope
from pdes.compiler.backend.types import I64, BoundedType, numba_type, spell
from pdes.errors import CompileError
from pdes.native.tuples import are_equal, are_unequal, checked_item


def _made(out: Emitter, bounded: BoundedType, length: Any, items: list[Any]) -> Any:
    """Return a tuple of the first items, or of all of them and zeros."""
    whole = out.builder.insert_value(out.context.get_constant_null(bounded), length, 0)
    for position, item in enumerate(items[: bounded.kind.bound]):
        whole = out.builder.insert_value(whole, item, [1, position])
    return whole


def _items(out: Emitter, value: Any) -> list[Any]:
    return list(cgutils.unpack_tuple(out.builder, out.builder.extract_value(value, 1)))


def _require_room(out: Emitter, length: Any, room: int, message: str) -> None:
    with out.builder.if_then(out.builder.icmp_signed(">", length, I64(room)), likely=False):
        out.context.call_conv.return_user_exc(out.builder, ValueError, (message,))


def _scratch(out: Emitter, items: list[Any], zeros: int = 0) -> Callable[[Any], Any]:
    """Put items and zeros on the stack, and return what gives the pointer for a position."""
    element = items[0].type
    start = cgutils.alloca_once(out.builder, ir.ArrayType(element, len(items) + zeros))

    def at(position: Any) -> Any:
        return out.builder.gep(start, [I64(0), position], inbounds=True)

    for position, item in enumerate([*items, *[element(None)] * zeros]):
        out.builder.store(item, at(I64(position)))
    return at


@lower_constant(BoundedType)
def _constant(context: Any, builder: Any, bounded: BoundedType, value: Any) -> Any:
    try:
        length, *items = bounded.kind.split(value)
    except (TypeError, ValueError) as error:
        raise CompileError(str(error)) from None
    item = numba_type(bounded.kind.item)
    constants = [context.get_constant_generic(builder, item, each) for each in items[:length]]
    return _made(Emitter(context, builder), bounded, I64(length), constants)


@lower_cast(types.BaseTuple, BoundedType)
def _from_fixed(context: Any, builder: Any, source: Any, target: BoundedType, value: Any) -> Any:
    out, parts = Emitter(context, builder), cgutils.unpack_tuple(builder, value, len(source))
    items = [out.convert(*pair, target.kind.item) for pair in zip(parts, source, strict=True)]
    return _made(out, target, I64(len(source)), items)


@lower_cast(BoundedType, BoundedType)
def _resized(context: Any, builder: Any, source: Any, target: BoundedType, value: Any) -> Any:
    out, length = Emitter(context, builder), builder.extract_value(value, 0)
    if source.kind.bound > target.kind.bound:
        _require_room(out, length, target.kind.bound, target.kind.overflow)
    item = numba_type(source.kind.item)
    items = [out.convert(each, item, target.kind.item) for each in _items(out, value)]
    return _made(out, target, length, items)


@intrinsic
def tuple_length(bounded: BoundedType) -> Plan:
    return Plan(types.int64, lambda out, value: out.builder.extract_value(value, 0))


@intrinsic
def tuple_item(bounded: BoundedType, _: Any) -> Plan:
    return Plan(
        numba_type(bounded.kind.item),
        lambda out, value, position: out.builder.load(_scratch(out, _items(out, value))(position)),
    )


@intrinsic
def tuple_subscript(bounded: BoundedType, index: Any) -> Plan:
    if not isinstance(index, types.SliceType):
        return current_scope().plan_function(checked_item, (bounded, index))

    def emit(out: Emitter, value: Any, given: Any) -> Any:
        builder, items = out.builder, _items(out, value)
        span = out.context.make_helper(builder, index, given)
        slicing.guard_invalid_slice(out.context, builder, index, span)
        slicing.fix_slice(builder, span, builder.extract_value(value, 0))
        length = slicing.get_slice_length(builder, span)
        source, target = _scratch(out, items), _scratch(out, [items[0].type(None)] * len(items))
        with cgutils.for_range(builder, length) as loop:
            position = builder.add(span.start, builder.mul(loop.index, span.step))
            builder.store(builder.load(source(position)), target(loop.index))
        taken = [builder.load(target(I64(position))) for position in range(len(items))]
        return _made(out, bounded, length, taken)

    return Plan(bounded, emit)


def _on_both(a: Any, b: Any, planner: Callable[[BoundedType], Plan]) -> Plan:
    """Plan an operation on two tuples, after converting them to one type."""
    pairs = [(one, other) for one, other in ((a, b), (b, a)) if isinstance(one, BoundedType)]
    common = next(filter(None, (one.unify(None, other) for one, other in pairs)), None)
    if common is None:
        raise CompileError(f"a {spell(a)} cannot be combined with {spell(b)}")
    plan = planner(common)

    def emit(out: Emitter, first: Any, second: Any) -> Any:
        cast = out.context.cast
        return plan.emit(
            out, cast(out.builder, first, a, common), cast(out.builder, second, b, common)
        )

    return Plan(plan.result, emit)


def _plan_concatenation(both: BoundedType) -> Plan:
    result = BoundedType(both.kind.item, both.bound, 2 * both.bound)
    room = result.kind.bound

    def emit(out: Emitter, first: Any, second: Any) -> Any:
        builder = out.builder
        start = builder.extract_value(first, 0)
        length = builder.add(start, builder.extract_value(second, 0))
        message = f"a tuple has grown to more than twice its bound, AtMost({both.bound})"
        _require_room(out, length, room, message)
        at = _scratch(out, _items(out, first), zeros=room)
        for position, item in enumerate(_items(out, second)):
            builder.store(item, at(builder.add(start, I64(position))))
        return _made(out, result, length, [builder.load(at(I64(n))) for n in range(room)])

    return Plan(result, emit)


def _calling(function: Any) -> Callable[[BoundedType], Plan]:
    return lambda both: current_scope().plan_function(function, (both, both))


def _define(function: Any, forms: list[tuple[Any, ...]], planner: Callable[..., Plan]) -> None:
    def generic(_: Any, given: tuple[Any, ...], keywords: Any) -> Any:
        if any(len(form) == len(given) and all(map(isinstance, given, form)) for form in forms):
            plain = tuple(types.unliteral(numba) for numba in given)
            return signature(planner(*plain).result, *plain)
        return None

    def lower(context: Any, builder: Any, typed: Any, operands: Any) -> Any:
        return planner(*typed.args).emit(Emitter(context, builder), *operands)

    infer_global(function)(type("TupleOperator", (AbstractTemplate,), {"generic": generic}))
    for form in forms:
        lower_builtin(function, *form)(lower)


_PAIRS: list[tuple[Any, ...]] = [
    (BoundedType, BoundedType),
    (BoundedType, types.BaseTuple),
    (types.BaseTuple, BoundedType),
]
for _function, _planner in [
    (operator.add, _plan_concatenation),
    (operator.iadd, _plan_concatenation),
    (operator.eq, _calling(are_equal)),
    (operator.ne, _calling(are_unequal)),
]:
    _define(_function, _PAIRS, lambda a, b, planner=_planner: _on_both(a, b, planner))
# `(*route, hop)` calls this.
_define(tuple, [(BoundedType,)], lambda bounded: Plan(bounded, lambda out, value: value))
