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


def finite_room(
    work: float, servers: int, speeds: tuple[float, ...], capacity: int
) -> tuple[float, float, float]:
    """Return the share of jobs that M/M/c/K admits, and the jobs present and in service."""
    if work == 0:
        return 1.0, 0.0, 0.0
    jobs = np.arange(capacity + 1)
    logs = jobs * np.log(work) - log_rates(servers, speeds, capacity)
    chances = np.exp(logs - np.logaddexp.reduce(logs))
    return chances[:-1].sum(), chances @ jobs, chances @ np.minimum(jobs, servers)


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


def log_rates(servers: int, speeds: tuple[float, ...], most: int) -> Floats:
    """For 0 to `most` jobs, sum the logarithms of a station's rates of work with 1 to as many."""
    jobs = np.arange(1, most + 1)
    rates = np.minimum(jobs, servers) * np.array(speeds)[np.minimum(jobs, len(speeds)) - 1]
    return np.append(0.0, np.cumsum(np.log(rates)))
