"""Tests whether the rate of arrivals changes over the day, and describes it as a step function."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from pdes.analysis.fitting.goodness import LEAST_EXPECTED
from pdes.analysis.fitting.sample import Values
from pdes.analysis.fitting.times import Microseconds
from pdes.tables.times import DAY, HOUR

QUARTER = HOUR // 4
# What one more step of the rate must add to the log-likelihood. Chance seldom gives as much.
STEP_COST = 4.0
# A day that expects so many arrivals, and has none, was a day off.
BUSY_DAY = 10


@dataclass(frozen=True)
class _Day:
    """All days laid over one another, in slots: the arrivals, and the time that was observed."""

    counts: Values
    exposure: Values
    days_off: int


def daily_rate(local: Microseconds, unit: int, level: float) -> dict[str, Any] | None:
    """Return the test, with the rates if it fails at `level`; None if the log can tell nothing."""
    step = int(np.gcd.reduce(local % DAY, initial=DAY))
    if step > HOUR:
        return None
    # The first and last arrivals bound the time observed, and so do not count as random.
    start, end = int(local.min()) + step, int(local.max())
    inner = local[(local >= start) & (local < end)]
    if len(inner) < 2 * LEAST_EXPECTED:
        return None
    hours = _fold(inner, start, end, HOUR)
    observed, expected = _pooled(hours.counts, hours.exposure * len(inner) / hours.exposure.sum())
    if len(expected) < 2:
        return None
    slot = QUARTER if step <= QUARTER else HOUR
    # Bursts would pass for a changing rate, unless the test allows for them.
    estimates = [
        _among_days(inner),
        _among_quarters(inner, start, end) if slot == QUARTER else None,
    ]
    dispersion, its_freedom = max(filter(None, estimates), default=(1.0, 0))
    statistic, freedom = float(((observed - expected) ** 2 / expected).sum()), len(expected) - 1
    p = float(stats.chi2.sf(statistic, freedom))
    if its_freedom and dispersion:
        p = max(p, float(stats.f.sf(statistic / freedom / dispersion, freedom, its_freedom)))
    test = {"statistic": statistic, "p": p, "dispersion": dispersion, "changes": p < level}
    if p >= level:
        return test | {"process": None}
    return test | {"process": _process(_fold(inner, start, end, slot), slot, unit, dispersion)}


def _fold(times: Microseconds, start: int, end: int, slot: int) -> _Day:
    def since_midnight(time: int) -> Values:
        return np.clip(time % DAY - np.arange(0, DAY, slot), 0, slot).astype(float)

    first, last = start // DAY, end // DAY
    busy = np.unique(times // DAY)
    empty = max(last - first - 1, 0) - np.count_nonzero((first < busy) & (busy < last))
    days_off = int(empty) if len(times) >= BUSY_DAY * len(busy) else 0
    exposure = (last - first - days_off) * slot + since_midnight(end) - since_midnight(start)
    counts = np.bincount(times % DAY // slot, minlength=DAY // slot)
    return _Day(counts.astype(float), exposure, days_off)


def _pooled(observed: Values, expected: Values) -> tuple[Values, Values]:
    """Join neighbouring hours until each group expects enough for the chi-square test."""
    starts, total = [0], 0.0
    for hour, count in enumerate(expected):
        total += count
        if total >= LEAST_EXPECTED and expected[hour + 1 :].sum() >= LEAST_EXPECTED:
            starts.append(hour + 1)
            total = 0.0
    return np.add.reduceat(observed, starts), np.add.reduceat(expected, starts)


def _among_days(times: Microseconds) -> tuple[float, int] | None:
    """Return the dispersion of the whole days' hours about one pattern, and its degrees of freedom.

    The dispersion is the variance of a count over its mean: 1 for Poisson arrivals, more in bursts.
    """
    table = _counts(times, DAY, HOUR)[1:-1]
    table = table[:, table.any(axis=0)]
    if min(table.shape) < 2:
        return None
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    freedom = (table.shape[0] - 1) * (table.shape[1] - 1)
    return float(((table - expected) ** 2 / expected).sum() / freedom), freedom


def _among_quarters(times: Microseconds, start: int, end: int) -> tuple[float, int] | None:
    """Return the same for the quarters of each whole hour, which a single day has too."""
    times = times[(times // HOUR * HOUR >= start) & (times // HOUR < end // HOUR)]
    quarters = _counts(times, HOUR, QUARTER)
    quarters = quarters[quarters.sum(axis=1) > 1]
    if not len(quarters):
        return None
    means, freedom = quarters.mean(axis=1, keepdims=True), 3 * len(quarters)
    return float(((quarters - means) ** 2 / means).sum() / freedom), freedom


def _counts(times: Microseconds, span: int, part: int) -> NDArray[np.intp]:
    """Return a row for each span of time that has arrivals, with their number in each part."""
    spans, rows = np.unique(times // span, return_inverse=True)
    width = span // part
    cells = width * rows + times % span // part
    return np.bincount(cells, minlength=width * len(spans)).reshape(-1, width)


def _process(day: _Day, slot: int, unit: int, dispersion: float) -> dict[str, Any]:
    seen = np.flatnonzero(day.exposure > 0)
    counts, exposure = day.counts[seen], day.exposure[seen]
    cost = STEP_COST * max(dispersion, 1.0)
    while len(starts := _steps(counts, exposure, cost)) == 1:
        cost /= 2
    levels = np.add.reduceat(counts, starts) / np.add.reduceat(exposure, starts) * unit
    by_slot = np.zeros(len(day.counts))
    by_slot[seen] = np.repeat(levels, np.diff(starts, append=len(seen)))
    changes = np.flatnonzero(np.diff(by_slot, prepend=-1))
    times, rates = (changes * slot / unit).tolist(), by_slot[changes].tolist()
    text = (
        f"poisson_process(times=[{', '.join(f'{time:.8g}' for time in times)}], "
        f"rates=[{', '.join(f'{rate:.4g}' for rate in rates)}], period={DAY // unit})"
    )
    return {
        "text": text,
        "times": times,
        "rates": rates,
        "hours_observed": len(seen) * slot / HOUR,
        "days_off": day.days_off,
    }


def _steps(counts: Values, exposure: Values, cost: float) -> NDArray[np.intp]:
    """Return the slots that begin the steps of the likeliest rate, at a cost for each step."""
    count_before, time_before = (np.append(0, np.cumsum(each)) for each in (counts, exposure))
    scores, last_starts = np.zeros(len(counts) + 1), [0]
    for end in range(1, len(counts) + 1):
        arrivals = count_before[end] - count_before[:end]
        rates = arrivals / (time_before[end] - time_before[:end])
        choices = scores[:end] + special.xlogy(arrivals, rates) - cost
        scores[end] = choices.max()
        last_starts.append(int(choices.argmax()))
    starts = [last_starts[-1]]
    while starts[-1]:
        starts.append(last_starts[starts[-1]])
    return np.array(starts[::-1])
