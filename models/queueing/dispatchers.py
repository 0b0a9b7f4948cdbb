"""Gives a dispatcher to each set of stations that shortest-queue routes connect."""

from __future__ import annotations

from typing import Any

import numpy as np

import pdes

from .description import Description, Ids, components
from .features.shortest_queue import Dispatcher
from .kinds import compared_routes
from .station import NOWHERE
from .traffic import Traffic


class Dispatchers:
    def __init__(self, network: Description, first_id: int) -> None:
        self._network, self._first_id, chosen = network, first_id, compared_routes(network)
        self._sources = network.routes.sources[chosen] // network.width
        self._targets = network.routes.targets[chosen] // network.width
        self.members = np.zeros(len(network.names), bool)
        self.members[self._sources] = self.members[self._targets] = True
        if not self.members.any():
            return
        parts = components(self._sources, self._targets, len(self.members), "weak")
        # Each station's dispatcher, counted from 0, and its slot there.
        self._numbers, self._slots = np.full((2, len(self.members)), NOWHERE)
        self._numbers[self.members] = np.unique(parts[self.members], return_inverse=True)[1]
        watched = np.unique(self._targets)
        watched = watched[np.argsort(self._numbers[watched], kind="stable")]
        numbers = self._numbers[watched]
        self._slots[watched] = np.arange(len(watched)) - np.searchsorted(numbers, numbers)
        self._sizes = np.bincount(numbers)

    def fields_of(self, chosen: Ids) -> dict[str, Any]:
        first = np.searchsorted(self._sources, chosen)
        return {
            "dispatcher": self._first_id + self._numbers[chosen],
            "slot": self._slots[chosen],
            "first_candidate": np.where(np.isin(chosen, self._sources), first, NOWHERE),
            "can_be_blocked": self._network.sources_of(self._network.blocking_routes)[chosen],
        }

    def add_to(self, model: pdes.Model, step: int) -> None:
        if self.members.any():
            columns = self._slots[self._targets], self._network.capacity[self._targets]
            fields: dict[str, Any] = {"candidates": np.column_stack(columns), "slots": self._sizes}
            model.add(Dispatcher, len(self._sizes), routing_step=step, **fields)

    def link(self, model: pdes.Model, station_ids: Ids, traffic: Traffic) -> None:
        if self.members.any():
            stations, ids = station_ids[self.members], self._first_id + self._numbers[self.members]
            rates = traffic.flows.reshape(len(station_ids), -1).sum(axis=1)[self.members]
            model.link(stations, ids, lookahead=0, traffic=3 * rates)
            model.link(ids, stations, lookahead=0, traffic=rates)
