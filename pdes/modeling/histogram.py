"""A tally that also reports percentiles, from bins whose width grows with the value."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pdes.engine.context import context
from pdes.modeling.containers import Container
from pdes.modeling.statistics import Columns, Figures, Tally
from pdes.modeling.totals import Totals
from pdes.native.memory import Array, words_at
from pdes.native.primitives import as_float, cold, float_bits, inline

PERCENTILES = (50, 90, 95, 99)
# A bin's number is the top of a float's bits: the exponent and four more, so 16 bins to an octave.
BIN_SHIFT = 48
BIN_NUMBERS = 2 ** (63 - BIN_SHIFT)
MOST_BINS = 512


class Histogram(Tally, Container):
    """A `Tally` that also reports the percentiles p50, p90, p95 and p99, in at most 4 KiB.

    A percentile is off by at most 1/16 of its value, and by far less for a smooth distribution.
    Values below 2**-31 of the greatest may count as 0. It is meant for values of 0 or more: a
    percentile that may be negative is undefined.
    """

    # The positions of the items are the numbers of the bins. This counts what lies beneath them.
    _beneath: int

    _item: ClassVar[Any] = int

    @inline
    def add(self, value: float, /) -> None:
        """Record an observation."""
        value = as_float(value, "an observation")
        if context().now >= context().warmup:
            self._observe(value)
            number = float_bits(value) >> BIN_SHIFT
            if value > 0 and (self._start <= number < self._end or self._reach(number)):
                self._store.remember(number)
                words_at(self._store.address(number))[0] += 1
            else:
                self._beneath += 1

    @cold
    def _reach(self, number: int) -> bool:
        """Add bins as far as this one, at the cost of the lowest. Tell whether it now exists."""
        store = self._store
        while self._start < self._end and number - self._start >= MOST_BINS:
            store.remember(self._start)
            self._beneath += words_at(store.address(self._start))[0]
            self._start += 1
        if self._start == self._end:
            self._start, self._end = number, number
        if self._end - number > MOST_BINS:
            return False
        while self._end <= number:
            store.make_room(self._start, self._end)
            words_at(store.address(self._end))[0] = 0
            self._end += 1
        while self._start > number:
            store.make_room(self._start, self._end)
            self._start -= 1
            words_at(store.address(self._start))[0] = 0
        return True

    @inline
    def _add_bins_to(self, bins: Array[int]) -> None:
        for number in range(self._start, self._end):
            bins[number] += words_at(self._store.address(number))[0]

    @classmethod
    def _figures(cls, state: Columns, start: float, end: float) -> dict[str, NDArray[Any]]:
        return super()._figures(state, start, end) | _percentiles(state)

    @classmethod
    def _pooled(cls, totals: Totals, start: float, end: float) -> Figures:
        figures = super()._pooled(totals, start, end)
        lowest = min(totals.bins, default=0)
        bins = np.zeros(max(totals.bins, default=0) + 1 - lowest, np.int64)
        bins[[number - lowest for number in totals.bins]] = list(totals.bins.values())
        one = {"_count": figures["count"], "_min": figures["min"], "_max": figures["max"]}
        one |= {"_beneath": totals.number - bins.sum(), "_start": lowest, "_first_item": 0}
        merged = {name: np.array([value]) for name, value in one.items()} | {"_items": bins}
        return figures | {name: float(row[0]) for name, row in _percentiles(merged).items()}


def _percentiles(state: Columns) -> dict[str, NDArray[np.float64]]:
    """Find the bin that holds each percentile, and interpolate within it."""
    items = np.append(state["_items"], 1)
    before = np.cumsum(items) - items
    first, least = state["_first_item"], state["_min"]
    found = {}
    for percent in PERCENTILES:
        rank = state["_count"] * (percent / 100) - state["_beneath"]
        item = np.searchsorted(before, before[first] + np.ceil(rank).astype(np.int64)) - 1
        number = state["_start"] + item - first
        low, high = (((number + step) << BIN_SHIFT).view(np.float64) for step in (0, 1))
        share = (rank - (before[item] - before[first])) / items[item]
        value = np.where(rank > 0, low + share * (high - low), np.where(least < 0, np.nan, 0.0))
        value = np.minimum(np.maximum(value, least), state["_max"])
        found[f"p{percent}"] = np.where(state["_count"] > 0, value, np.nan)
    return found
