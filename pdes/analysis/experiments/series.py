"""One statistic over the time of a long run: its batch means, its warm-up and its trend."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MSER_GROUP = 5
FEWEST_GROUPS = 10
# Differences of running totals carry rounding errors, which must not pass for a trend.
ROUNDING = 1e-9

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Series:
    """Running totals at the edges of slices of time. A mean is a change of `total` over `weight`.

    The weight is the number of observations for a tally, and the time for a level or a rate.
    """

    time: Floats
    total: Floats
    weight: Floats

    @property
    def slices(self) -> int:
        return len(self.time) - 1

    def means(self, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> Floats:
        """Return the mean between each pair of edges, or NaN where nothing was observed."""
        weights = self.weight[ends] - self.weight[starts]
        return (self.total[ends] - self.total[starts]) / np.where(weights > 0, weights, np.nan)

    def batch_values(self, edges: NDArray[np.int64]) -> Floats:
        """Return values whose t interval is that of the ratio of totals to weights.

        With equal weights they are the batch means. Otherwise the plain average of those would
        be biased, since in a queue the busy batches have both more customers and longer waits.
        """
        totals, weights = np.diff(self.total[edges]), np.diff(self.weight[edges])
        if np.count_nonzero(weights) < 2:
            return self.means(edges[:-1], edges[1:])
        mean = totals.sum() / weights.sum()
        deviations = (totals - mean * weights) / weights.mean()
        is_constant = np.abs(deviations).max() <= ROUNDING * abs(mean)
        return np.asarray(mean + deviations * (not is_constant))

    def warmup(self) -> tuple[float | None, bool | None]:
        """Return MSER-5's warm-up, if any, and whether the series settles, if data are enough."""
        edges = np.arange(0, self.slices + 1, MSER_GROUP)
        means = self.means(edges[:-1], edges[1:])
        observed = np.flatnonzero(np.isfinite(means))
        if len(observed) < FEWEST_GROUPS:
            return None, None
        dropped = mser(means[observed])
        if dropped == len(observed) // 2:
            return None, False
        return float(self.time[edges[observed[dropped - 1] + 1]]) if dropped else 0.0, True

    def moving_average(self, reach: int) -> Floats:
        """Welch's: over `reach` slices to each side, or as many as there are before the slice."""
        middles = np.arange(self.slices - reach)
        reaches = np.minimum(middles, reach)
        return self.means(middles - reaches, middles + reaches + 1)


def mser(values: Floats) -> int:
    """Return how many first values to drop, at most half, for the least marginal standard error."""
    if np.ptp(values) <= ROUNDING * np.abs(values).max():
        return 0
    backwards = (values - values[-1])[::-1]
    counts = np.arange(1, len(values) + 1)
    squares = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / counts
    errors = (squares / counts**2)[::-1][: len(values) // 2 + 1]
    return int(np.argmax(errors <= errors.min() + (ROUNDING * np.ptp(values)) ** 2))


def series_of(samples: dict[str, Any]) -> dict[str, Series]:
    """Return the means and rates among the samples of a run without warm-up.

    A mean that comes with a count is over observations, and any other is over time. Percentiles
    and extremes of a stretch cannot be had from running figures.
    """
    time = np.array([0.0, *samples["time"]])
    kept = np.ones(len(time), bool)
    # Rounding can put the last multiple of the interval a hair before the end.
    kept[1:-1] = time[1:-1] < time[-1] * (1 - ROUNDING)
    found = {}
    for name, figures in samples["stats"].items():
        columns = {
            figure: np.nan_to_num(np.array([0.0, *values], float))
            for figure, values in figures.items()
            if len(values) == len(time) - 1
        }
        for figure, weight in (("mean", columns.get("count", time)), ("rate", time)):
            if figure in columns:
                total = columns[figure] * weight
                found[f"{name}.{figure}"] = Series(time[kept], total[kept], weight[kept])
    return found
