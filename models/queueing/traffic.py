"""The traffic equations: the rate at which jobs come to each station if none is turned away."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .description import Description, Mask, components
from .keys import UNLIMITED

MOST_SOLVED_DIRECTLY = 2000
SWEEPS = 300
TOLERANCE = 1e-10

Rates = NDArray[np.float64]


@dataclass(frozen=True)
class Traffic:
    """Each array has an entry for each class at each station."""

    outside: Rates
    # In a circuit these are relative: they keep its busiest station, or all its jobs, at work.
    flows: Rates
    # The number of the set of rows that a job never leaves once it is there, or -1.
    circuits: NDArray[np.int64]
    # The rows of circuits that outside arrivals fill without end.
    flooded: Mask
    is_converged: bool


def solve_traffic(
    network: Description, shares: Rates | float = 1.0, counted: Mask | bool = True
) -> Traffic:
    """`shares` is the part of a job that each route carries, which is less than 1 into a join.

    `counted` marks the rows whose outside arrivals count.
    """
    from scipy import sparse

    routes, gaps = network.routes, network.columns["arrivals"].means
    size, sizes = len(routes.leaving), network.columns["batch"].map(lambda batch: batch.mean, 1.0)
    outside = np.divide(sizes, gaps, out=np.zeros(gaps.shape), where=gaps > 0).ravel() * counted
    circuits = _circuits(network)
    # Cutting the routes into one row of each circuit leaves a system that has one solution: that
    # row is visited once in each round.
    _, pivots = np.unique(circuits, return_index=True)
    pivots = pivots[circuits[pivots] >= 0]
    is_closed, enters = circuits >= 0, circuits[routes.targets] >= 0
    is_cut = np.isin(routes.targets, pivots) | (enters & ~is_closed[routes.sources])
    entries = np.where(is_cut, 0.0, routes.probabilities * shares), (routes.targets, routes.sources)
    supply = np.where(is_closed, 0.0, outside)
    supply[pivots] = network.reachable[pivots]
    flows, is_converged = _fixed_point(sparse.csr_array(entries, shape=(size, size)), supply)
    feeding = routes.targets[enters & ~is_closed[routes.sources] & (flows[routes.sources] > 0)]
    flooded = is_closed & np.isin(circuits, np.append(circuits[feeding], circuits[outside > 0]))
    if is_closed.any():
        flows[is_closed] *= _throughput_bounds(network, flows, circuits)[circuits[is_closed]]
    return Traffic(outside, flows, circuits, flooded, is_converged)


def _circuits(network: Description) -> NDArray[np.int64]:
    routes = network.routes
    parts = components(routes.sources, routes.targets, len(routes.leaving), "strong")
    leaks = np.bincount(parts, routes.leaving) > 0
    leaks[parts[routes.sources[parts[routes.sources] != parts[routes.targets]]]] = True
    return np.where(leaks[parts], -1, parts)


def _fixed_point(matrix: Any, supply: Rates) -> tuple[Rates, bool]:
    """Solve x = supply + matrix x. Elimination could fill the memory for a large, tangled graph."""
    from scipy import sparse
    from scipy.sparse import linalg

    size, flows = len(supply), supply
    is_direct = size <= MOST_SOLVED_DIRECTLY or matrix.nnz <= 1.1 * size
    for _ in range(0 if is_direct else SWEEPS):
        earlier, flows = flows, supply + matrix @ flows
        if (flows - earlier <= TOLERANCE * flows).all():
            return flows, True
    system = sparse.eye_array(size, format="csr") - matrix
    if is_direct:
        return np.maximum(linalg.spsolve(system, supply), 0.0), True
    better, status = linalg.bicgstab(system, supply, flows, rtol=TOLERANCE, maxiter=SWEEPS)
    return (np.maximum(better, 0.0), True) if status == 0 else (flows, False)


def _throughput_bounds(network: Description, visits: Rates, circuits: NDArray[np.int64]) -> Rates:
    closed = circuits >= 0
    work = (visits * network.columns["service"].means.ravel())[closed]
    shares = np.zeros(circuits.max() + 1)
    np.maximum.at(
        shares, circuits[closed], work / np.repeat(network.servers, network.width)[closed]
    )
    jobs = np.bincount(circuits[closed], network.numbers("population").ravel()[closed])
    round_time = np.maximum(shares, np.bincount(circuits[closed], work) / np.maximum(jobs, 1))
    return 1 / np.where(round_time > 0, round_time, 1.0)


def offered_load(network: Description, traffic: Traffic) -> Rates:
    """Return the work that open traffic brings to each station, over the most that it can do."""
    flows = np.where(traffic.circuits < 0, traffic.flows, 0.0).reshape(-1, network.width)
    means = network.columns["service"].means
    work = np.multiply(flows, means, out=np.zeros(flows.shape), where=flows > 0).sum(axis=1)
    speeds = network.columns["speed"].map(lambda speeds: speeds[-1], 1.0)
    power = network.mean_servers * speeds * network.batch_sizes
    loads = np.divide(work, power, out=np.where(work > 0, np.inf, 0.0), where=power > 0)
    return np.where(network.servers < UNLIMITED, loads, 0.0)
