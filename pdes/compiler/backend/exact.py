"""Python's arithmetic where the processor's differs. This is compiled, without checks."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from pdes.native.primitives import cold, inline, primitive

# Up to here, floats hold all whole numbers, and all powers of ten.
LARGEST_EXACT = 2**53
EXACT_DIGITS = 22
WORD_RANGE = 2.0**64


@primitive
def ask_python(number: float, method: str, other: int) -> float:
    """Have the interpreter call a method that gives a float. It gives NaN for an exception."""
    return float(getattr(number, method)(other))


@primitive
def product_error(a: float, b: float) -> float:
    """Return what rounding takes from the exact `a * b`."""
    raise NotImplementedError("this exists only in compiled code")


@primitive
def round_down(x: float) -> float:
    return x // 1


@inline
def divide_integers(a: int, b: int) -> float:
    if b == 0:
        raise ZeroDivisionError("division by zero")
    if -LARGEST_EXACT <= a <= LARGEST_EXACT and -LARGEST_EXACT <= b <= LARGEST_EXACT:
        return a / b
    return _divide_large(a, b)


@cold
def _divide_large(a: int, b: int) -> float:
    return ask_python(a, "__truediv__", b)


def float_remainder(a: float, b: float) -> float:
    """It has the sign of `b`."""
    rest = math.fmod(a, b)
    if rest == 0:
        return math.copysign(0.0, b)
    return rest + b if (rest < 0) != (b < 0) else rest


def float_quotient(a: float, b: float) -> float:
    rest = math.fmod(a, b)
    nearly = (a - rest) / b
    if rest != 0 and (rest < 0) != (b < 0):
        nearly -= 1.0
    if nearly == 0:
        return math.copysign(0.0, a / b)
    whole = round_down(nearly)
    return whole + 1.0 if nearly - whole > 0.5 else whole


def power_by_squaring(base: float, exponent: int, one: float) -> float:
    """`exponent` is 0 or more, and `one` has the type of the result."""
    result = one
    while exponent > 0:
        if exponent & 1:
            result *= base
        base, exponent = base * base, exponent >> 1
    return result


@cold
def check_power(base: float, exponent: float, result: float, is_operator: bool) -> None:
    """Raise what Python would for a power that is not finite."""
    if not (math.isfinite(base) and math.isfinite(exponent)):
        return
    if is_operator and base == 0:
        raise ZeroDivisionError("0 cannot be raised to a negative power")
    if is_operator and math.isnan(result):
        raise ValueError(f"{base} to the power {exponent} is not a real number")
    if base == 0 or math.isnan(result):
        raise ValueError("math domain error")
    raise OverflowError("the power is too large for a float")


@cold
def check_function(x: float, y: float, result: float, can_overflow: bool) -> None:
    """Raise what `math` would for a function of one or two numbers that is not finite."""
    if math.isnan(result) and not (math.isnan(x) or math.isnan(y)):
        raise ValueError("math domain error")
    if math.isinf(result) and math.isfinite(x) and math.isfinite(y):
        if can_overflow:
            raise OverflowError("math range error")
        raise ValueError("math domain error")


@inline
def truncate(x: float) -> int:
    return int(x) if abs(x) < WORD_RANGE / 2 else _truncate_large(x)


@cold
def _truncate_large(x: float) -> int:
    if math.isnan(x):
        raise ValueError("cannot convert float NaN to integer")
    if math.isinf(x):
        raise OverflowError("cannot convert float infinity to integer")
    # So large a float is even, and half of what 64 bits keep of it fits in an int.
    return 2 * int(math.fmod(x, WORD_RANGE) / 2)


def round_float(x: float, digits: int) -> float:
    """Round the exact value of `x`, not its product with a power of ten."""
    if 0 <= digits <= EXACT_DIGITS:
        scale = power_by_squaring(10.0, digits, 1.0)
        scaled = abs(x) * scale
        if scaled < LARGEST_EXACT / 2:
            whole = round_down(scaled)
            excess = scaled - whole - 0.5
            if excess == 0:
                excess = product_error(abs(x), scale)
            if excess > 0 or (excess == 0 and int(whole) & 1):
                whole += 1.0
            return math.copysign(whole / scale, x)
    rounded = ask_python(x, "__round__", digits)
    if math.isnan(rounded) and not math.isnan(x):
        raise OverflowError("rounded value too large to represent")
    return rounded


def round_integer(n: int, digits: int) -> int:
    if digits >= 0:
        return n
    if digits < -18:
        # The nearest multiple is 0, or else 10**19, which wraps.
        is_far = digits == -19 and not -5 * 10**18 <= n <= 5 * 10**18
        return (10 if n > 0 else -10) * 10**18 if is_far else 0
    unit = int(power_by_squaring(10, -digits, 1))
    units, rest = n // unit, n % unit
    return (units + (2 * rest > unit or (2 * rest == unit and units & 1 == 1))) * unit


def greatest_common_divisor(a: int, b: int) -> int:
    while b != 0:
        a, b = b, a % b
    return abs(a)


def extreme(table: Any, beats: Callable[[Any, Any], bool]) -> Any:
    """Return a table's least or greatest item. As in NumPy, a NaN beats all."""
    if table.size == 0:
        raise ValueError("an empty table has no least or greatest item")
    best = next(table.flat)
    for item in table.flat:
        if beats(item, best) or item != item:
            best = item
    return best


def is_close(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError("tolerances must be non-negative")
    a, b = float(a), float(b)
    if a == b or math.isinf(a) or math.isinf(b):
        return a == b
    return abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), float(abs_tol))
