"""Turns a network into LPs and links, with the cheapest class that can do each station's job.

The ids run through the stations, kind by kind; then the doors of the classes, station by station;
then the blocking routes; and last the dispatchers of shortest-queue routing.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .description import Description, Ids
from .extras import Percentiles, Recording, with_mixins
from .fork_plan import ForkPlan
from .keys import ROUND_ROBIN
from .kinds import KINDS, PLAIN, SHARING, VARYING, kinds_of
from .room import BlockingRoute, StationClass
from .rounding import SLACK
from .station import NOWHERE
from .traffic import Traffic
from .wiring import Wiring


class ModelBuilder:
    def __init__(
        self, network: Description, model: pdes.Model, forks: ForkPlan, *, idles: bool
    ) -> None:
        self._network, self._model, self._kinds = network, model, kinds_of(network)
        stations, width, routes = len(network.names), network.width, network.routes
        self.station_ids = np.argsort(np.argsort(self._kinds, kind="stable"))
        rows = np.arange(stations * width)
        self._doors = stations + rows if network.classes else self.station_ids
        self._first_blocking = stations + len(rows) * bool(network.classes)
        self._route_targets = self._doors[routes.targets]
        self._blocking = np.flatnonzero(network.blocking_routes)
        self._route_targets[self._blocking] = self._first_blocking + np.arange(len(self._blocking))
        first_dispatcher = self._first_blocking + len(self._blocking)
        self._wiring = Wiring(
            network, forks, self.station_ids, self._doors, first_dispatcher, idles=idles
        )

    def add_lps(self, percentiles: bool, visits: bool) -> None:
        network, extras = self._network, [Percentiles] * percentiles
        for kind in np.unique(self._kinds).tolist():
            chosen = np.flatnonzero(self._kinds == kind)
            names = [network.names.texts[station] for station in chosen.tolist()]
            mixins = self._wiring.station_mixins(kind, chosen)
            cls = with_mixins(KINDS[kind], *extras, *[Recording] * visits, *mixins)
            group = self._model.add(
                cls, len(chosen), name=names, **self._station_fields(kind, chosen)
            )
            for fields in mixins.values():
                group.set(**fields)
        if network.classes:
            self._add_doors(with_mixins(StationClass, *extras, *self._wiring.door_mixins()))
        if len(self._blocking):
            self._add_blocking_routes()
        self._wiring.dispatchers.add_to(self._model, self._wiring.routing_step)

    def add_links(self, traffic: Traffic) -> None:
        network, model, routes = self._network, self._model, self._network.routes
        service, transit = (
            network.columns[key].map(lambda time: time.lower_bound, 0.0)
            for key in ("service", "transit")
        )
        slack = SLACK if self._wiring.has_ties else 1.0
        # Only a plain station sends a job on before its service.
        lookaheads = (np.where(self._kinds == PLAIN, service[:, 0], 0.0) + transit) * slack
        sources = routes.sources // network.width
        rates = traffic.flows[routes.sources] * routes.probabilities
        ids = self.station_ids[sources]
        model.link(ids, self._route_targets, lookahead=lookaheads[sources], traffic=rates)
        model.expect(
            self.station_ids, load=2 * traffic.flows.reshape(-1, network.width).sum(axis=1)
        )
        if network.classes:
            owners = np.repeat(self.station_ids, network.width)
            model.link(self._doors, owners, lookahead=0, traffic=traffic.flows)
            model.link(owners, self._doors, lookahead=0, traffic=3 * traffic.flows)
            model.expect(self._doors, load=4 * traffic.flows)
        if len(blocking := self._blocking):
            between, entered = self._route_targets[blocking], routes.targets[blocking]
            takers = self.station_ids[entered // network.width]
            pairs = (between, self._doors[entered]), (takers, between), (between, ids[blocking])
            for source, target in pairs:
                model.link(source, target, lookahead=0, traffic=rates[blocking])
            model.expect(between, load=2 * rates[blocking])
        if len(network.overflows[0]):
            full, spare = map(network.rows_of, network.overflows)
            full //= network.width
            model.link(self.station_ids[full], self._doors[spare], lookahead=transit[full] * slack)
        self._wiring.dispatchers.link(model, self.station_ids, traffic)

    def _station_fields(self, kind: int, chosen: Ids) -> dict[str, Any]:
        network = self._network
        table, starts = self._route_table(kind, chosen)
        fields = self._entrance_fields(None if network.classes else chosen, is_door=kind != PLAIN)
        fields |= {
            "transit": network.times("transit", chosen),
            "servers": network.servers[chosen],
            "capacity": network.capacity[chosen],
            "routes": table,
        }
        if kind == PLAIN:
            return fields | {"first_route": starts[:-1], "end_route": starts[1:]}
        rotates = network.numbers("routing")[chosen] == ROUND_ROBIN
        balking, first_balk, end_balk = network.lists("balking", chosen, (0.0,))
        fields |= {
            "first_door": self._doors[chosen * network.width] if network.classes else NOWHERE,
            "route_starts": starts,
            "first_row": np.arange(len(chosen)) * network.width,
            "first_blocking_route": self._first_blocking,
            "rotating_classes": rotates * network.width,
            "balking": balking,
            "first_balk": first_balk,
            "last_balk": end_balk - 1,
        }
        if kind != SHARING:
            fields["discipline"] = network.numbers("discipline")[chosen]
            fields["priorities"] = network.priorities
        if kind == VARYING:
            shifts, first, end = network.lists("schedule", chosen, ())
            fields |= {"shifts": shifts.reshape(-1, 2), "first_shift": first, "end_shift": end}
            fields |= {k: network.times(k, chosen) for k in ("time_to_failure", "time_to_repair")}
        return fields

    def _entrance_fields(self, rows: Ids | None, *, is_door: bool) -> dict[str, Any]:
        """With no rows, give the fields of a station whose classes have doors of their own."""
        network = self._network
        if rows is None:
            return dict.fromkeys(("arrivals", "service", "patience", "batch"), 0.0)
        fields = {
            "arrivals": network.times("arrivals", rows),
            "has_arrivals": network.columns["arrivals"].given.ravel()[rows],
            "service": network.times("service", rows),
            "population": network.numbers("population").ravel()[rows],
            "own_class": rows % network.width,
            "next_number": rows,
            "entrances": len(self._doors),
        }
        if is_door:
            fields["patience"] = network.times("patience", rows)
            fields["is_impatient"] = network.columns["patience"].given.ravel()[rows]
            fields["batch"] = network.times("batch", rows, 1.0)
        return fields

    def _route_table(self, kind: int, chosen: Ids) -> tuple[NDArray[np.float64], Ids]:
        width, routes = self._network.width, self._network.routes
        kept = self._kinds[routes.sources // width] == kind
        rows = self._network.rows_of(chosen)
        starts = np.append(np.searchsorted(routes.sources[kept], rows), kept.sum())
        thresholds, counts = routes.probabilities[kept], np.diff(starts)
        # Each row is summed by itself, so that its bits do not depend on the other rows.
        longer = np.arange(len(rows))
        for step in range(1, counts.max()):
            longer = longer[counts[longer] > step]
            thresholds[starts[longer] + step] += thresholds[starts[longer] + step - 1]
        thresholds[starts[1:][routes.leaving[rows] == 0] - 1] = 1.0
        columns = [thresholds, self._route_targets[kept]]
        if kind != PLAIN:
            columns.append(routes.targets[kept] % width)
        return np.column_stack(columns), starts

    def _add_doors(self, cls: type[pdes.LP]) -> None:
        network, rows = self._network, np.arange(len(self._doors))
        self._model.add(
            cls,
            len(rows),
            name=[self._label(row) for row in rows.tolist()],
            station=np.repeat(self.station_ids, network.width),
            **self._entrance_fields(rows, is_door=True),
        )
        for number, name in enumerate(network.classes):
            self._model.pool(name, self._doors[number :: network.width])

    def _add_blocking_routes(self) -> None:
        width, routes = self._network.width, self._network.routes
        sources, targets = routes.sources[self._blocking], routes.targets[self._blocking]
        names: dict[str, None] = {}
        for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
            name = f"{self._label(source)} -> {self._label(target)}"
            names[f"{name} #{len(names)}" if name in names else name] = None
        self._model.add(
            BlockingRoute,
            len(sources),
            name=list(names),
            source=self.station_ids[sources // width],
            target=self._doors[targets],
            new_class=targets % width,
        )

    def _label(self, row: int) -> str:
        network = self._network
        name = network.names.texts[row // network.width]
        return f"{name} [{network.classes[row % network.width]}]" if network.classes else name
