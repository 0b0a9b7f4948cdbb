"""Finds out whether theory gives a network's steady state, and applies the formula that does."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import disciplines, formulas, product_form
from .assumptions import NoFormula, refuse, require_assumptions
from .description import Description, Ids, Mask, components, reached
from .figures import plain
from .keys import UNLIMITED
from .traffic import offered_load, solve_traffic

MOST_STATES = 10**7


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


def solve(network: Description) -> Solution:
    try:
        return _Solver(network).solve()
    except NoFormula as reason:
        return Solution(None, str(reason), {})


class _Solver:
    """Takes apart the stations that stand alone, the open network, and the closed circuits."""

    def __init__(self, network: Description) -> None:
        self.network, self.traffic = network, solve_traffic(network)
        service = network.columns["service"]
        self.offered = self.traffic.flows.reshape(-1, network.width)
        self.means, self.discipline = service.means, network.numbers("discipline")
        self.methods: dict[str, None] = {}
        # These four are the answer, for each class at each station.
        self.flows = self.offered.copy()
        self.sojourns, self.waits = self.means.copy(), np.zeros(self.means.shape)
        self.services = self.means.copy()
        comes, transit = self.offered > 0, network.columns["transit"]
        is_open = comes & (self.traffic.circuits < 0).reshape(comes.shape)
        self.open_work = (self.offered * np.where(is_open, self.means, 0.0)).sum(axis=1)
        self.has_speed, self.transit = network.has("speed"), transit.means
        self.is_continuous = service.map(lambda time: time.is_continuous, False)
        self.is_continuous |= transit.map(lambda time: time.is_continuous, False)[:, None]
        self.longest = np.where(comes, self.means, 0.0).max(axis=1)
        is_other = ~service.map(lambda time: time.family == "exponential", False)
        is_odd = comes & (is_other | (self.means != self.longest[:, None]))
        self.is_memoryless = ~network.any_class(is_odd)
        self.is_ranked = network.is_ranked & network.has_ranks
        self.shares = self.discipline == disciplines.SHARING
        self.never_queues = self.shares | (network.servers == UNLIMITED) | network.is_instant

    def solve(self) -> Solution:
        network, routes = self.network, self.network.routes
        require_assumptions(network, self.traffic)
        is_closed = network.any_class((self.traffic.circuits >= 0) & network.reachable)
        is_used = network.any_class(self.offered > 0)
        is_alone = is_used.copy()
        is_alone[routes.sources // network.width] = is_alone[routes.targets // network.width] = (
            False
        )
        is_limited = network.is_limited
        is_product = self.never_queues | (self.is_memoryless & ~self.is_ranked)
        joined = is_used & ~is_alone
        self._refuse(joined & is_limited, "has a finite room and is part of a network")
        self._refuse(joined & self.is_ranked & ~is_product, "has priorities within a network")
        self._refuse(joined & ~is_product, "queues for service that is not one exponential time")
        is_overloaded = offered_load(network, self.traffic) >= 1 - 1e-9
        self._refuse(is_overloaded & ~is_limited, "is overloaded")
        is_open = is_used & ~is_closed & ~is_limited
        self._solve_open(is_open & is_product, is_alone)
        for station in np.flatnonzero(is_alone & is_limited).tolist():
            self._solve_limited(station, is_product)
        for station in np.flatnonzero(is_open & ~is_product).tolist():
            self._solve_single_server(station)
        if is_closed.any():
            self._solve_closed(is_closed)
        return Solution(", ".join(self.methods) or "the absence of any job", None, self._table())

    def _refuse(self, stations: Any, cause: str) -> None:
        refuse(self.network, stations, cause)

    def _speeds_at(self, station: int) -> tuple[float, ...]:
        column = self.network.columns["speed"]
        return column.values[column.index[station]] or (1.0,)

    def _share_out(self, stations: Any, work: Any, present: Any, busy: Any) -> None:
        """Each class stays in proportion to its service time."""
        scale = self.means[stations] / np.where(work > 0, work, np.inf)[..., None]
        self.sojourns[stations] = scale * np.asarray(present)[..., None]
        self.services[stations] = scale * np.asarray(busy)[..., None]
        self.waits[stations] = np.maximum(self.sojourns[stations] - self.services[stations], 0.0)

    def _solve_open(self, chosen: Mask, is_alone: Mask) -> None:
        if (chosen & is_alone).any():
            self.methods["M/M/c"] = None
        if (chosen & ~is_alone).any():
            self.methods["Jackson network"] = None
        servers = self.network.servers
        for station in np.flatnonzero(chosen & self.has_speed).tolist():
            work = self.open_work[station]
            try:
                means = product_form.open_station(work, servers[station], self._speeds_at(station))
            except product_form.TooLarge:
                self._refuse(station, "is too close to an overload to solve")
            self._share_out(station, work, *means)
        chosen = chosen & (servers < UNLIMITED) & ~self.has_speed
        stretch = formulas.relative_wait(self.open_work[chosen], servers[chosen])[:, None]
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
        work = self.open_work[station]
        admitted, *means = formulas.finite_room(work, servers, self._speeds_at(station), capacity)
        self.flows[station] *= admitted
        self._share_out(station, work * admitted, *means)

    def _solve_single_server(self, station: int) -> None:
        if self.network.servers[station] > 1:
            self._refuse(station, "has several servers, and priorities or general service")
        if self.has_speed[station]:
            self._refuse(station, "has speed, and priorities or general service")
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
        """Solve each set of circuits that share stations, with the open traffic through these."""
        network, circuits = self.network, self.traffic.circuits
        population = network.numbers("population").ravel()
        strays = (population > 0) & (circuits < 0)
        if (reached(strays, *network.moves()) & (circuits >= 0)).any():
            self._refuse(
                network.any_class(strays), "starts with jobs that are outside the circuits"
            )
        rows = np.flatnonzero((circuits >= 0) & network.reachable)
        stations, size = rows // network.width, len(is_closed)
        parts = components(stations, size + circuits[rows], size + len(circuits), "weak")[stations]
        order = np.argsort(parts, kind="stable")
        for own in np.split(rows[order], np.flatnonzero(np.diff(parts[order])) + 1):
            self._solve_chains(own, population[own])

    def _solve_chains(self, rows: Ids, population: Ids) -> None:
        network, width = self.network, self.network.width
        chosen, places = np.unique(rows // width, return_inverse=True)
        chains = np.unique(self.traffic.circuits[rows], return_inverse=True)[1]
        visits, demands = self.offered.flat[rows], np.zeros((chains.max() + 1, len(chosen)))
        np.add.at(demands, (chains, places), visits * self.means.flat[rows])
        open_work = self.open_work[chosen]
        part = product_form.Part(
            demands,
            np.bincount(chains, population).astype(np.int64),
            np.bincount(chains, visits * self.transit[rows // width]).astype(float),
            open_work,
            network.servers[chosen],
            [self._speeds_at(station) for station in chosen.tolist()],
        )
        self._require_mixing(part, rows, chains)
        method = product_form.mean_value_analysis if part.is_simple else product_form.convolution
        self.methods[method.__name__.replace("_", " ")] = None
        try:
            means = method(part)
        except product_form.TooLarge:
            self._refuse(chosen[0], "is in a circuit that is too large to solve")
        self._share_out(chosen, open_work, means.present[-1], means.busy[-1])
        work = (means.rounds[:, None] * demands)[chains, places]
        scale = self.means.flat[rows] / np.where(work > 0, work, np.inf)
        self.flows.flat[rows] = visits * means.rounds[chains]
        self.sojourns.flat[rows] = scale * means.present[chains, places]
        self.services.flat[rows] = scale * means.busy[chains, places]
        self.waits.flat[rows] = np.maximum(self.sojourns.flat[rows] - self.services.flat[rows], 0.0)

    def _require_mixing(self, part: product_form.Part, rows: Ids, chains: Ids) -> None:
        """Jobs whose times are all fixed keep in step, and never reach the steady state."""
        stations = rows // self.network.width
        for chain in np.flatnonzero(part.demands.sum(axis=1) + part.travel == 0):
            self._refuse(stations[chains == chain][0], "is in a circuit that takes no time")
        is_only_stop = (np.count_nonzero(part.demands, axis=1) == 1) & (part.travel == 0)
        starves = is_only_stop[chains] & (part.jobs[chains] > self.network.servers[stations])
        starves &= (self.discipline[stations] == disciplines.LCFS) & (self.means.flat[rows] > 0)
        for station in stations[starves]:
            self._refuse(station, "takes each job back at once, and so never serves the others")
        is_random = np.bincount(chains, self.is_continuous.flat[rows]) > 0
        is_shared = self.shares[stations] | self.has_speed[stations]
        if part.jobs.sum() > 1 or part.open_work.any():
            for station in stations[is_shared & ~is_random[chains]]:
                self._refuse(station, "is in a circuit without a continuous random time")

    def _table(self) -> dict[str, NDArray[Any]]:
        network, flows = self.network, self.flows
        self.waits[self.never_queues] = 0.0
        rate, busy = flows.sum(axis=1), (flows * self.services).sum(axis=1)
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
            table[f"by_class.{name}.served.rate"] = flows[:, number]
            table[f"by_class.{name}.present.mean"] = flows[:, number] * self.sojourns[:, number]
        return table
