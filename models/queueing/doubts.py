"""Warnings about what a network's input allows, but its author hardly meant."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from .description import Description

# The share of jobs that rounded probabilities can lose: six sixths typed as 0.16 lose 0.04.
MOST_ROUNDED_AWAY = 0.045
# An open network may well lose 1% of its jobs on purpose, but hardly this little.
LEAST_MEANT = 0.0015


def doubts_about(network: Description) -> list[str]:
    """The reader of a file has left its own doubts with the names."""
    return [
        *network.names.warnings,
        *_twins("stations", network.names.texts),
        *_twins("classes", network.classes),
        *_leaks(network),
    ]


def _twins(what: str, names: list[str]) -> Iterator[str]:
    if len(set(map(str.casefold, names))) < len(names):
        twin = Counter(map(str.casefold, names)).most_common(1)[0][0]
        first, second, *_ = (name for name in names if name.casefold() == twin)
        yield f"the {what} {first!r} and {second!r} differ only in case, and count as two"


def _leaks(network: Description) -> Iterator[str]:
    routes = network.routes
    is_slight = (routes.leaving > 0) & (routes.leaving < MOST_ROUNDED_AWAY)
    if not is_slight.any():
        return
    counts = np.bincount(routes.sources, minlength=len(is_slight))
    largest = np.zeros(len(is_slight))
    np.maximum.at(largest, routes.sources, routes.probabilities)
    are_equal = np.isclose(largest * counts, 1 - routes.leaving)
    is_rounded = (counts > 1) & (routes.leaving < LEAST_MEANT) | (counts > 2) & are_equal
    has_jobs, is_fed = network.numbers("population") > 0, network.columns["arrivals"].given
    is_closed = (has_jobs.any(axis=0) & ~is_fed.any(axis=0)) | (not is_fed.any())
    is_closed = np.tile(is_closed, len(network.names))
    rows = np.flatnonzero(is_slight & (is_closed | is_rounded) & network.reachable)
    if rows.size:
        row = int(rows[0])
        others = f" ({rows.size - 1:,} more sums are like it)" * (rows.size > 1)
        loss = "this closed network loses its jobs" if is_closed[row] else "the other jobs leave"
        yield (
            f"{network.names.place(row // network.width, 'routes')}its routes sum to "
            f"{1 - routes.leaving[row]:.6g}, so {loss}; if 1 is meant, give more digits{others}"
        )
