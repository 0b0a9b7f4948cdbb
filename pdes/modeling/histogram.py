"""A tally that also reports percentiles, from bins whose width grows with the value."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pdes.dist.stream import LARGEST_WORD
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
WORD_BITS = 64
# Counts start with 8 bits.
FIRST_PACKING = 3

Counts = NDArray[np.int64]


class Histogram(Tally, Container):
    """A `Tally` that also reports the percentiles p50, p90, p95 and p99, in at most 4 KiB.

    A percentile is off by at most 1/16 of its value, and by far less for a smooth distribution.
    Values below 2**-31 of the greatest may count as 0. It is meant for values of 0 or more: a
    percentile that may be negative is undefined.
    """

    # Each item holds the counts of 2**_packing bins. They start narrow and widen as they fill,
    # since many histograms together must fit in the processor's cache.
    _packing: int
    # A bin's item has the position (number >> _packing) + _offset.
    _offset: int
    # The observations below the first bin.
    _beneath: int

    _item: ClassVar[Any] = int

    @inline
    def add(self, value: float, /) -> None:
        """Record an observation."""
        value = as_float(value, "an observation")
        if context().now >= context().warmup:
            self._observe(value)
            number = float_bits(value) >> BIN_SHIFT
            is_held = self._start <= self._position_of(number) < self._end
            if value > 0 and (is_held or self._reach(number)):
                self._count_in(number)
            else:
                self._beneath += 1

    @inline
    def _position_of(self, number: int) -> int:
        return (number >> self._packing) + self._offset

    @inline
    def _count_in(self, number: int) -> None:
        while True:
            position, width = self._position_of(number), WORD_BITS >> self._packing
            item, shift = words_at(self._store.address(position)), number * width % WORD_BITS
            if ~item[0] >> shift & _largest_count(width) != 0:
                self._store.remember(position)
                item[0] += 1 << shift
                return
            self._widen()

    @inline
    def _take_first(self) -> int:
        self._store.remember(self._start)
        self._start += 1
        return words_at(self._store.address(self._start - 1))[0]

    @inline
    def _append(self, item: int) -> None:
        self._store.make_room(self._start, self._end)
        words_at(self._store.address(self._end))[0] = item
        self._end += 1

    @cold
    def _widen(self) -> None:
        """Double the bits of each count, by taking each item from the front and appending two."""
        width, half = WORD_BITS >> self._packing, 1 << (self._packing - 1)
        self._offset = self._end - 2 * (self._start - self._offset)
        for _ in range(len(self)):
            item = self._take_first()
            for first in range(0, 2 * half, half):
                wide = 0
                for place in range(half):
                    count = item >> (first + place) * width & _largest_count(width)
                    wide |= count << 2 * place * width
                self._append(wide)
        self._packing -= 1

    @cold
    def _reach(self, number: int) -> bool:
        """Add bins as far as this one, at the cost of the lowest. Tell whether it now exists."""
        width, most = WORD_BITS >> self._packing, MOST_BINS >> self._packing
        while self._start < self._end and self._position_of(number) - self._start >= most:
            item = self._take_first()
            for shift in range(0, WORD_BITS, width):
                self._beneath += item >> shift & _largest_count(width)
        if self._start == self._end:
            self._packing, self._offset = FIRST_PACKING, self._end - (number >> FIRST_PACKING)
        position, store = self._position_of(number), self._store
        if self._end - position > most:
            return False
        while self._end <= position:
            self._append(0)
        while self._start > position:
            store.make_room(self._start, self._end)
            self._start -= 1
            words_at(store.address(self._start))[0] = 0
        return True

    @inline
    def _add_bins_to(self, bins: Array[int]) -> None:
        width = WORD_BITS >> self._packing
        for position in range(self._start, self._end):
            item, first = words_at(self._store.address(position))[0], position - self._offset
            for place in range(1 << self._packing):
                count = item >> place * width & _largest_count(width)
                bins[(first << self._packing) + place] += count

    @classmethod
    def _figures(cls, state: Columns, start: float, end: float) -> dict[str, NDArray[Any]]:
        return super()._figures(state, start, end) | _percentiles(state, *_unpacked(state))

    @classmethod
    def _pooled(cls, totals: Totals, start: float, end: float) -> Figures:
        figures = super()._pooled(totals, start, end)
        lowest = min(totals.bins, default=0)
        bins = np.zeros(max(totals.bins, default=0) + 1 - lowest, np.int64)
        bins[[number - lowest for number in totals.bins]] = list(totals.bins.values())
        one = {"_count": figures["count"], "_min": figures["min"], "_max": figures["max"]}
        one |= {"_beneath": totals.number - bins.sum()}
        merged = {name: np.array([value]) for name, value in one.items()}
        found = _percentiles(merged, bins, np.array([lowest]), np.array([len(bins)]))
        return figures | {name: float(row[0]) for name, row in found.items()}


@inline
def _largest_count(width: int) -> int:
    """A count leaves its top bit clear, so that no item is negative."""
    return LARGEST_WORD >> (WORD_BITS - width)


def _runs(firsts: Counts, lengths: Counts) -> Counts:
    """Return consecutive numbers from each of the firsts, end to end."""
    return np.arange(lengths.sum()) + np.repeat(firsts - np.cumsum(lengths) + lengths, lengths)


def _unpacked(state: Columns) -> tuple[Counts, Counts, Counts]:
    """Return the counts of all the histograms end to end, and each one's first bin and length."""
    packing, sizes = state["_packing"], state["_end"] - state["_start"]
    items, lengths = state["_items"][_runs(state["_first_item"], sizes)], sizes << packing
    counts = np.empty(lengths.sum(), np.int64)
    for own in np.unique(packing).tolist():
        narrow = items[np.repeat(packing == own, sizes)].view(f"<i{WORD_BITS >> own >> 3}")
        counts[np.repeat(packing == own, lengths)] = narrow
    return counts, (state["_start"] - state["_offset"]) << packing, lengths


def _percentiles(
    state: Columns, counts: Counts, lowest: Counts, lengths: Counts
) -> dict[str, NDArray[np.float64]]:
    """Find the bin that holds each percentile, and interpolate within it."""
    items = np.append(counts, 1)
    before = np.cumsum(items) - items
    first, least = np.cumsum(lengths) - lengths, state["_min"]
    found = {}
    for percent in PERCENTILES:
        rank = state["_count"] * (percent / 100) - state["_beneath"]
        item = np.searchsorted(before, before[first] + np.ceil(rank).astype(np.int64)) - 1
        number = lowest + item - first
        low, high = (((number + step) << BIN_SHIFT).view(np.float64) for step in (0, 1))
        share = (rank - (before[item] - before[first])) / items[item]
        value = np.where(rank > 0, low + share * (high - low), np.where(least < 0, np.nan, 0.0))
        value = np.minimum(np.maximum(value, least), state["_max"])
        found[f"p{percent}"] = np.where(state["_count"] > 0, value, np.nan)
    return found
