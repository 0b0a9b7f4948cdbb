"""Chooses the mixins that the stations of a class need, and gives their fields values."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import disciplines, instants
from .description import Description, Ids
from .dispatchers import Dispatchers
from .features import interruptions
from .features.batch_service import BatchService
from .features.fork_join import Fork, Join
from .features.overflow import Overflow
from .features.setup import Setup
from .features.shortest_queue import ShortestQueue
from .features.speed import SharedSpeed, Speed
from .fork_plan import ForkPlan
from .idling import Idling
from .kinds import PLAIN, SHARING, VARYING
from .rounding import RoundedTimes
from .station import NOWHERE
from .ties import ties_can_matter

# The depth that a job takes to the next station, and that each blocked station before it adds.
MOVE_DEPTH, UNBLOCKING_DEPTH = 8, 2
LONGEST_UNBLOCKING = 5000
# How often jobs can overflow or pass a station in no time before the other servers choose. The
# depth is limited, so long steps leave room for fewer.
MOST_PASSES, LEAST_PASSES, DEPTH_FOR_PASSES = 64, 4, 2**14

Mixins = dict[type, dict[str, Any]]


class Wiring:
    def __init__(
        self,
        network: Description,
        forks: ForkPlan,
        station_ids: Ids,
        doors: Ids,
        first_dispatcher: int,
        *,
        idles: bool,
    ) -> None:
        self._network, self._forks, self._ids, self._idles = network, forks, station_ids, idles
        self.dispatchers = Dispatchers(network, first_dispatcher)
        self._overflows = np.full(len(station_ids), NOWHERE)
        self._overflows[network.overflows[0]] = doors[network.overflows[1] * network.width]
        preempts = network.numbers("discipline") == disciplines.PREEMPTIVE
        self._preempted = network.numbers("preempted") * preempts
        self._at_shift_end = network.numbers("at_shift_end") * network.has("schedule")
        keys = ("overflow", "setup", "speed", "service_batch", "fork", "join")
        used = (self._preempted, self._at_shift_end, self.dispatchers.members)
        has_features = any(stations.any() for stations in (*used, *map(network.has, keys)))
        self.has_ties = has_features or idles or ties_can_matter(network)
        blocking = min(int(network.blocks.sum()), LONGEST_UNBLOCKING)
        self.routing_step = MOVE_DEPTH + UNBLOCKING_DEPTH * blocking

    def door_mixins(self) -> list[type]:
        drops = (self._preempted == interruptions.DROP).any()
        return [interruptions.DropCount] * bool(drops) + [RoundedTimes] * self.has_ties

    def station_mixins(self, kind: int, chosen: Ids) -> Mixins:
        """Of two mixins, the first sees a call first."""
        if not self.has_ties:
            return {}
        if kind == PLAIN:
            return {instants.PlainInstants: self._steps(chosen)}
        if kind == SHARING:
            speed = self._speed(SharedSpeed, chosen)
            return self._routing(chosen) | speed | {instants.SharingInstants: self._steps(chosen)}
        mixins = self._routing(chosen)
        if kind == VARYING and self._idles:
            mixins[Idling] = {"mean_on_duty": self._network.mean_servers[chosen]}
        mixins |= self._interruptions(chosen) | self._service(chosen) | self._speed(Speed, chosen)
        return mixins | {instants.OrderedInstants: self._steps(chosen)}

    def _steps(self, chosen: Ids) -> dict[str, Any]:
        network = self._network
        # A dispatcher answers in between.
        step = self.routing_step * (2 if self.dispatchers.members.any() else 1)
        passes = 1
        if network.is_instant.any() or len(network.overflows[0]):
            passes = min(max(DEPTH_FOR_PASSES // step, LEAST_PASSES), MOST_PASSES)
        choice_steps = np.where(network.is_instant[chosen], step, step * passes)
        entrances = len(network.routes.leaving)
        return {"arrival_step": step, "choice_step": choice_steps, "entrance_count": entrances}

    def _routing(self, chosen: Ids) -> Mixins:
        network, mixins = self._network, Mixins()
        if self.dispatchers.members[chosen].any():
            mixins[ShortestQueue] = self.dispatchers.fields_of(chosen)
        if (is_fork := network.has("fork")[chosen]).any():
            mixins[Fork] = {"is_fork": is_fork} | self._forks.splits_of(chosen)
        if network.has("join")[chosen].any():
            mixins[Join] = {"tasks": self._forks.tasks_with(self._ids)}
        if network.has("overflow")[chosen].any():
            mixins[Overflow] = {"overflow": self._overflows[chosen]}
        return mixins

    def _interruptions(self, chosen: Ids) -> Mixins:
        paused, preempted, mixins = self._at_shift_end[chosen], self._preempted[chosen], Mixins()
        if (finishes := paused == interruptions.FINISH).any():
            mixins[interruptions.Overtime] = {"works_overtime": finishes}
        if (drops := preempted == interruptions.DROP).any():
            mixins[interruptions.Drops] = {"drops_preempted": drops}
        if interruptions.RESTART in paused or interruptions.RESTART in preempted:
            mixins[interruptions.Restarts] = {
                "restarts_paused": paused == interruptions.RESTART,
                "restarts_preempted": preempted == interruptions.RESTART,
            }
        return mixins

    def _service(self, chosen: Ids) -> Mixins:
        network, mixins = self._network, Mixins()
        if (has_setup := network.has("setup")[chosen]).any():
            mixins[Setup] = {"has_setup": has_setup, "setup": network.times("setup", chosen)}
        if network.has("service_batch")[chosen].any():
            least = network.columns["service_batch"].map(lambda sizes: sizes[0], 1)
            mixins[BatchService] = {
                "least_batch": least[chosen],
                "most_batch": network.batch_sizes[chosen],
            }
        return mixins

    def _speed(self, mixin: type, chosen: Ids) -> Mixins:
        if not self._network.has("speed")[chosen].any():
            return {}
        speeds, first, end = self._network.lists("speed", chosen, (1.0,))
        return {mixin: {"speeds": speeds, "first_speed": first, "end_speed": end}}
