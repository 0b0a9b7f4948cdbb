"""A checked network, as columns, with the combinations of features that are refused."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import Column, Names
from .disciplines import SHARING
from .keys import MOST_JOBS, UNLIMITED
from .routes import ROUNDING, Routes

MOST_FAILING_SERVERS = 100_000

Mask = NDArray[np.bool_]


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

    def any_class(self, rows: NDArray[Any]) -> Mask:
        return np.asarray(rows.reshape(len(self.names), -1).any(axis=1))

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
        return np.asarray(np.minimum(self.servers + self.numbers("waiting_room"), UNLIMITED))

    @cached_property
    def blocks(self) -> Mask:
        return np.asarray((self.numbers("when_full") == 1) & (self.capacity < UNLIMITED))

    @cached_property
    def blocking_routes(self) -> Mask:
        return self.blocks[self.routes.targets // self.width]

    @cached_property
    def varies(self) -> Mask:
        return self.has("schedule") | self.has("time_to_failure")

    @cached_property
    def sheds_load(self) -> Mask:
        """Where jobs can be turned away or give up, so that no queue need grow without end."""
        return (self.capacity < UNLIMITED) | self.has("patience") | self.has("balking")

    @cached_property
    def reachable(self) -> Mask:
        """Tell which rows a job can come to."""
        from scipy import sparse
        from scipy.sparse import csgraph

        fed = np.flatnonzero(self.columns["arrivals"].given | (self.numbers("population") > 0))
        outside = len(self.routes.leaving)
        sources = np.append(self.routes.sources, np.full(len(fed), outside))
        edges = np.ones(len(sources)), (sources, np.append(self.routes.targets, fed))
        graph = sparse.csr_array(edges, shape=(outside + 1, outside + 1))
        found = np.zeros(outside + 1, bool)
        found[csgraph.breadth_first_order(graph, outside, return_predecessors=False)] = True
        return found[:-1]


def check_combinations(network: Description) -> None:
    has, refuse = network.has, network.names.refuse
    sharing, breaks = network.numbers("discipline") == SHARING, has("time_to_failure")
    holds = network.sources_of(network.blocking_routes)
    travels = network.columns["transit"].means > 0
    pairs = [
        (has("servers") & has("schedule"), "servers", "servers and a schedule"),
        (has("schedule") & breaks, "schedule", "a schedule and breakdowns"),
        (sharing & network.varies, "discipline", "sharing and a schedule or breakdowns"),
        (sharing & has("patience"), "patience", "sharing and patience"),
        (sharing & holds, "routes", "sharing and a route to a station that blocks"),
        (travels & holds, "transit", "transit and a route to a station that blocks"),
        (network.blocks & has("balking"), "balking", 'balking and when_full = "block"'),
        (
            breaks & (network.servers > MOST_FAILING_SERVERS),
            "servers",
            f"breakdowns and more than {MOST_FAILING_SERVERS:,} servers",
        ),
    ]
    for wrong, key, features in pairs:
        refuse(wrong, key, f"{features} are not supported together; leave one out")
    refuse(breaks != has("time_to_repair"), "name", "give both time_to_failure and time_to_repair")
    population = network.numbers("population").sum(axis=1)
    refuse(population > network.capacity, "population", "population exceeds servers + waiting_room")
    too_many = f"a network can start with at most {MOST_JOBS:,} jobs"
    refuse(np.cumsum(population) > MOST_JOBS, "population", too_many)
    _check_services(network)
    _check_rotations(network)


def _check_services(network: Description) -> None:
    """A class needs a service time only at the stations to which it can come."""
    served = network.columns["service"].given
    network.names.refuse(~network.any_class(served), "name", "service is missing")
    if served.all():
        return
    lacking = network.reachable.reshape(served.shape) & ~served
    if lacking.any():
        name = network.classes[lacking.argmax() % network.width]
        network.names.refuse(lacking, "name", f"service is missing for the class {name!r}")


def _check_rotations(network: Description) -> None:
    routes, rotates = network.routes, network.numbers("routing") == 1
    if rotates.any():
        differs = np.abs(np.diff(routes.probabilities, prepend=0)) > ROUNDING
        uneven = network.sources_of(differs & (np.diff(routes.sources, prepend=-1) == 0))
        cause = "round-robin routing needs the same probability on each route"
        network.names.refuse(rotates & uneven, "routes", cause)
