"""The traffic equations: the rate at which jobs come to each station if none is turned away."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .description import Description, Mask
from .keys import UNLIMITED

MOST_SOLVED_DIRECTLY = 2000
SWEEPS = 300
TOLERANCE = 1e-10
MOST_NAMED = 5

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


def solve_traffic(network: Description) -> Traffic:
    from scipy import sparse

    routes, gaps = network.routes, network.columns["arrivals"].means
    size, sizes = len(routes.leaving), network.columns["batch"].map(lambda batch: batch.mean, 1.0)
    outside = np.divide(sizes, gaps, out=np.zeros(gaps.shape), where=gaps > 0).ravel()
    circuits = _circuits(network)
    # Cutting the routes into one row of each circuit leaves a system that has one solution: that
    # row is visited once in each round.
    _, pivots = np.unique(circuits, return_index=True)
    pivots = pivots[circuits[pivots] >= 0]
    is_closed, enters = circuits >= 0, circuits[routes.targets] >= 0
    is_cut = np.isin(routes.targets, pivots) | (enters & ~is_closed[routes.sources])
    entries = np.where(is_cut, 0.0, routes.probabilities), (routes.targets, routes.sources)
    supply = np.where(is_closed, 0.0, outside)
    supply[pivots] = network.reachable[pivots]
    flows, is_converged = _fixed_point(sparse.csr_array(entries, shape=(size, size)), supply)
    feeding = routes.targets[enters & ~is_closed[routes.sources] & (flows[routes.sources] > 0)]
    flooded = is_closed & np.isin(circuits, np.append(circuits[feeding], circuits[outside > 0]))
    if is_closed.any():
        flows[is_closed] *= _throughput_bounds(network, flows, circuits)[circuits[is_closed]]
    return Traffic(outside, flows, circuits, flooded, is_converged)


def _circuits(network: Description) -> NDArray[np.int64]:
    from scipy import sparse
    from scipy.sparse import csgraph

    routes, size = network.routes, len(network.routes.leaving)
    graph = sparse.csr_array((routes.probabilities, (routes.sources, routes.targets)), (size, size))
    count, parts = csgraph.connected_components(graph, connection="strong")
    leaks = np.bincount(parts, routes.leaving, count) > 0
    leaks[parts[routes.sources[parts[routes.sources] != parts[routes.targets]]]] = True
    return np.where(leaks[parts], -1, parts).astype(np.int64)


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
    """Return the work that open traffic brings to each station, over what it can do."""
    columns = network.columns
    flows = np.where(traffic.circuits < 0, traffic.flows, 0.0).reshape(-1, network.width)
    work = np.multiply(flows, columns["service"].means, out=np.zeros(flows.shape), where=flows > 0)
    scheduled = columns["schedule"].map(
        lambda shifts: sum(time * count for time, count in shifts) / sum(t for t, _ in shifts), 0.0
    )
    up, down = (
        columns["time_to_failure"].map(lambda t: t.mean, 1.0),
        columns["time_to_repair"].means,
    )
    servers = np.where(scheduled > 0, scheduled, network.servers / (1 + down / up))
    return np.where(network.servers < UNLIMITED, work.sum(axis=1) / servers, 0.0)


def warnings_about(network: Description, traffic: Traffic) -> list[str]:
    loads = offered_load(network, traffic)
    queues_grow = ~network.sheds_load | (network.blocks & ~network.has("patience"))
    overloaded = np.flatnonzero((loads >= 1 - 1e-9) & queues_grow)
    overloaded = overloaded[np.argsort(-loads[overloaded], kind="stable")]
    flooded = network.any_class(traffic.flooded)
    findings = [
        ("overloaded, so queues will grow unless jobs are lost upstream", overloaded),
        ("unreachable, so no job will come", np.flatnonzero(~network.any_class(network.reachable))),
        ("jobs arrive but have no route out", np.flatnonzero(flooded & ~network.sheds_load)),
    ]
    warnings = []
    for finding, stations in findings:
        named = [
            f"{network.names.texts[at]!r}" + f" (load {loads[at]:.3g})" * (stations is overloaded)
            for at in stations[:MOST_NAMED]
        ]
        more = f" and {len(stations) - MOST_NAMED:,} more" * (len(stations) > MOST_NAMED)
        if named:
            warnings.append(f"{finding}: station{'s' * (len(named) > 1)} {', '.join(named)}{more}")
    if not traffic.is_converged:
        warnings.append("the traffic equations did not converge, so an overload may go unnoticed")
    return warnings
