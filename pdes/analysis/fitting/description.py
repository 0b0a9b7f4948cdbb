"""What the data say before any fit: their summary, their independence, and their groups."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from pdes.analysis.fitting.sample import Values
from pdes.errors import InputError

MOST_LAGS = 10


def summary(values: Values) -> dict[str, Any]:
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    least, lower, median, upper, most = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
    return {
        "count": len(values),
        "mean": mean,
        "sd": sd,
        "cv": sd / mean if least >= 0 else None,
        "skewness": float(stats.skew((values - mean) / sd, bias=False)),
        "min": least,
        "p25": lower,
        "median": median,
        "p75": upper,
        "max": most,
    }


def autocorrelation(values: Values) -> dict[str, Any]:
    """Apply the Ljung-Box test to the ranks, which keeps its level under heavy tails."""
    count = len(values)
    ranks = stats.rankdata(values) - (count + 1) / 2
    lags = np.arange(1, max(1, min(MOST_LAGS, count // 10)) + 1)
    correlations = np.array([ranks[lag:] @ ranks[:-lag] for lag in lags]) / (ranks @ ranks)
    statistic = float(count * (count + 2) * (correlations**2 / (count - lags)).sum())
    p = float(stats.chi2.sf(statistic, len(lags)))
    return {"by_lag": correlations.tolist(), "statistic": statistic, "p": p}


def compare_groups(values: Values, labels: NDArray[Any]) -> dict[str, Any]:
    """Apply the Kruskal-Wallis test. Groups are listed as they first appear."""
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels.tolist()):
        rows.setdefault(str(label), []).append(row)
    if not 1 < len(rows) < len(values):
        cause = "all values are in one group" if len(rows) == 1 else "each value is a group alone"
        raise InputError(f"cannot compare groups: {cause}")
    groups = {name: values[members] for name, members in rows.items()}
    statistic, p = stats.kruskal(*groups.values())
    figures = [
        {"name": name, "count": len(x), "mean": float(x.mean()), "median": float(np.median(x))}
        for name, x in groups.items()
    ]
    return {"statistic": float(statistic), "p": float(p), "groups": figures}
