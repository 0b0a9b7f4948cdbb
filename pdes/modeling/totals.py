"""What is added up over LPs to pool a statistic.

Sums are exact: they are long fixed-point numbers, and are rounded only when a figure is made of
them. So the order of the terms, and how they were shared among ranks, cannot matter.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

from pdes.native.memory import Array
from pdes.native.primitives import (
    address_of,
    bits_float,
    float_bits,
    inline,
    multiply_high,
    shift_left,
    shift_right,
    size_of,
    wrapping_multiply,
    zero_bytes,
)
from pdes.native.struct import Length, Struct

FRACTION_BITS = 52
FRACTION = 2**FRACTION_BITS - 1
NOT_FINITE = 0x7FF
# A float is a whole multiple of 2**-FLOAT_SCALE, and a sum one of the square of that.
FLOAT_SCALE = 1074
ONE = 2 ** (2 * FLOAT_SCALE)
# Each digit has a word to itself, so carries can wait until all terms are in.
DIGIT_BITS = 32
DIGIT = 2**DIGIT_BITS - 1
DIGITS = 136
LARGEST_WORD = 2**63 - 1


class ExactSum(Struct):
    # The least significant first. Each may be negative.
    digits: Annotated[Array[int], Length(DIGITS)]
    is_undefined: bool

    @inline
    def add(self, value: float) -> None:
        whole, exponent = self._split(value)
        self._add_word(whole, exponent + FLOAT_SCALE, float_bits(value) >> 63)

    @inline
    def add_multiple(self, count: int, value: float) -> None:
        whole, exponent = self._split(value)
        self._add_product(count, whole, exponent + FLOAT_SCALE, float_bits(value) >> 63)

    @inline
    def add_squares(self, count: int, value: float) -> None:
        whole, exponent = self._split(value)
        self._add_product(wrapping_multiply(count, whole), whole, 2 * exponent, 0)
        high = multiply_high(count, whole)
        if high != 0:
            self._add_product(high, whole, 2 * exponent + 64, 0)

    def carry(self) -> None:
        """Make the digits small again, so that those of all ranks can be added."""
        for place in range(DIGITS - 1):
            # A negative digit stays negative, or its carry of -1 would fill all higher digits.
            excess = (self.digits[place] >> DIGIT_BITS) + int(self.digits[place] < 0)
            self.digits[place] -= shift_left(excess, DIGIT_BITS)
            self.digits[place + 1] += excess

    @inline
    def _split(self, value: float) -> tuple[int, int]:
        """Return m and e such that the value's size is m * 2**(e - FLOAT_SCALE)."""
        bits = float_bits(value)
        exponent = bits >> FRACTION_BITS & NOT_FINITE
        if exponent == NOT_FINITE:
            self.is_undefined = True
        is_normal = min(exponent, 1)
        return bits & FRACTION | shift_left(is_normal, FRACTION_BITS), exponent - is_normal

    @inline
    def _add_product(self, a: int, b: int, position: int, sign: int) -> None:
        self._add_word(wrapping_multiply(a, b), position, sign)
        high = multiply_high(a, b)
        if high != 0:
            self._add_word(high, position + 64, sign)

    @inline
    def _add_word(self, word: int, position: int, sign: int) -> None:
        """Add an unsigned word times 2**position. With a `sign` of -1 in place of 0, subtract."""
        place, shift = position >> 5, position & (DIGIT_BITS - 1)
        low, high = shift_left(word, shift), shift_right(shift_right(word, 1), 63 - shift)
        self.digits[place] += (low & DIGIT ^ sign) - sign
        self.digits[place + 1] += (shift_right(low, DIGIT_BITS) ^ sign) - sign
        self.digits[place + 2] += (high ^ sign) - sign


@inline
def ordered(bits: int) -> int:
    """Map a float's bits to integers in the same order, and back. Even 0 and -0 differ there."""
    return bits ^ (bits >> 63 & LARGEST_WORD)


class RunningTotals(Struct):
    """One rank's totals, while compiled code adds to them. Each statistic says what they mean."""

    first: ExactSum
    second: ExactSum
    third: ExactSum
    count: int
    least: int
    greatest: int

    def clear(self) -> None:
        zero_bytes(address_of(self), size_of(RunningTotals))
        self.least, self.greatest = LARGEST_WORD, ~LARGEST_WORD

    def carry(self) -> None:
        self.first.carry()
        self.second.carry()
        self.third.carry()

    @inline
    def include(self, low: float, high: float) -> None:
        self.least = min(self.least, ordered(float_bits(low)))
        self.greatest = max(self.greatest, ordered(float_bits(high)))


class Totals(NamedTuple):
    """The same as plain data. A sum is in units of 1 / ONE, and None if a term was not finite."""

    first: int | None
    second: int | None
    third: int | None
    number: int
    least: int
    greatest: int
    # A histogram's counts, by the numbers of their bins.
    bins: dict[int, int]

    def extremes(self) -> tuple[float, float]:
        return bits_float(ordered(self.least)), bits_float(ordered(self.greatest))


def rounded(total: int | None, unit: int = ONE) -> float:
    """Return the float that is nearest to `total / unit`, or NaN if there is none."""
    try:
        return math.nan if total is None else total / unit
    except OverflowError:
        return math.nan
