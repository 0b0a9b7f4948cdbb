"""A checked network, as columns, and what follows from them."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .columns import Column, Names
from .disciplines import PREEMPTIVE, PRIORITY
from .keys import UNLIMITED
from .routes import Routes

# In the text of an arrival process: a last rate of 0, and no period after it.
_ENDING = re.compile(r"poisson_process\(times=[^=]*=\[([^=]*, )?0\]\)")

Mask = NDArray[np.bool_]
Ids = NDArray[np.int64]


@dataclass(frozen=True)
class Description:
    names: Names
    # Empty in a network without classes, which has one all the same in every array.
    classes: list[str]
    priorities: NDArray[np.float64]
    columns: dict[str, Column]
    routes: Routes

    @property
    def width(self) -> int:
        """The number of rows for each station."""
        return len(self.priorities)

    def numbers(self, key: str) -> NDArray[np.int64]:
        return self.columns[key].map(int)

    def has(self, key: str) -> Mask:
        """Tell which stations give a key, for any class."""
        return self.any_class(self.columns[key].given)

    def marks(self, key: str, test: Callable[[Any], Any], missing: bool = False) -> Mask:
        """Tell where a key's value passes a test: by station, or for a class's key by class too."""
        return np.asarray(self.columns[key].map(test, missing), bool)

    def any_class(self, rows: NDArray[Any]) -> Mask:
        return np.asarray(rows.reshape(len(self.names), -1).any(axis=1))

    def rows_of(self, stations: Ids) -> Ids:
        return (stations[:, None] * self.width + np.arange(self.width)).ravel()

    def sources_of(self, routes: Mask) -> Mask:
        """Tell at which stations the marked routes begin."""
        return np.bincount(self.routes.sources[routes] // self.width, minlength=len(self.names)) > 0

    @cached_property
    def servers(self) -> NDArray[np.int64]:
        """The most servers that each station ever has."""
        scheduled = self.columns["schedule"].map(lambda shifts: max(count for _, count in shifts))
        return np.where(scheduled > 0, scheduled, self.columns["servers"].map(int, 1))

    @cached_property
    def capacity(self) -> NDArray[np.int64]:
        places = self.servers * self.batch_sizes.astype(float) + self.numbers("waiting_room")
        return np.asarray(np.minimum(places, UNLIMITED), np.int64)

    @cached_property
    def batch_sizes(self) -> NDArray[np.int64]:
        """The most jobs that one server takes at once."""
        return self.columns["service_batch"].map(lambda sizes: sizes[1], 1)

    @cached_property
    def mean_servers(self) -> NDArray[np.float64]:
        """The servers on duty in the long run."""
        up = self.columns["time_to_failure"].map(lambda time: time.mean, 1.0)
        working = self.servers / (1 + self.columns["time_to_repair"].means / up)
        return np.where(self.has("schedule"), self.columns["schedule"].map(_mean_servers), working)

    @cached_property
    def is_limited(self) -> Mask:
        return np.asarray(self.capacity < UNLIMITED)

    @property
    def has_ranks(self) -> bool:
        """Whether the classes differ in their priorities."""
        return len(set(self.priorities.tolist())) > 1

    @cached_property
    def is_ranked(self) -> Mask:
        """Where the discipline heeds priorities, whether or not they differ."""
        return np.isin(self.numbers("discipline"), (PRIORITY, PREEMPTIVE))

    @cached_property
    def is_instant(self) -> Mask:
        """Where no service takes any time."""
        return ~self.any_class(self.columns["service"].means > 0)

    @cached_property
    def blocks(self) -> Mask:
        return np.asarray((self.numbers("when_full") == 1) & self.is_limited)

    @cached_property
    def blocking_routes(self) -> Mask:
        return self.blocks[self.routes.targets // self.width]

    @cached_property
    def varies(self) -> Mask:
        return self.has("schedule") | self.has("time_to_failure")

    @cached_property
    def sheds_load(self) -> Mask:
        """Where jobs can be turned away or give up, so that no queue need grow without end."""
        return self.is_limited | self.has("patience") | self.has("balking")

    @cached_property
    def overflows(self) -> tuple[Ids, Ids]:
        """The stations that have an overflow, and the stations that they name."""
        column, names = self.columns["overflow"], self.names
        sources = np.flatnonzero(column.given)
        targets = [
            names.number(
                column.values[column.index[at]], f"{names.place(at, 'overflow')}overflow: "
            )
            for at in sources.tolist()
        ]
        return sources, np.array(targets, np.int64)

    @cached_property
    def overflow_moves(self) -> tuple[Ids, Ids]:
        """The rows from and to which a job can overflow."""
        kept = self.sheds_load[self.overflows[0]]
        sources, targets = (self.rows_of(stations[kept]) for stations in self.overflows)
        return sources, targets

    def moves(self) -> tuple[Ids, Ids]:
        """Return the rows from and to which a job can go, by a route or an overflow."""
        sources, targets = self.overflow_moves
        return np.append(self.routes.sources, sources), np.append(self.routes.targets, targets)

    @cached_property
    def reachable(self) -> Mask:
        """Tell which rows a job can come to."""
        is_fed = self.columns["arrivals"].given | (self.numbers("population") > 0)
        return reached(is_fed.ravel(), *self.moves())

    @cached_property
    def has_endless_arrivals(self) -> Mask:
        """Tell in which rows jobs never stop coming from outside."""
        return self.marks("arrivals", _is_endless).ravel()

    def times(self, key: str, rows: Ids, missing: float = 0.0) -> Any:
        """Return a key's distributions as `Model.add` takes them."""
        column = self.columns[key]
        index, filler = column.index.ravel()[rows], pdes.dist.constant(value=missing)
        values = [filler if value is None else value for value in column.values]
        used = [values[at] for at in np.unique(index).tolist()]
        is_whole = len(rows) == len(self.names) == column.index.size and len(used) == 1
        if not is_whole and any(np.ndim(time.mean) for time in used):
            raise pdes.InputError(
                f"{key}: a distribution with arrays as parameters needs a network without classes "
                "whose stations have the same features; give a list of distributions instead"
            )
        return used[0] if len(used) == 1 else [values[at] for at in index.tolist()]

    def lists(self, key: str, chosen: Ids, missing: tuple[Any, ...]) -> tuple[NDArray[Any], ...]:
        """Return a key's lists end to end, and where each station's begins and ends."""
        column = self.columns[key]
        lists = [value or missing for value in column.values]
        bounds, index = np.cumsum([0, *map(len, lists)]), column.index[chosen]
        items = np.array([item for items in lists for item in items], float)
        return items, bounds[index], bounds[index + 1]


def _is_endless(arrivals: pdes.Distribution) -> bool:
    if arrivals.family in ("poisson_process", "batches"):
        return not _ENDING.search(str(arrivals))
    return arrivals.family != "recorded"


def _mean_servers(shifts: tuple[tuple[float, int], ...]) -> float:
    if shifts[-1][0] == np.inf:
        return float(shifts[-1][1])
    return sum(time * count for time, count in shifts) / sum(time for time, _ in shifts)


def servers_leaving(shifts: tuple[tuple[float, int], ...]) -> float:
    """Return how many servers go off duty in one pass through a schedule."""
    counts = [count for _, count in shifts]
    following = counts[1:] + counts[:1] * (shifts[-1][0] < np.inf)
    return float(sum(max(now - then, 0) for now, then in zip(counts, following, strict=False)))


def _graph(sources: NDArray[Any], targets: NDArray[Any], size: int) -> Any:
    from scipy import sparse

    return sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))


def reached(starts: Mask, sources: NDArray[Any], targets: NDArray[Any]) -> Mask:
    """Tell to which nodes some path of edges leads from those marked, which count themselves."""
    from scipy.sparse import csgraph

    first, root = np.flatnonzero(starts), len(starts)
    edges = np.append(sources, np.full(len(first), root)), np.append(targets, first)
    found = np.zeros(root + 1, bool)
    order = csgraph.breadth_first_order(_graph(*edges, root + 1), root, return_predecessors=False)
    found[order] = True
    return found[:-1]


def components(sources: NDArray[Any], targets: NDArray[Any], size: int, connection: str) -> Ids:
    """Number the "weak" or "strong" components of a graph, and return that of each node."""
    from scipy.sparse import csgraph

    labels = csgraph.connected_components(_graph(sources, targets, size), connection=connection)[1]
    return np.asarray(labels, np.int64)


def circles(sources: NDArray[Any], targets: NDArray[Any], size: int) -> Mask:
    """Tell which nodes lie on a cycle."""
    if len(sources) == 0:
        return np.zeros(size, bool)
    parts = components(sources, targets, size, "strong")
    return np.bincount(sources[parts[sources] == parts[targets]], minlength=size) > 0
