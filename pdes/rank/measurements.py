"""Adds up the totals of several ranks at several times, many at once.

Nearly all the digits of an exact sum are 0, so only the other words are kept, with their places.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdes.modeling.totals import DIGIT_BITS, DIGITS, RunningTotals, Totals
from pdes.native.kinds import WORD
from pdes.native.struct import layout_of

_AT = {name: field.offset // WORD for name, field in layout_of(RunningTotals).fields.items()}
_SUMS = [_AT[name] for name in ("first", "second", "third")]
# The words before the extremes are those that add up.
_EXTREMES = _AT["least"]
ROW_WORDS = layout_of(RunningTotals).size // WORD

Words = NDArray[np.int64]
Bins = dict[int, int]


class Measurement(NamedTuple):
    """One rank's totals at one time: the words of a `RunningTotals` for each key."""

    keys: list[str]
    words: Words
    bins: dict[str, Bins]


class Series(NamedTuple):
    """The totals of one key. All but `places` have an entry for each time, or `bins` none."""

    places: Words
    values: Words
    extremes: Words
    bins: list[Bins]


def series_of(measurements: Sequence[Measurement]) -> dict[str, Series]:
    """All must be of the same LPs, and so have the same keys."""
    words, found = np.array([each.words for each in measurements]), {}
    is_used = np.bitwise_or.reduce(words)[:, :_EXTREMES] != 0
    for number, key in enumerate(measurements[0].keys):
        own, places = words[:, number], np.flatnonzero(is_used[number])
        bins = [each.bins[key] for each in measurements] if key in measurements[0].bins else []
        found[key] = Series(places, own[:, places], own[:, _EXTREMES:].copy(), bins)
    return found


def add_series(parts: Sequence[dict[str, Any]]) -> dict[str, Series]:
    if len(parts) == 1:
        return parts[0]
    keys = dict.fromkeys(key for part in parts for key in part)
    return {key: _added([Series(*part[key]) for part in parts if key in part]) for key in keys}


def _added(parts: list[Series]) -> Series:
    places = np.flatnonzero(np.bincount(np.concatenate([part.places for part in parts])))
    values = np.zeros((len(parts[0].values), len(places)), np.int64)
    for part in parts:
        values[:, np.searchsorted(places, part.places)] += part.values
    least, greatest = np.array([part.extremes for part in parts]).T
    extremes = np.column_stack([least.min(axis=1), greatest.max(axis=1)])
    bins = zip(*(part.bins for part in parts), strict=True)
    return Series(places, values, extremes, list(map(_added_bins, bins)))


def _added_bins(parts: Sequence[Bins]) -> Bins:
    whole = dict(parts[0])
    for part in parts[1:]:
        for number, count in part.items():
            whole[number] = whole.get(number, 0) + count
    return whole


def totals_in(series: dict[str, Series], times: int) -> list[dict[str, Totals]]:
    """Return the totals at each time, by their keys."""
    found: list[dict[str, Totals]] = [{} for _ in range(times)]
    for key, each in series.items():
        sums = [_sums(each, start) for start in _SUMS]
        others = (
            _words_at(each, _AT["count"]).tolist(),
            *each.extremes.T.tolist(),
            each.bins or [{}] * times,
        )
        for totals, fields in zip(found, zip(*sums, *others, strict=True), strict=True):
            totals[key] = Totals._make(fields)
    return found


def _words_at(series: Series, place: int) -> Words:
    return np.asarray(series.values[:, series.places == place].sum(axis=1))


def _sums(series: Series, start: int) -> list[int | None]:
    """Read the `ExactSum` that begins at a place, at each time."""
    is_digit = (start <= series.places) & (series.places < start + DIGITS)
    weights = [1 << DIGIT_BITS * (place - start) for place in series.places[is_digit].tolist()]
    sums = (series.values[:, is_digit].astype(object) * np.array(weights, object)).sum(axis=1)
    flags = _words_at(series, start + DIGITS).tolist()
    return [None if flag else total for flag, total in zip(flags, sums.tolist(), strict=True)]
