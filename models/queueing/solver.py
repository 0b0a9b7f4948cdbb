"""Finds out whether theory gives a network's steady state, and applies the formula that does."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import disciplines, formulas
from .description import Description, Mask
from .figures import plain
from .keys import UNLIMITED
from .traffic import offered_load, solve_traffic

MOST_STATES = 10**7
MOST_STEPS = 2 * 10**8


@dataclass(frozen=True)
class Solution:
    """Exact steady-state figures, as columns like those of Station.csv, or the reason for none."""

    method: str | None
    reason: str | None
    table: dict[str, NDArray[Any]]

    @property
    def is_exact(self) -> bool:
        return self.reason is None

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `pdes solve --json` prints."""
        columns = {name: values.tolist() for name, values in self.table.items()}
        rows = {
            station: {name: plain(values[row]) for name, values in columns.items()}
            for row, station in enumerate(columns.pop("name", []))
        }
        return {
            "exact": self.is_exact,
            "method": self.method,
            "reason": self.reason,
            "values": rows,
        }


class _NoFormula(Exception):
    pass


def solve(network: Description) -> Solution:
    try:
        return _Solver(network).solve()
    except _NoFormula as reason:
        return Solution(None, str(reason), {})


class _Solver:
    """Takes apart the stations that stand alone, the open network, and each closed circuit."""

    def __init__(self, network: Description) -> None:
        self.network, self.traffic = network, solve_traffic(network)
        service = network.columns["service"]
        self.offered = self.traffic.flows.reshape(-1, network.width)
        self.means, self.discipline = service.means, network.numbers("discipline")
        self.methods: dict[str, None] = {}
        # These three are the answer, for each class at each station.
        self.flows = self.offered.copy()
        self.sojourns, self.waits = self.means.copy(), np.zeros(self.means.shape)
        comes = self.offered > 0
        self.longest = np.where(comes, self.means, 0.0).max(axis=1)
        is_other = ~service.map(lambda time: time.family == "exponential", False)
        is_odd = comes & (is_other | (self.means != self.longest[:, None]))
        self.is_memoryless = ~network.any_class(is_odd)
        self.is_ranked = np.isin(self.discipline, [disciplines.PRIORITY, disciplines.PREEMPTIVE])
        self.is_ranked &= len(set(network.priorities.tolist())) > 1
        self.shares = self.discipline == disciplines.SHARING
        self.never_queues = self.shares | (network.servers == UNLIMITED)

    def solve(self) -> Solution:
        network, routes = self.network, self.network.routes
        self._require_basics()
        is_closed = network.any_class((self.traffic.circuits >= 0) & network.reachable)
        is_used = network.any_class(self.offered > 0)
        is_alone = is_used.copy()
        is_alone[routes.sources // network.width] = is_alone[routes.targets // network.width] = (
            False
        )
        is_limited = network.capacity < UNLIMITED
        is_product = self.never_queues | (self.is_memoryless & ~self.is_ranked)
        joined = is_used & ~is_alone
        self._refuse(joined & is_limited, "has a finite room and is part of a network")
        self._refuse(joined & self.is_ranked & ~is_product, "has priorities within a network")
        self._refuse(joined & ~is_product, "queues for service that is not one exponential time")
        is_open = is_used & ~is_closed & ~is_limited
        self._refuse(is_open & (offered_load(network, self.traffic) >= 1 - 1e-9), "is overloaded")
        self._solve_open(is_open & is_product, is_alone)
        for station in np.flatnonzero(is_alone & is_limited).tolist():
            self._solve_limited(station, is_product)
        for station in np.flatnonzero(is_open & ~is_product).tolist():
            self._solve_single_server(station)
        if is_closed.any():
            self._solve_closed(is_closed)
        return Solution(", ".join(self.methods) or "the absence of any job", None, self._table())

    def _refuse(self, stations: Any, cause: str) -> None:
        found = np.flatnonzero(stations) if np.ndim(stations) else [stations]
        if len(found):
            raise _NoFormula(f"station {self.network.names.texts[found[0]]!r} {cause}")

    def _require_basics(self) -> None:
        network = self.network
        if not self.traffic.is_converged:
            raise _NoFormula("the traffic equations did not converge")
        for key in ("batch", "patience", "balking", "schedule", "time_to_failure"):
            self._refuse(network.has(key), f"has {key}")
        self._refuse(network.numbers("routing") == 1, "has round-robin routing")
        other = network.columns["arrivals"].map(lambda gap: gap.family != "exponential", False)
        self._refuse(network.any_class(other), "has arrivals that are not Poisson")
        self._refuse(network.any_class(self.traffic.flooded), "gets jobs that have no route out")

    def _solve_open(self, chosen: Mask, is_alone: Mask) -> None:
        if (chosen & is_alone).any():
            self.methods["M/M/c"] = None
        if (chosen & ~is_alone).any():
            self.methods["Jackson network"] = None
        chosen = chosen & (self.network.servers < UNLIMITED)
        work = (self.offered * self.means)[chosen].sum(axis=1)
        stretch = formulas.relative_wait(work, self.network.servers[chosen])[:, None]
        self.waits[chosen] = self.means[chosen] * stretch
        self.sojourns[chosen] += self.waits[chosen]

    def _solve_limited(self, station: int, is_product: Mask) -> None:
        servers, capacity = self.network.servers[station], self.network.capacity[station]
        is_loss_system = servers == capacity and self.discipline[station] != disciplines.PREEMPTIVE
        if not (is_product[station] or is_loss_system):
            self._refuse(station, "has a finite room, and priorities or general service")
        if capacity > MOST_STATES:
            self._refuse(station, f"has room for more than {MOST_STATES:,} jobs")
        self.methods["M/M/c/K"] = None
        work = float(self.offered[station] @ self.means[station])
        admitted, stretch = formulas.finite_room(work, servers, capacity)
        self.flows[station] *= admitted
        self.waits[station] = self.means[station] * stretch
        self.sojourns[station] += self.waits[station]

    def _solve_single_server(self, station: int) -> None:
        if self.network.servers[station] > 1:
            self._refuse(station, "has several servers, and priorities or general service")
        self.methods["M/G/1"] = None
        column = self.network.columns["service"]
        variances = np.array(
            [
                np.broadcast_to(getattr(column.values[at], "variance", 0.0), len(self.means))[
                    station
                ]
                for at in column.index[station]
            ]
        )
        if not np.isfinite(variances[self.offered[station] > 0]).all():
            self._refuse(station, "has service of infinite variance, so its mean wait is infinite")
        self.waits[station], self.sojourns[station] = formulas.single_server(
            self.offered[station],
            self.means[station],
            variances,
            self.network.priorities * self.is_ranked[station],
            preempts=self.discipline[station] == disciplines.PREEMPTIVE,
        )

    def _solve_closed(self, is_closed: Mask) -> None:
        network = self.network
        circuits = np.where(self.offered > 0, self.traffic.circuits.reshape(self.offered.shape), -2)
        own, population = circuits.max(axis=1), network.numbers("population")
        is_mixed = network.any_class((circuits != -2) & (circuits != own[:, None]))
        self._refuse(is_closed & is_mixed, "is shared by a closed circuit and other traffic")
        strays = (population > 0) & (self.traffic.circuits.reshape(population.shape) < 0)
        self._refuse(network.any_class(strays), "starts with jobs that are outside the circuits")
        transit = network.columns["transit"].means
        for circuit in np.unique(own[is_closed]):
            chosen = np.flatnonzero(own == circuit)
            visits, jobs = self.offered[chosen], int(population[chosen].sum())
            demands, servers = (visits * self.means[chosen]).sum(axis=1), network.servers[chosen]
            is_simple = ((servers == 1) | (servers >= jobs)).all()
            if len(chosen) * jobs * (1 if is_simple else 10 * jobs) > MOST_STEPS:
                self._refuse(chosen[0], "is in a circuit that is too large to solve")
            self.methods["mean value analysis" if is_simple else "convolution"] = None
            method = formulas.mean_value_analysis if is_simple else formulas.convolution
            travel = float(visits.sum(axis=1) @ transit[chosen])
            throughput, present = method(demands, servers, jobs, travel)
            stretch = present / np.where(demands > 0, throughput * demands, np.inf)
            self.flows[chosen] = visits * throughput
            self.sojourns[chosen] = self.means[chosen] * stretch[:, None]
            self.waits[chosen] = np.maximum(self.sojourns[chosen] - self.means[chosen], 0.0)

    def _table(self) -> dict[str, NDArray[Any]]:
        network, flows = self.network, self.flows
        self.waits[self.never_queues] = 0.0
        rate, busy = flows.sum(axis=1), (flows * self.means).sum(axis=1)
        present = (flows * self.sojourns).sum(axis=1)
        divisor = np.where(rate > 0, rate, np.nan)
        table = {
            "name": np.array(network.names.texts, object),
            "served.rate": rate,
            "rejected.rate": np.where(
                network.capacity < UNLIMITED, self.offered.sum(1) - rate, 0.0
            ),
            "utilisation.mean": np.where(
                network.servers < UNLIMITED, busy / network.servers, np.nan
            ),
            "busy.mean": busy,
            "present.mean": present,
            "wait.mean": (flows * self.waits).sum(axis=1) / divisor,
            "sojourn.mean": present / divisor,
        }
        for number, name in enumerate(network.classes):
            for figure, values in (("wait", self.waits), ("sojourn", self.sojourns)):
                column = np.where(flows[:, number] > 0, values[:, number], np.nan)
                table[f"by_class.{name}.{figure}.mean"] = column
        return table
