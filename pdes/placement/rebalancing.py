"""Finds a better partition from samples of the events that have run.

Candidates are made from the earlier half of the samples, and judged on the later half. So one that
only fits where a hot spot was a moment ago does not win, and LPs do not follow it to and fro.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdes.modeling.model import Model
from pdes.placement import loads
from pdes.placement.metis import cut_with_metis
from pdes.placement.partition import all_links

Table = NDArray[np.int32]

# What an event costs its receiver, and its sender again, for crossing between ranks.
CROSSING_SECONDS = 40e-9
# Ranks wait for each other all the time, so load must be even in each slice of simulated time.
SLICES = 8
FEWEST_SAMPLES = 200
# With this many samples of each, LPs can be placed one by one.
SAMPLES_PER_LP = 10
METIS_SECONDS_PER_LINK = 1e-6


@dataclass(frozen=True)
class Sampled:
    """Events in the order of time. Each stands for `weight` events, which take `seconds` in all."""

    lp: NDArray[np.int32]
    sender: NDArray[np.int32]
    seconds: NDArray[np.float64]
    weight: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.lp)

    def __getitem__(self, rows: slice) -> Sampled:
        return Sampled(self.lp[rows], self.sender[rows], self.seconds[rows], self.weight[rows])

    def duration(self, table: Table, ranks: int) -> float:
        """Predict how long these events would take with a partition."""
        here, there = table[self.lp], table[self.sender]
        first_cell = np.arange(len(self)) * SLICES // len(self) * ranks
        crossing = np.where(here != there, self.weight * CROSSING_SECONDS, 0.0)
        busy = np.bincount(first_cell + here, self.seconds + crossing, SLICES * ranks)
        busy += np.bincount(first_cell + there, crossing, SLICES * ranks)
        return float(busy.reshape(SLICES, ranks).max(axis=1).sum())


def better_partition(
    model: Model, table: Table, ranks: int, sampled: Sampled, spare_seconds: float
) -> tuple[Table, float]:
    """Return the best partition found within about so long, and the share of time that it saves."""
    if len(sampled) < FEWEST_SAMPLES:
        return table, 0.0
    earlier, later = sampled[: len(sampled) // 2], sampled[len(sampled) // 2 :]
    best, now = table, later.duration(table, ranks)
    least = now
    for candidate in _candidates(model, ranks, earlier, spare_seconds):
        if (duration := later.duration(candidate, ranks)) < least:
            best, least = candidate, duration
    return best, 1 - least / now if now else 0.0


def _candidates(
    model: Model, ranks: int, sampled: Sampled, spare_seconds: float
) -> Iterator[Table]:
    ids = np.arange(len(model), dtype=np.int32)
    measured = np.bincount(sampled.lp, sampled.seconds, len(model)).astype(np.float64)
    # An LP that no sample has met may still have work.
    measured += measured.mean() * min(0.25, len(model) / len(sampled))
    yield ids % ranks
    yield loads.ranks_in_order(measured, ranks, 0.0, measured.sum())
    if len(sampled) >= SAMPLES_PER_LP * len(model):
        yield loads.heaviest_first(measured, ranks)
    links = sum(map(len, model._links))
    if ranks < len(model) and 0 < links * METIS_SECONDS_PER_LINK < spare_seconds:
        yield cut_with_metis(all_links(model), ids, measured, ranks)
