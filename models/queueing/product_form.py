"""Steady states of networks of product form, with open traffic and any number of closed chains.

A *chain* is a set of jobs that stay in one circuit. Its *demand* at a station is the service that
one of its jobs gets there in each round.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .formulas import Counts, Floats, log_rates
from .keys import UNLIMITED

MOST_STEPS = 2 * 10**8
MOST_TERMS = 2 * 10**7
# What a step of convolution, and a turn of a loop in Python, cost in steps of mean value analysis.
CONVOLUTION_COST, LOOP_COST = 4, 20
# The logarithm of a term's share in a sum, below which the later terms are left out.
NEGLIGIBLE = -50


class TooLarge(Exception):
    pass


@dataclass(frozen=True)
class Part:
    """Stations that the same chains connect. `demands` has a row for each chain."""

    demands: Floats
    jobs: Counts
    # Each chain's time in transit in a round.
    travel: Floats
    # The rate of open traffic at each station, times its mean service time.
    open_work: Floats
    servers: Counts
    speeds: list[tuple[float, ...]]

    @property
    def is_simple(self) -> bool:
        """Whether jobs queue only at single servers of one speed."""
        has_enough = self.servers >= np.where(self.open_work > 0, UNLIMITED, self.jobs.sum())
        return bool(((self.servers == 1) | has_enough).all()) and set(self.speeds) == {(1.0,)}


@dataclass(frozen=True)
class Means:
    """The tables have a row for each chain, and a last one for the open traffic."""

    rounds: Floats
    present: Floats
    busy: Floats


def mean_value_analysis(part: Part) -> Means:
    shape, queues = tuple(part.jobs + 1), part.servers == 1
    if np.prod(shape, dtype=float) * max(part.demands.size, LOOP_COST) > MOST_STEPS:
        raise TooLarge
    free = 1 - part.open_work * queues
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1).astype(np.int64)
    # The closed jobs at each station, for just those populations that are still needed.
    known = np.zeros((strides[0] + 1, len(free)))
    for place, jobs in enumerate(np.ndindex(shape)):
        stays = part.demands * (1 + known[(place - strides) % len(known)] * queues) / free
        rounds = jobs / (part.travel + stays.sum(axis=1))
        known[place % len(known)] = closed = rounds @ stays
    present = np.vstack([rounds[:, None] * stays, part.open_work * (1 + closed * queues) / free])
    return Means(rounds, present, np.vstack([rounds[:, None] * part.demands, part.open_work]))


@dataclass(frozen=True)
class _Station:
    """Each array but the first has an entry for each number of closed jobs at the station."""

    log_demands: Floats
    log_weights: Floats
    # Given that number: the open jobs, the share of all jobs in service, the open ones in service.
    open_present: Floats
    share_served: Floats
    open_served: Floats


def _station(
    demands: Floats, work: float, servers: int, speeds: tuple[float, ...], most: int
) -> _Station:
    """Sum over the number of open jobs, as far as it matters."""
    from scipy import special

    closed, length = np.arange(most + 1)[:, None], 64 + len(speeds) if work > 0 else 1
    while True:
        if length * (most + 1) > MOST_TERMS:
            raise TooLarge
        others = np.arange(length)
        logs = special.gammaln(closed + others + 1) - special.gammaln(closed + 1)
        logs += special.xlogy(others, work) - special.gammaln(others + 1)
        logs -= log_rates(servers, speeds, most + length)[closed + others]
        weights = special.logsumexp(logs, axis=1)
        if work == 0 or (logs[:, -1] < np.minimum(weights + NEGLIGIBLE, logs[:, -2])).all():
            break
        length *= 2
    chances = np.exp(logs - weights[:, None])
    served = chances * np.minimum(1.0, servers / np.maximum(closed + others, 1))
    with np.errstate(divide="ignore"):
        return _Station(np.log(demands), weights, chances @ others, served.sum(1), served @ others)


def _powers(series: Floats, station: _Station) -> Iterator[tuple[int, Floats, Floats]]:
    """Give a station 1, 2, ... jobs, and yield the product's terms: by chain, and their sum.

    A series has, for each population, the logarithm of the weight of all its placements.
    """
    for count in range(1, len(station.log_weights)):
        parts = np.full((series.ndim, *series.shape), -np.inf)
        for chain, log_demand in enumerate(station.log_demands):
            axes = (slice(None),) * chain
            parts[chain][(*axes, slice(1, None))] = series[(*axes, slice(-1))] + log_demand
        series = np.logaddexp.reduce(parts)
        yield count, parts, series


def _with(series: Floats, station: _Station) -> Floats:
    total: Floats = series + station.log_weights[0]
    for count, _, power in _powers(series, station):
        total = np.logaddexp(total, power + station.log_weights[count])
    return total


def convolution(part: Part) -> Means:
    """Allows any servers and speeds. Logarithms keep the normalising constants in range."""
    shape, most = tuple(part.jobs + 1), int(part.jobs.sum())
    if CONVOLUTION_COST * np.prod(shape, dtype=float) * most * part.demands.size > MOST_STEPS:
        raise TooLarge
    columns = part.demands.T, part.open_work, part.servers, part.speeds
    stations = [_station(*column, most) for column in zip(*columns, strict=True)]
    after = np.full(shape, -np.inf)
    after.flat[0] = 0.0
    before = [_with(after, _station(part.travel, 0.0, UNLIMITED, (1.0,), most))]
    for station in stations:
        before.append(_with(before[-1], station))
    whole, means = before.pop(), []
    for station in reversed(stations):
        means.append(_means_at(station, before.pop(), np.flip(after) - whole.flat[-1]))
        after = _with(after, station)
    fewer = [whole[tuple(part.jobs - step)] for step in np.eye(len(shape), dtype=np.int64)]
    present, busy = np.transpose(means[::-1], (1, 2, 0))
    return Means(np.exp(np.array(fewer) - whole.flat[-1]), present, busy)


def _means_at(station: _Station, before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """`after` is reversed and normalised, so that its sum with a series gives probabilities."""
    chances = np.zeros(len(station.log_weights))
    chances[0] = np.exp(before + after + station.log_weights[0]).sum()
    jobs = np.zeros((len(station.log_demands), len(chances)))
    for count, parts, _ in _powers(before, station):
        shares = np.exp(parts + after + station.log_weights[count]).reshape(len(jobs), -1).sum(1)
        chances[count], jobs[:, count] = shares.sum(), count * shares
    present = np.append(jobs.sum(axis=1), chances @ station.open_present)
    return present, np.append(jobs @ station.share_served, chances @ station.open_served)


def open_station(work: float, servers: int, speeds: tuple[float, ...]) -> tuple[float, float]:
    """Return the jobs present and in service at a station that has only open traffic."""
    station = _station(np.empty(0), work, servers, speeds, 0)
    return float(station.open_present[0]), float(station.open_served[0])
