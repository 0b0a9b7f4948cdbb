"""Observations made ready for fitting: sorted, and with any rounding undone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
# A grid finer than this share of the largest value cannot be told from floating-point noise.
_FINEST = 1e-9


@dataclass(frozen=True)
class Recording:
    """How measurements were written down: as multiples of `step`, or exactly if it is 0."""

    step: float = 0.0
    never_negative: bool = False

    @classmethod
    def of(cls, values: Values, step: float | None = None) -> Recording:
        return cls(step or _step_of(np.unique(values)), bool(values.min() >= 0))

    def unrounded(self, values: Values) -> Values:
        """Round and sort, then spread equal values evenly over the interval that they stand for.

        Ties would fail every test of a continuous family, and zeros would rule out most of them.
        """
        if not self.step:
            return np.sort(values)
        cells, counts = np.unique(np.rint(values / self.step), return_counts=True)
        lows = np.where((cells == 0) & self.never_negative, 0, cells - 0.5)
        return spread(lows, cells + 0.5, counts) * self.step


def spread(lows: Values, highs: Values, counts: NDArray[np.intp]) -> Values:
    """Return `counts[i]` evenly spaced points inside each interval from `lows[i]` to `highs[i]`."""
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    steps = np.repeat((highs - lows) / counts, counts)
    return np.asarray(np.repeat(lows, counts) + (places + 0.5) * steps)


def _step_of(distinct: Values) -> float:
    finest = _FINEST * np.abs(distinct).max()
    gaps = np.diff(distinct)
    gaps = gaps[gaps > finest]
    if not gaps.size:
        return 0.0
    least = float(f"{gaps.min():.9g}")
    powers = range(math.floor(math.log10(least) + 1e-6), math.floor(math.log10(finest)), -1)
    for step in (least, *(10.0**power for power in powers)):
        multiples = distinct / step
        if np.abs(multiples - np.rint(multiples)).max() < 1e-4:
            return step
    return 0.0
