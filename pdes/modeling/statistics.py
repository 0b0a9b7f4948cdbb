"""Statistics that live in an LP's state, and so roll back with it. All leave out the warm-up."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pdes.engine.context import context
from pdes.native.primitives import as_float, as_int, inline
from pdes.native.struct import Struct

Columns = Mapping[str, NDArray[Any]]
Figures = dict[str, int | float]


class Statistic(Struct):
    """Its class methods work on the fields of many LPs at once, and never change them.

    They get the rows in the order of the LPs' ids. An undefined figure is NaN. A statistic that is
    also a container gets all the LPs' `_items` in one array, and each LP's `_first_item` in it.
    """

    _initial: ClassVar[dict[str, float]] = {}

    @classmethod
    def _figures(cls, state: Columns, start: float, end: float) -> dict[str, NDArray[Any]]:
        """Return each LP's figures over the time from `start` to `end`."""
        raise NotImplementedError

    @classmethod
    def _pooled(cls, state: Columns, start: float, end: float) -> Figures:
        """Return the figures of all the LPs together."""
        raise NotImplementedError


def _exact_sum(values: NDArray[np.float64]) -> float:
    """Add with one rounding, so that no processor or NumPy version gives other bits."""
    try:
        return math.fsum(values.tolist())
    except (OverflowError, ValueError):
        return math.nan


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
    def _pooled(cls, state: Columns, start: float, end: float) -> Figures:
        counts, means = state["_count"], state["_mean"]
        count = int(counts.sum())
        if count == 0:
            return (
                {"count": 0} | dict.fromkeys(("mean", "sd", "min", "max"), math.nan) | {"sum": 0.0}
            )
        mean = _exact_sum(counts / count * means)
        squares = _exact_sum(state["_squares"] + counts * np.square(means - mean))
        return {
            "count": count,
            "mean": mean,
            "sd": math.sqrt(squares / (count - 1)) if count > 1 else math.nan,
            "min": float(state["_min"].min()),
            "max": float(state["_max"].max()),
            "sum": _exact_sum(state["_sum"]),
        }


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
    def _pooled(cls, state: Columns, start: float, end: float) -> Figures:
        each = cls._figures(state, start, end)
        lps = len(each["mean"])
        return {
            "mean": _exact_sum(each["mean"]) / lps,
            "max": float(each["max"].max()),
            "final": _exact_sum(each["final"]) / lps,
        }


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
    def _pooled(cls, state: Columns, start: float, end: float) -> Figures:
        count = int(state["_count"].sum())
        return {"count": count, "rate": count / _length(start, end)}


def _length(start: float, end: float) -> float:
    return end - start if end > start else math.nan
