"""Steady states from queueing theory. `work` is the arrival rate times the mean service time."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]


def relative_wait(work: Floats, servers: Counts) -> Floats:
    """Return the mean wait of M/M/c over its mean service time, by Erlang's C formula."""
    from scipy import special

    last = np.exp(special.xlogy(servers, work) - work - special.gammaln(servers + 1))
    loss = last / special.pdtr(servers, work)
    waiting: Floats = loss / (1 - work / servers * (1 - loss))
    return waiting / (servers - work)


def finite_room(work: float, servers: int, capacity: int) -> tuple[float, float]:
    """Return the share of jobs that M/M/c/K admits, and their wait over their service time."""
    if work == 0:
        return 1.0, 0.0
    logs = _log_weights(work, servers, capacity)
    chances = np.exp(logs - np.logaddexp.reduce(logs))
    admitted = chances[:-1].sum()
    return admitted, chances @ np.maximum(np.arange(capacity + 1) - servers, 0) / (work * admitted)


def single_server(
    rates: Floats, means: Floats, variances: Floats, priorities: Floats, *, preempts: bool
) -> tuple[Floats, Floats]:
    """Return each class's wait and sojourn in M/G/1 with priorities, which may all be equal."""
    loads = rates * means
    residuals = rates * np.where(rates > 0, variances + means**2, 0.0) / 2
    before, not_after = priorities[:, None] > priorities, priorities[:, None] >= priorities
    residual = not_after @ residuals if preempts else residuals.sum()
    waits = residual / ((1 - before @ loads) * (1 - not_after @ loads))
    return waits, waits + (means / (1 - before @ loads) if preempts else means)


def mean_value_analysis(
    demands: Floats, servers: Counts, jobs: int, travel: float
) -> tuple[float, Floats]:
    """Return a circuit's throughput and mean populations, if jobs queue only at single servers."""
    present, throughput = np.zeros(len(demands)), 0.0
    for count in range(1, jobs + 1):
        stays = demands * (1 + present * (servers == 1))
        throughput = count / (travel + stays.sum())
        present = throughput * stays
    return throughput, present


def convolution(demands: Floats, servers: Counts, jobs: int, travel: float) -> tuple[float, Floats]:
    """Return the same for any numbers of servers. Logarithms keep the constants in range."""
    weights = [_log_weights(*station, jobs) for station in zip(demands, servers, strict=True)]
    before = [_log_weights(travel, jobs, jobs)]
    for own in weights:
        before.append(_convolve(before[-1], own))
    whole, after, present = before.pop(), _log_weights(0.0, 1, jobs), []
    for own in reversed(weights):
        others = _convolve(before.pop(), after)
        present.append(np.exp(own + others[::-1] - whole[-1]) @ np.arange(jobs + 1))
        after = _convolve(after, own)
    return float(np.exp(whole[-2] - whole[-1])), np.array(present[::-1])


def _log_weights(work: float, servers: int, most: int) -> Floats:
    with np.errstate(divide="ignore"):
        steps = np.log(work / np.minimum(np.arange(1, most + 1), servers))
    return np.append(0.0, np.cumsum(steps))


def _convolve(a: Floats, b: Floats) -> Floats:
    return np.array([np.logaddexp.reduce(a[: n + 1] + b[n::-1]) for n in range(len(a))])
