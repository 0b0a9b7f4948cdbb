"""Student's t intervals for means and for paired differences. An undefined value is None."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

Values = Sequence[float | None]


@functools.lru_cache(maxsize=1024)
def t_quantile(confidence: float, freedom: float) -> float:
    """Return how many standard errors a two-sided interval reaches to each side."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + confidence) / 2))


class Moments:
    """The mean and spread of the defined values so far. Equal values give a spread of exactly 0."""

    def __init__(self, values: Values = ()) -> None:
        self.count, self.mean, self._squares = 0, 0.0, 0.0
        for value in values:
            self.add(value)

    def add(self, value: float | None) -> None:
        if value is not None:
            self.count += 1
            distance = value - self.mean
            self.mean += distance / self.count
            self._squares += distance * (value - self.mean)

    @property
    def variance(self) -> float:
        return self._squares / (self.count - 1) if self.count > 1 else math.nan

    def half_width(self, confidence: float) -> float:
        if self.count < 2:
            return math.nan
        return t_quantile(confidence, self.count - 1) * math.sqrt(self.variance / self.count)

    def relative_half_width(self, confidence: float) -> float:
        """A mean of 0 has none: a rare event that has not happened yet is not known precisely."""
        return self.half_width(confidence) / abs(self.mean) if self.mean else math.nan


def defined(value: float) -> float | None:
    return value if math.isfinite(value) else None


def interval(values: Values, confidence: float) -> dict[str, Any]:
    moments = Moments(values)
    mean, half_width = moments.mean if moments.count else math.nan, moments.half_width(confidence)
    return {
        "mean": defined(mean),
        "half_width": defined(half_width),
        "low": defined(mean - half_width),
        "high": defined(mean + half_width),
        "sd": defined(math.sqrt(moments.variance)),
        "n": moments.count,
    }


def paired_interval(values: Values, baseline: Values, confidence: float) -> dict[str, Any]:
    """Estimate values - baseline, and what Welch's interval for unrelated samples would be."""
    pairs = [(a, b) for a, b in zip(values, baseline, strict=True) if None not in (a, b)]
    differences = [a - b for a, b in pairs if a is not None and b is not None]
    first, second = (Moments([pair[side] for pair in pairs]).variance for side in (0, 1))
    unpaired = total = first + second
    if 0 < total < math.inf:
        freedom = (len(pairs) - 1) / ((first / total) ** 2 + (second / total) ** 2)
        unpaired = t_quantile(confidence, freedom) * math.sqrt(total / len(pairs))
    return interval(differences, confidence) | {"unpaired_half_width": defined(unpaired)}


def lag_one_correlation(values: Values) -> float | None:
    present = [value for value in values if value is not None]
    moments = Moments(present)
    if not 0 < moments.variance < math.inf:
        return None
    centred = [value - moments.mean for value in present]
    products = math.fsum(centred[at - 1] * centred[at] for at in range(1, len(centred)))
    return products / (moments.variance * (moments.count - 1))
