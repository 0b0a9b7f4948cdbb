"""Operators on numbers. Each takes its operands as `values.plain` gives them."""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Callable
from typing import Any

from pdes.compiler.backend import exact
from pdes.compiler.backend.calls import call
from pdes.compiler.backend.code import DOUBLE, I64, TRUE
from pdes.compiler.backend.constants import constant, truth_value
from pdes.compiler.backend.intrinsics import intrinsic
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.types import (
    AS_INT,
    BOOL,
    FLOAT,
    INT,
    IS_INT,
    MIXED,
    StringConstant,
    WideType,
)
from pdes.compiler.backend.values import UNKNOWN, Value, by_cases, cast, choose
from pdes.errors import CompileError
from pdes.native.primitives import signed

Operator = Callable[..., Any]

COMPARISONS: dict[Operator, str] = {
    operator.lt: "<",
    operator.le: "<=",
    operator.eq: "==",
    operator.ne: "!=",
    operator.gt: ">",
    operator.ge: ">=",
}
BITWISE = {operator.and_: "and_", operator.or_: "or_", operator.xor: "xor"}
SHIFTS = (operator.lshift, operator.rshift)
_RING = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}
# Beyond this, a power or a shift of constants is left to wrap as the program runs.
_LARGEST_FOLDED = 1024


def binary(out: Emitter, op: Operator, a: Value, b: Value) -> Value:
    if (folded := _folded(op, a.known, b.known)) is not UNKNOWN:
        return constant(out, folded)
    if op in COMPARISONS:
        return by_cases(out, lambda a, b: _compare(out, COMPARISONS[op], a, b), a, b)
    if FLOAT in (a.type, b.type):
        return _on_floats(out, op, a, b)
    if MIXED not in (a.type, b.type):
        return _on_integers(out, op, a, b)
    if op in BITWISE or op in SHIFTS:
        return _on_integers(out, op, *(Value(INT, cast(out, each, INT)) for each in (a, b)))
    are_ints = TRUE
    for each in (a, b):
        if each.type == MIXED:
            are_ints = out.builder.and_(are_ints, out.builder.extract_value(each.code, IS_INT))
    return choose(
        out,
        are_ints,
        lambda: _on_integers(out, op, _int_part(out, a), _int_part(out, b)),
        lambda: _on_floats(out, op, a, b),
    )


def unary(out: Emitter, op: Operator, a: Value) -> Value:
    """Apply `-`, `+`, `~` or `abs`."""
    builder = out.builder
    if a.known is not UNKNOWN:
        return constant(out, op(a.known + 0 if isinstance(a.known, bool) else a.known))
    if a.type == MIXED and op is not operator.invert:
        return by_cases(out, lambda a: unary(out, op, a), a)
    if a.type == FLOAT:
        if op is operator.abs:
            return Value(FLOAT, out.call_named("llvm.fabs.f64", DOUBLE, a.code))
        return Value(FLOAT, builder.fneg(a.code)) if op is operator.neg else a
    code = cast(out, a, INT)
    if op is operator.abs:
        code = builder.select(builder.icmp_signed("<", code, I64(0)), builder.neg(code), code)
    elif op is not operator.pos:
        code = builder.neg(code) if op is operator.neg else builder.not_(code)
    return Value(INT, code)


def is_nonzero(out: Emitter, a: Value) -> Value:
    if a.type == BOOL:
        return a
    if a.type in (FLOAT, MIXED):
        return Value(BOOL, out.builder.fcmp_unordered("!=", cast(out, a, FLOAT), DOUBLE(0)))
    return Value(BOOL, out.builder.icmp_signed("!=", a.code, I64(0)))


def is_finite(out: Emitter, code: Any) -> Any:
    size = out.call_named("llvm.fabs.f64", DOUBLE, code)
    return out.builder.fcmp_ordered("<", size, DOUBLE(float("inf")))


def float_power(out: Emitter, base: Any, exponent: Any, *, is_operator: bool) -> Value:
    result = out.call_named("llvm.pow.f64", DOUBLE, base, exponent)
    if out.is_checked:
        with out.builder.if_then(out.builder.not_(is_finite(out, result)), likely=False):
            numbers = [Value(FLOAT, code) for code in (base, exponent, result)]
            call(out, exact.check_power, *numbers, truth_value(is_operator))
    return Value(FLOAT, result)


def _folded(op: Operator, a: Any, b: Any) -> Any:
    if a is UNKNOWN or b is UNKNOWN:
        return UNKNOWN
    if op in (operator.pow, operator.lshift) and isinstance(a, int) and b > _LARGEST_FOLDED:
        return UNKNOWN
    with contextlib.suppress(ArithmeticError, ValueError):
        result = op(a, b)
        return UNKNOWN if isinstance(result, complex) else result
    return UNKNOWN


def _int_part(out: Emitter, a: Value) -> Value:
    return Value(INT, out.builder.extract_value(a.code, AS_INT)) if a.type == MIXED else a


def _compare(out: Emitter, sign: str, a: Value, b: Value) -> Value:
    builder = out.builder
    if not any(each.type == FLOAT or isinstance(each.type, WideType) for each in (a, b)):
        return Value(BOOL, builder.icmp_signed(sign, cast(out, a, INT), cast(out, b, INT)))
    if a.type == INT and isinstance(b.type, WideType):
        return Value(BOOL, builder.icmp_signed(sign, I64(0), I64(1 if b.known > 0 else -1)))
    if b.type == INT and isinstance(a.type, WideType):
        return Value(BOOL, builder.icmp_signed(sign, I64(1 if a.known > 0 else -1), I64(0)))
    x, y = cast(out, a, FLOAT), cast(out, b, FLOAT)
    result = (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, x, y)
    is_small = any(v.known is not UNKNOWN and abs(v.known) < exact.LARGEST_EXACT for v in (a, b))
    if not out.is_checked or is_small or INT not in (a.type, b.type):
        return Value(BOOL, result)

    def after_rounding() -> Value:
        # The float is whole here. Halved it fits in an int, even if it is 2**63.
        whole, rounded = (a.code, y) if a.type == INT else (b.code, x)
        half = builder.fptosi(builder.fmul(rounded, DOUBLE(0.5)), I64)
        excess = builder.sub(builder.sub(whole, half), half)
        pair = (excess, I64(0)) if a.type == INT else (I64(0), excess)
        return Value(BOOL, builder.icmp_signed(sign, *pair))

    size = out.call_named("llvm.fabs.f64", DOUBLE, x)
    is_large = builder.fcmp_ordered(">=", size, DOUBLE(float(exact.LARGEST_EXACT)))
    is_doubtful = builder.and_(is_large, builder.fcmp_ordered("==", x, y))
    return choose(out, is_doubtful, after_rounding, lambda: Value(BOOL, result))


def _on_floats(out: Emitter, op: Operator, a: Value, b: Value) -> Value:
    builder, x, y = out.builder, cast(out, a, FLOAT), cast(out, b, FLOAT)
    if op in _RING:
        return Value(FLOAT, getattr(builder, f"f{_RING[op]}")(x, y))
    if op is operator.pow:
        if not out.is_checked and type(b.known) is int and b.known >= 0:
            return call(out, exact.power_by_squaring, Value(FLOAT, x), b, constant(out, 1.0))
        return float_power(out, x, y, is_operator=True)
    if out.is_checked and (b.known is UNKNOWN or b.known == 0):
        is_zero = builder.fcmp_ordered("==", y, DOUBLE(0))
        out.fail_if(is_zero, "ZeroDivisionError", "division by zero")
    if op is operator.truediv:
        return Value(FLOAT, builder.fdiv(x, y))
    function = exact.float_remainder if op is operator.mod else exact.float_quotient
    return call(out, function, Value(FLOAT, x), Value(FLOAT, y))


def _on_integers(out: Emitter, op: Operator, a: Value, b: Value) -> Value:
    builder = out.builder
    if op in BITWISE and a.type == b.type == BOOL:
        return Value(BOOL, getattr(builder, BITWISE[op])(a.code, b.code))
    x, y = cast(out, a, INT), cast(out, b, INT)
    if name := (_RING | BITWISE).get(op):
        return Value(INT, getattr(builder, name)(x, y))
    wide = [each for each in (a, b) if isinstance(each.type, WideType)]
    if op is operator.truediv:
        if out.is_checked and not wide:
            return call(out, exact.divide_integers, Value(INT, x), Value(INT, y))
        return _on_floats(out, op, a, b)
    if (
        op is operator.mod
        and wide
        and b.known is not UNKNOWN
        and b.known > 0
        and b.known.bit_count() == 1
    ):
        return Value(INT, builder.and_(x, I64(signed(b.known - 1))))
    if wide and (wide[-1] is b or op not in (operator.pow, operator.lshift)):
        raise CompileError(f"{wide[-1].known} does not fit in the 64 bits of an int")
    if op is operator.pow:
        return _integer_power(out, a, Value(INT, y, b.known))
    if op in SHIFTS:
        return Value(INT, _shift(out, op, x, y, b.known))
    quotient, remainder = _divide(out, x, y, b.known)
    return Value(INT, remainder if op is operator.mod else quotient)


def _integer_power(out: Emitter, base: Value, exponent: Value) -> Value:
    def whole() -> Value:
        wrapped = Value(INT, cast(out, base, INT))
        return call(out, exact.power_by_squaring, wrapped, exponent, constant(out, 1))

    def fraction() -> Value:
        x, y = cast(out, base, FLOAT), cast(out, exponent, FLOAT)
        return float_power(out, x, y, is_operator=True)

    if exponent.known is not UNKNOWN:
        return whole() if exponent.known >= 0 else fraction()
    if not out.is_checked:
        return whole()
    return choose(out, out.builder.icmp_signed("<", exponent.code, I64(0)), fraction, whole)


def _shift(out: Emitter, op: Operator, x: Any, count: Any, known: Any) -> Any:
    builder = out.builder
    shift = builder.shl if op is operator.lshift else builder.ashr
    if not out.is_checked or (known is not UNKNOWN and 0 <= known < 64):
        return shift(x, count)
    out.fail_if(builder.icmp_signed("<", count, I64(0)), "ValueError", "negative shift count")
    beyond = I64(0) if op is operator.lshift else shift(x, I64(63))
    return builder.select(builder.icmp_signed("<", count, I64(64)), shift(x, count), beyond)


def _divide(out: Emitter, x: Any, y: Any, known: Any) -> tuple[Any, Any]:
    """Return the quotient, rounded down, and the remainder. Unchecked, a divisor of 0 gives 0."""
    builder = out.builder
    if known is UNKNOWN or known <= 0:
        if out.is_checked:
            is_zero = builder.icmp_signed("==", y, I64(0))
            out.fail_if(is_zero, "ZeroDivisionError", "integer division or modulo by zero")
        # The processor traps on a divisor of 0, and may on -1. Multiplying serves for both.
        would_trap = builder.icmp_unsigned("<", builder.add(y, I64(1)), I64(2))
        x = builder.select(would_trap, builder.mul(x, y), x)
        y = builder.select(would_trap, I64(1), y)
    elif known & (known - 1) == 0:
        return builder.ashr(x, I64(int(known).bit_length() - 1)), builder.and_(x, I64(known - 1))
    quotient, remainder = builder.sdiv(x, y), builder.srem(x, y)
    is_too_high = builder.and_(
        builder.icmp_signed("!=", remainder, I64(0)),
        builder.icmp_signed("<", builder.xor(remainder, y), I64(0)),
    )
    return (
        builder.sub(quotient, builder.zext(is_too_high, I64)),
        builder.select(is_too_high, builder.add(remainder, y), remainder),
    )


@intrinsic
def round_down(_: Any) -> Plan:
    return Plan(FLOAT, lambda out, x: out.call_named("llvm.floor.f64", DOUBLE, x))


@intrinsic
def product_error(_: Any, __: Any) -> Plan:
    def emit(out: Emitter, a: Any, b: Any) -> Any:
        return out.call_named(
            "llvm.fma.f64", DOUBLE, a, b, out.builder.fneg(out.builder.fmul(a, b))
        )

    return Plan(FLOAT, emit)


@intrinsic
def ask_python(number: Any, method: StringConstant, _: Any) -> Plan:
    def emit(out: Emitter, code: Any, _: Any, other: Any) -> Any:
        def python(name: str, *arguments: Any) -> Any:
            return out.call_named(name, DOUBLE if name == "PyFloat_AsDouble" else I64, *arguments)

        lock = python("PyGILState_Ensure")
        receiver = python("PyFloat_FromDouble" if number == FLOAT else "PyLong_FromLongLong", code)
        bound = python("PyObject_GetAttrString", receiver, out.text_address(method.text))
        argument = python("PyLong_FromLongLong", other)
        answer = python("PyObject_CallOneArg", bound, argument)
        result = choose(
            out,
            out.builder.icmp_signed("==", answer, I64(0)),
            lambda: constant(out, float("nan")),
            lambda: Value(FLOAT, python("PyFloat_AsDouble", answer)),
        )
        python("PyErr_Clear")
        for held in (answer, argument, bound, receiver):
            python("Py_DecRef", held)
        python("PyGILState_Release", lock)
        return result.code

    return Plan(FLOAT, emit)
