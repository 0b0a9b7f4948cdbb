"""Random streams: xoroshiro128++ by Blackman and Vigna, which has 16 bytes of state."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from pdes.dist.standard import normal_quantile
from pdes.engine.context import context
from pdes.native.hashing import GOLDEN, scramble_all
from pdes.native.primitives import (
    as_int,
    inline,
    multiply_high,
    shift_left,
    shift_right,
    signed,
    unsigned_less,
    wrapping_add,
    wrapping_multiply,
)
from pdes.native.struct import Struct

LARGEST_WORD = 2**63 - 1
UNIFORM_BITS = 52
UNIFORM_STEP = 2.0**-UNIFORM_BITS


class Stream(Struct):
    """Random numbers that are part of an LP's state, and roll back with it.

    Each LP has one as `self.rng`. A field of this type is one more, independent of the others.
    """

    _first: int
    _second: int

    @inline
    def random(self) -> float:
        """Draw uniformly from between 0 and 1, never either of them."""
        return (shift_right(self._next(), 64 - UNIFORM_BITS) + 0.5) * UNIFORM_STEP

    @inline
    def uniform(self, low: float, high: float) -> float:
        """Draw uniformly from between `low` and `high`."""
        return low + (high - low) * self.random()

    @inline
    def exponential(self, mean: float) -> float:
        """Draw from the exponential distribution, by inversion."""
        return -mean * math.log(1.0 - self.random())

    @inline
    def normal(self, mean: float = 0.0, sd: float = 1.0) -> float:
        """Draw from the normal distribution with this standard deviation, by inversion."""
        if not sd >= 0:
            raise ValueError(f"the standard deviation must be 0 or more, not {sd}")
        return mean + sd * normal_quantile(self.random())

    @inline
    def integers(self, low: int, high: int | None = None, /) -> int:
        """Draw one of the integers of `range(low, high)`, or of `range(low)`, each as likely."""
        if high is None:
            return self._below(low)
        first, end = as_int(low, "the lowest integer"), as_int(high, "the end of the integers")
        if end <= first:
            raise ValueError(f"integers({first}, {end}) has nothing to choose from")
        if first < 0 and end > first + LARGEST_WORD:
            raise ValueError(f"integers({first}, {end}) has more than 2**63 - 1 to choose from")
        return first + self._below(end - first)

    @inline
    def _below(self, count: int) -> int:
        count = as_int(count, "the number of integers")
        if count < 1:
            raise ValueError(f"integers({count}) has nothing to choose from")
        while True:
            # Lemire's method: it rejects the few words that would favour some results.
            word = self._next()
            fraction = wrapping_multiply(word, count)
            if not unsigned_less(fraction, count) or fraction >= _word_remainder(count):
                return multiply_high(word, count)

    @inline
    def _next(self) -> int:
        first, second = self._first, self._second
        word = wrapping_add(_rotate(wrapping_add(first, second), 17), first)
        second ^= first
        self._first = _rotate(first, 49) ^ second ^ shift_left(second, 21)
        self._second = _rotate(second, 28)
        return word ^ context().antithetic


@inline
def _rotate(word: int, bits: int) -> int:
    return shift_left(word, bits) | shift_right(word, 64 - bits)


@inline
def _word_remainder(count: int) -> int:
    """Return 2**64 modulo a positive count."""
    half = (LARGEST_WORD % count + 1) % count
    return half - (count - half) if half >= count - half else half + half


def initial_states(keys: NDArray[np.int64], *salts: int) -> dict[str, NDArray[np.int64]]:
    """Return the fields of one stream for each key. Any change of key or salt gives another.

    The two words come from separate chains of hashes, so they are never both zero in practice.
    """
    states = {}
    for chain, field in enumerate(("_first", "_second"), start=1):
        words = keys
        for salt in scramble_all(np.array([chain, *map(signed, salts)])):
            words = scramble_all((words + np.int64(GOLDEN)) ^ salt)
        states[field] = words
    return states
