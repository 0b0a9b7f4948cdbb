"""An open queueing network of any size, for scale tests: every station is M/M/1 at one load."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

import pdes

from .queueing import Network
from .queueing.network import require_size

# Each route of the torus and of the random graph has this probability, and so has leaving.
SHARE = 0.2
FAT_TREE_LEVELS = 3

# Sources, targets and probabilities.
Edges = tuple[NDArray[np.int64], NDArray[np.int64], Any]


def _tandem(stations: int) -> Edges:
    return np.arange(stations - 1), np.arange(1, stations), 1.0


def _torus(stations: int) -> Edges:
    """The grid is the squarest that holds exactly this many stations."""
    rows = max(n for n in range(1, math.isqrt(stations) + 1) if stations % n == 0)
    grid = np.arange(stations).reshape(rows, -1)
    neighbours = [np.roll(grid, step, axis).ravel() for axis in (0, 1) for step in (1, -1)]
    return np.tile(grid.ravel(), 4), np.concatenate(neighbours), SHARE


def _random(stations: int) -> Edges:
    """Four permutations, so that each station also has four routes in. They never change."""
    generator = np.random.RandomState(0)
    targets = [generator.permutation(stations) for _ in range(4)]
    return np.tile(np.arange(stations), 4), np.concatenate(targets), SHARE


def _fat_tree(stations: int) -> Edges:
    """Jobs climb from edge to aggregation to core switches, and descend to another edge.

    Each direction of a switch is a station, so there are five stages of one width. A station has
    two routes to the next stage: within its pod of two, or to and from the core across pods.
    """
    stages = 2 * FAT_TREE_LEVELS - 1
    if stations % (4 * stages):
        raise pdes.InputError(f"a fat tree needs a multiple of {4 * stages} stations")
    width = stations // stages
    places = np.arange(width)
    in_pod, across = places ^ 1, (places + width // 2) % width
    sources = np.arange(stations - width)
    turns = [(at + 1) * width + to for at, to in enumerate((in_pod, across, across, in_pod))]
    return np.tile(sources, 2), np.concatenate([sources + width, *turns]), 0.5


_TOPOLOGIES = {"tandem": _tandem, "torus": _torus, "random": _random, "fat-tree": _fat_tree}


def build(
    topology: Literal["tandem", "torus", "random", "fat-tree"] = "torus",
    stations: Annotated[int, "number of stations"] = 10_000,
    load: Annotated[float, "utilisation of every station"] = 0.8,
    transit: Annotated[float, "travel time between stations"] = 0.1,
    percentiles: Annotated[bool | None, "on by default for up to 1,000 stations"] = None,
) -> pdes.Model:
    from scipy import sparse

    require_size(stations)
    if topology not in _TOPOLOGIES:
        raise pdes.InputError(f"topology must be one of {', '.join(_TOPOLOGIES)}, not {topology!r}")
    if not 0 < load < math.inf:
        raise pdes.InputError(f"load must be above 0 and finite, not {load}")
    if not 0 <= transit < math.inf:
        raise pdes.InputError(f"transit must be 0 or more and finite, not {transit}")
    sources, targets, share = _TOPOLOGIES[topology](stations)
    routes = sparse.coo_array((np.full(len(sources), share), (sources, targets)), (stations,) * 2)
    arrivals: Any = pdes.dist.exponential(rate=SHARE * load)
    if share != SHARE:
        gap, is_fed = (
            pdes.dist.exponential(rate=load),
            np.bincount(targets, minlength=stations) == 0,
        )
        arrivals = [gap if fed else None for fed in is_fed.tolist()]
    service = pdes.dist.exponential(mean=1)
    return Network(
        stations,
        until=1000,
        routes=routes,
        service=service,
        arrivals=arrivals,
        transit=transit,
        percentiles=percentiles,
    ).model()
