"""An open queueing network of any size, for scale tests: every station is M/M/1 at one load."""

import math
from typing import Annotated, Literal

import numpy as np

import pdes

from .queueing import Network
from .queueing.network import require_size
from .queueing.regular import Ids, Shape, regular_model

# Each route of the torus and of the random graph has this probability, and so has leaving.
SHARE = 0.2
FAT_TREE_LEVELS = 3
UNTIL = 1000
# A larger network is computed from ids, unless it needs percentiles or warnings of overload.
MOST_BUILT_WHOLE = 100_000


def _tandem(stations: int) -> Shape:
    return Shape(stations, lambda ids: ids[:, None] + 1, 1.0, routed=stations - 1, fed=1)


def _torus(stations: int) -> Shape:
    """The grid is the squarest that holds exactly this many stations."""
    rows = max(n for n in range(1, math.isqrt(stations) + 1) if stations % n == 0)
    width = stations // rows

    def neighbours(ids: Ids) -> Ids:
        row, column = np.divmod(ids[:, None], width)
        down, across = np.array([[-1, 1, 0, 0], [0, 0, -1, 1]])
        return np.asarray((row + down) % rows * width + (column + across) % width)

    return Shape(stations, neighbours, SHARE, routed=stations, fed=stations)


def _random(stations: int) -> Shape:
    """Four permutations, so that each station also has four routes in. They never change."""
    require_size(stations)
    generator, targets = np.random.RandomState(0), np.empty((stations, 4), np.int32)
    for column in targets.T:
        column[:] = generator.permutation(stations)
    return Shape(stations, lambda ids: targets[ids].astype(np.int64), SHARE, stations, stations)


def _fat_tree(stations: int) -> Shape:
    """Jobs climb from edge to aggregation to core switches, and descend to another edge.

    Each direction of a switch is a station, so there are five stages of one width. A station has
    two routes to the next stage: within its pod of two, or to and from the core across pods.
    """
    stages = 2 * FAT_TREE_LEVELS - 1
    if stations % (4 * stages):
        raise pdes.InputError(f"a fat tree needs a multiple of {4 * stages} stations")
    width = stations // stages

    def onward(ids: Ids) -> Ids:
        stage, place = np.divmod(ids, width)
        turn = np.where((stage == 1) | (stage == 2), (place + width // 2) % width, place ^ 1)
        return np.column_stack([ids + width, (stage + 1) * width + turn])

    return Shape(stations, onward, 0.5, routed=stations - width, fed=width)


_TOPOLOGIES = {"tandem": _tandem, "torus": _torus, "random": _random, "fat-tree": _fat_tree}


def build(
    topology: Literal["tandem", "torus", "random", "fat-tree"] = "torus",
    stations: Annotated[int, "number of stations"] = 10_000,
    load: Annotated[float, "utilisation of every station"] = 0.8,
    transit: Annotated[float, "travel time between stations"] = 0.1,
    percentiles: Annotated[bool | None, "on by default for up to 1,000 stations"] = None,
) -> pdes.Model:
    is_computed = stations > MOST_BUILT_WHOLE and load < 1 and not percentiles
    if not is_computed or stations >= 2**31:
        require_size(stations)
    if topology not in _TOPOLOGIES:
        raise pdes.InputError(f"topology must be one of {', '.join(_TOPOLOGIES)}, not {topology!r}")
    if not 0 < load < math.inf:
        raise pdes.InputError(f"load must be above 0 and finite, not {load}")
    if not 0 <= transit < math.inf:
        raise pdes.InputError(f"transit must be 0 or more and finite, not {transit}")
    shape = _TOPOLOGIES[topology](stations)
    gap = pdes.dist.exponential(rate=SHARE * load if shape.probability == SHARE else load)
    service = pdes.dist.exponential(mean=1)
    if is_computed:
        return regular_model(shape, gap, service, transit, UNTIL)
    from scipy import sparse

    targets = shape.targets(np.arange(shape.routed))
    ends = np.repeat(np.arange(shape.routed), targets.shape[1]), targets.ravel()
    routes = sparse.coo_array((np.full(targets.size, shape.probability), ends), (stations,) * 2)
    unfed = [None] * (stations - shape.fed)
    return Network(
        stations,
        until=UNTIL,
        routes=routes,
        service=service,
        arrivals=gap if shape.probability == SHARE else [gap] * shape.fed + unfed,
        transit=transit,
        percentiles=percentiles,
    ).model()
