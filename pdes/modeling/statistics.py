"""Statistics that live in an LP's state, and so roll back with it. All leave out the warm-up."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pdes.engine.context import context
from pdes.modeling.totals import FLOAT_SCALE, ONE, RunningTotals, Totals, rounded
from pdes.native.primitives import as_float, as_int, inline
from pdes.native.struct import Struct

Columns = Mapping[str, NDArray[Any]]
Figures = dict[str, int | float]


class Statistic(Struct):
    """Its class methods work on the fields of many LPs at once, and never change them.

    An undefined figure is NaN. A statistic that is
    also a container gets all the LPs' `_items` in one array, and each LP's `_first_item` in it.
    """

    _initial: ClassVar[dict[str, float]] = {}

    @classmethod
    def _figures(cls, state: Columns, start: float, end: float) -> dict[str, NDArray[Any]]:
        """Return each LP's figures over the time from `start` to `end`."""
        raise NotImplementedError

    @classmethod
    def _pooled(cls, totals: Totals, start: float, end: float) -> Figures:
        """Return the figures of all the LPs together, each of which has called `_add_to`."""
        raise NotImplementedError


class Tally(Statistic):
    """Observations, such as waiting times. It reports count, mean, sd, min, max and sum."""

    _count: int
    _mean: float
    _squares: float  # of the distances from the mean, summed
    _min: float
    _max: float
    # The count times the mean would be inexact even for whole numbers.
    _sum: float

    _initial: ClassVar[dict[str, float]] = {"_min": math.inf, "_max": -math.inf}

    @inline
    def add(self, value: float, /) -> None:
        """Record an observation."""
        value = as_float(value, "an observation")
        if context().now >= context().warmup:
            self._observe(value)

    @inline
    def _observe(self, value: float) -> None:
        if value != value:
            raise ValueError("the observation is NaN, which would leave no figure defined")
        self._count += 1
        self._sum += value
        distance = value - self._mean
        self._mean += distance / self._count
        self._squares += distance * (value - self._mean)
        self._min, self._max = min(self._min, value), max(self._max, value)

    @property
    @inline
    def count(self) -> int:
        """The number of observations since the warm-up."""
        return self._count

    @property
    @inline
    def mean(self) -> float:
        """Their mean so far, or NaN if there is none."""
        return self._mean if self._count > 0 else math.nan

    @property
    @inline
    def sum(self) -> float:
        """Their sum so far."""
        return self._sum

    @classmethod
    def _figures(cls, state: Columns, start: float, end: float) -> dict[str, NDArray[Any]]:
        count = state["_count"]
        variance = state["_squares"] / np.where(count > 1, count - 1, np.nan)
        mean, low, high = (np.where(count > 0, state[f], np.nan) for f in ("_mean", "_min", "_max"))
        figures = {"count": count, "mean": mean, "sd": np.sqrt(variance), "min": low, "max": high}
        return figures | {"sum": state["_sum"]}

    @classmethod
    def _pooled(cls, totals: Totals, start: float, end: float) -> Figures:
        count = totals.number
        if count == 0:
            undefined = dict.fromkeys(("mean", "sd", "min", "max"), math.nan)
            return {"count": 0} | undefined | {"sum": 0.0}
        variance = math.nan
        if count > 1 and totals.first is not None and totals.second is not None:
            spread = totals.second * count - (totals.first**2 >> 2 * FLOAT_SCALE)
            variance = rounded(max(spread, 0), count * (count - 1) * ONE)
        least, greatest = totals.extremes()
        return {
            "count": count,
            "mean": rounded(totals.first, count * ONE),
            "sd": math.sqrt(variance),
            "min": least,
            "max": greatest,
            "sum": rounded(totals.third),
        }

    @inline
    def _add_to(self, totals: RunningTotals) -> None:
        """The sums are of the observations by their mean, of their squares, and as they came."""
        if self._count > 0:
            totals.count += self._count
            totals.first.add_multiple(self._count, self._mean)
            totals.second.add_squares(self._count, self._mean)
            totals.second.add(self._squares)
            totals.third.add(self._sum)
            totals.include(self._min, self._max)


class Level(Statistic):
    """A quantity that holds its value between changes, such as a queue's length. It starts at 0.

    It reports the time-weighted mean, the greatest value held for any length of time, and the
    final value. Pooled, the mean and the final value are averages over the LPs.
    """

    _value: float
    _since: float
    _area: float
    _max: float

    _initial: ClassVar[dict[str, float]] = {"_max": -math.inf}

    @inline
    def set(self, value: float, /) -> None:
        """Give it a new value from now on."""
        now = context().now
        held = now - max(self._since, context().warmup)
        if held > 0:
            self._area += self._value * held
            self._max = max(self._max, self._value)
        self._value, self._since = as_float(value, "a level"), now
        if self._value != self._value:
            raise ValueError("the level is NaN, which would leave no figure defined")

    @inline
    def add(self, change: float, /) -> None:
        """Change its value by a positive or negative amount."""
        self.set(self._value + change)

    @property
    @inline
    def value(self) -> float:
        """The current value."""
        return self._value

    @classmethod
    def _figures(cls, state: Columns, start: float, end: float) -> dict[str, NDArray[Any]]:
        value = state["_value"]
        if end <= start:
            undefined = np.full(len(value), np.nan)
            return {"mean": undefined, "max": undefined, "final": value}
        held = end - np.maximum(state["_since"], start)
        return {
            "mean": (state["_area"] + value * held) / (end - start),
            "max": np.where(held > 0, np.maximum(state["_max"], value), state["_max"]),
            "final": value,
        }

    @classmethod
    def _pooled(cls, totals: Totals, start: float, end: float) -> Figures:
        is_empty = end <= start
        return {
            "mean": math.nan if is_empty else rounded(totals.first) / totals.number,
            "max": math.nan if is_empty else totals.extremes()[1],
            "final": rounded(totals.second) / totals.number,
        }

    @inline
    def _add_to(self, totals: RunningTotals, start: float, end: float) -> None:
        """The sums are of the LPs' means and of their final values."""
        totals.count += 1
        totals.second.add(self._value)
        if end > start:
            held = end - max(self._since, start)
            totals.first.add((self._area + self._value * held) / (end - start))
            greatest = max(self._max, self._value) if held > 0 else self._max
            totals.include(greatest, greatest)


class Counter(Statistic):
    """A count of occurrences. It reports the count, and the rate in each unit of time."""

    _count: int

    @inline
    def add(self, amount: int = 1, /) -> None:
        """Count one occurrence, or several."""
        if context().now >= context().warmup:
            self._count += as_int(amount, "a counter's amount")

    @property
    @inline
    def count(self) -> int:
        """The count since the warm-up."""
        return self._count

    @classmethod
    def _figures(cls, state: Columns, start: float, end: float) -> dict[str, NDArray[Any]]:
        return {"count": state["_count"], "rate": state["_count"] / _length(start, end)}

    @classmethod
    def _pooled(cls, totals: Totals, start: float, end: float) -> Figures:
        return {"count": totals.number, "rate": totals.number / _length(start, end)}

    @inline
    def _add_to(self, totals: RunningTotals) -> None:
        totals.count += self._count


def _length(start: float, end: float) -> float:
    return end - start if end > start else math.nan
