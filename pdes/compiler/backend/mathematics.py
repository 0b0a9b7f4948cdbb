"""The `math` module, and conversions between numbers. In a model they fail as Python's do."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from pdes.compiler.backend import arithmetic, exact, foreign, operators
from pdes.compiler.backend.calls import call
from pdes.compiler.backend.code import DOUBLE, I64
from pdes.compiler.backend.constants import constant, truth_value
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.storage import spell
from pdes.compiler.backend.types import BOOL, FLOAT, INT, CalleeType, is_number
from pdes.compiler.backend.values import (
    NONE,
    NOTHING,
    Value,
    by_cases,
    cast,
    integer,
    plain,
    present,
    real,
)
from pdes.errors import CompileError

# LLVM knows these, and the C library has the others.
_INTRINSICS = ("exp", "log", "log10", "sin", "cos", "sqrt", "fabs", "copysign")
_OF_ONE = (
    *("exp", "exp2", "expm1", "log2", "log10", "log1p", "sqrt", "cbrt", "fabs", "erf", "erfc"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh"),
    *("atanh", "gamma", "lgamma"),
)
_OF_TWO = ("atan2", "hypot", "copysign", "fmod", "remainder", "nextafter")
_CAN_OVERFLOW = ("exp", "exp2", "expm1", "sinh", "cosh", "gamma", "lgamma", "ldexp")
_NEVER_FAIL = ("fabs", "copysign", "atan2", "atan", "tanh", "erf", "erfc", "hypot", "nextafter")


def to_float(out: Emitter, x: Value | None = None, /) -> Value:
    if x is None or isinstance(x.known, str):
        try:
            return constant(out, float(x.known if x else 0))
        except ValueError as error:
            raise CompileError(str(error)) from None
    return Value(FLOAT, _real(out, x, "float"))


def _real(out: Emitter, x: Value, name: str) -> Any:
    x = present(out, x)
    if method := operators.special_method(x.type, "float"):
        x = call(out, method, x)
    return real(out, x, f"the argument of {name}")


def _to_int(name: str, intrinsic: str | None, out: Emitter, x: Value, /) -> Value:
    x = present(out, x)
    if method := operators.special_method(x.type, name):
        return call(out, method, x)

    def convert(x: Value) -> Value:
        if x.type != FLOAT:
            return Value(INT, cast(out, x, INT))
        code = out.call_named(f"llvm.{intrinsic}.f64", DOUBLE, x.code) if intrinsic else x.code
        if out.is_checked:
            return call(out, exact.truncate, Value(FLOAT, code))
        return Value(INT, out.builder.fptosi(code, I64))

    if not is_number(x.type):
        raise CompileError(f"the argument of {name} must be a number, not {spell(x.type)}")
    return by_cases(out, convert, plain(out, x))


def _round(out: Emitter, number: Value, ndigits: Value = NONE) -> Value:
    if ndigits.type == NONE.type:
        return _to_int("round", "rint", out, number)
    if method := operators.special_method(number.type, "round"):
        return call(out, method, number, ndigits)
    digits = Value(INT, integer(out, ndigits, "the number of digits"))

    def rounded(x: Value) -> Value:
        if x.type == FLOAT:
            return call(out, exact.round_float, x, digits)
        whole = Value(INT, integer(out, x, "the argument of round"))
        return call(out, exact.round_integer, whole, digits)

    return by_cases(out, rounded, plain(out, number))


def _checked(out: Emitter, name: str, result: Any, *codes: Any) -> Value:
    if out.is_checked and name not in _NEVER_FAIL:
        builder = out.builder
        with builder.if_then(builder.not_(arithmetic.is_finite(out, result)), likely=False):
            can_overflow = truth_value(name in _CAN_OVERFLOW)
            if name.endswith("gamma"):  # at 0 and below it has poles
                can_overflow = Value(BOOL, builder.fcmp_ordered(">", codes[0], DOUBLE(0)))
            numbers = [Value(FLOAT, code) for code in (codes[0], codes[-1], result)]
            call(out, exact.check_function, *numbers, can_overflow)
    return Value(FLOAT, result)


def _of_floats(name: str, count: int, out: Emitter, *given: Value) -> Value:
    if len(given) != count:
        raise CompileError(f"math.{name} takes {('one number', 'two numbers')[count - 1]}")
    codes = [_real(out, each, f"math.{name}") for each in given]
    if name == "gamma":
        operands = [Value(CalleeType(math.gamma), NOTHING), Value(FLOAT, codes[0])]
        result = foreign.evaluate(out, "{}({})", operands, "math.gamma").code
    elif name == "fmod":
        result = out.builder.frem(*codes)
    else:
        result = out.call_named(f"llvm.{name}.f64" if name in _INTRINSICS else name, DOUBLE, *codes)
    return _checked(out, name, result, *codes)


def _log(out: Emitter, x: Value, base: Value | None = None, /) -> Value:
    natural = _of_floats("log", 1, out, x)
    if base is None:
        return natural
    return arithmetic.binary(out, operator.truediv, natural, _of_floats("log", 1, out, base))


def _pow(out: Emitter, x: Value, y: Value, /) -> Value:
    codes = _real(out, x, "math.pow"), _real(out, y, "math.pow")
    return arithmetic.float_power(out, *codes, is_operator=False)


def _ldexp(out: Emitter, x: Value, exponent: Value, /) -> Value:
    code, power = _real(out, x, "math.ldexp"), integer(out, exponent, "the exponent")
    for name, limit in (("smin", 2**20), ("smax", -(2**20))):
        power = out.call_named(f"llvm.{name}.i64", I64, power, I64(limit))
    result = out.call_named("ldexp", DOUBLE, code, out.builder.trunc(power, ir.IntType(32)))
    return _checked(out, "ldexp", result, code)


def _gcd(out: Emitter, *given: Value) -> Value:
    result = constant(out, 0)
    for each in given:
        whole = Value(INT, integer(out, each, "an argument of math.gcd"))
        result = call(out, exact.greatest_common_divisor, result, whole)
    return result


def _classify(name: str, out: Emitter, x: Value, /) -> Value:
    code = _real(out, x, f"math.{name}")
    if name == "isnan":
        return Value(BOOL, out.builder.fcmp_unordered("uno", code, code))
    size = out.call_named("llvm.fabs.f64", DOUBLE, code)
    sign = "==" if name == "isinf" else "<"
    return Value(BOOL, out.builder.fcmp_ordered(sign, size, DOUBLE(math.inf)))


def _scaled(name: str, factor: float, out: Emitter, x: Value, /) -> Value:
    return Value(FLOAT, out.builder.fmul(_real(out, x, f"math.{name}"), DOUBLE(factor)))


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    **{getattr(math, name): functools.partial(_of_floats, name, 1) for name in _OF_ONE},
    **{getattr(math, name): functools.partial(_of_floats, name, 2) for name in _OF_TWO},
    **{getattr(math, n): functools.partial(_classify, n) for n in ("isnan", "isinf", "isfinite")},
    **{getattr(math, n): functools.partial(_to_int, n, n) for n in ("floor", "ceil", "trunc")},
    int: functools.partial(_to_int, "int", None),
    float: to_float,
    round: _round,
    math.log: _log,
    math.pow: _pow,
    math.ldexp: _ldexp,
    math.gcd: _gcd,
    math.isclose: lambda out, a, b, **limits: call(out, exact.is_close, a, b, **limits),
    math.radians: functools.partial(_scaled, "radians", math.pi / 180),
    math.degrees: functools.partial(_scaled, "degrees", 180 / math.pi),
}
