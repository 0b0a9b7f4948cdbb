"""Counts how often `pdes fit` sees a total, or a changing rate, in random data that have none.

python scripts/soaks/tables.py [TABLES]
"""

import sys
from functools import partial

import numpy as np

from pdes.analysis.fitting.daily_rate import daily_rate
from pdes.analysis.fitting.odd_rows import Suspects
from pdes.analysis.fitting.totals import find_summaries
from pdes.tables.times import HOUR, SECOND

rng = np.random.default_rng(0)
VALUES = {
    "small counts": partial(rng.geometric, 0.3),
    "whole seconds": lambda size: np.rint(rng.exponential(200, size)),
    "heavy tails": lambda size: np.round(1 + rng.pareto(1.2, size), 1),
}
# Each has a mean of one.
GAPS = {
    "Poisson": partial(rng.exponential, 1),
    "regular": partial(rng.gamma, 4, 1 / 4),
    "bursty": partial(rng.gamma, 1 / 4, 4),
}


def loses_a_row(draw, statistic, share):
    size = int(rng.integers(10, 200))
    suspects = [Suspects(rng.random(size) < share, statistic)]
    return find_summaries(draw(size).astype(float), suspects).any()


def seems_to_change(draw, count, hours):
    seconds = np.cumsum(draw(count)) * 3600 * hours / count
    test = daily_rate(8 * HOUR + seconds.astype(np.int64) * SECOND, SECOND, 0.01)
    return bool(test and test["changes"])


def main(tables):
    for name, draw in VALUES.items():
        for label, share in (None, 0), (None, 0.05), ("mean", 0.2), ("max", 0.05), ("sum", 0.3):
            lost = sum(loses_a_row(draw, label, share) for _ in range(tables))
            print(f"{name}, {share:.0%} labelled {label}: {lost} of {tables} tables lost a row")
    for name, draw in GAPS.items():
        for count, hours in (40, 4), (500, 10), (200, 240), (5000, 240):
            found = sum(seems_to_change(draw, count, hours) for _ in range(tables))
            print(f"{name}, {count} in {hours} hours: {found} of {tables} rates seemed to change")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
