"""The frame of both parallel kernels: rounds of the global bound, and an orderly end."""

from __future__ import annotations

import math
from abc import abstractmethod

from pdes.engine.interface import Engine, Fault, Point
from pdes.kernels.base import Kernel
from pdes.kernels.gvt import GlobalBound, in_flight
from pdes.kernels.lead_limit import LeadLimit
from pdes.kernels.points import END_OF_TIME
from pdes.kernels.uncommitted import Uncommitted
from pdes.transport.base import Report, Transport


class ParallelKernel(Kernel):
    def __init__(
        self, engine: Engine, uncommitted: Uncommitted, transport: Transport, end: Point
    ) -> None:
        super().__init__(engine, uncommitted, transport, end)
        self.gvt = GlobalBound(transport)
        self.is_creeping = False
        # This rank's fault when it last reported, and all ranks' horizon in the last round.
        self.reported_fault: Fault | None = None
        self.reported_horizon = END_OF_TIME
        # No later event may run in a way that cannot be undone.
        self.reach = math.inf
        self._lead_limit: LeadLimit | None = None
        self._is_draining = False

    def expect_pauses(self) -> None:
        self._lead_limit, self.reach = LeadLimit(), 0.0

    @abstractmethod
    def receive(self) -> None:
        """Take in the messages that have arrived."""

    @abstractmethod
    def on_round(self, result: Report) -> None:
        """Use a new global bound, which is already in `bound`."""

    @abstractmethod
    def work(self) -> bool:
        """Run a batch and send its messages. Then `next_event` covers all that was received."""

    def wants_round(self) -> bool:
        return True

    def settle(self) -> None:
        """Leave the engine at `end`, which the global bound has reached."""

    def resume(self, end: Point) -> None:
        super().resume(end)
        self._is_draining = False

    def step(self) -> bool:
        gvt = self.gvt
        self.receive()
        result = gvt.poll() if gvt.is_reducing else None
        if self._is_draining:
            return self._drain(result)
        if result:
            self.events_everywhere, self.reported_horizon = result.events, result.horizon
            bound = min(result.next_event, in_flight(result))
            self.bound = bound = bound if bound > self.bound else self.bound
            has_ended = bound >= self.end or bound >= result.horizon
            if has_ended or result.pausing:
                self.end = min(self.end, result.horizon) if has_ended else bound
                self.is_paused, self._is_draining = not has_ended, True
                self.settle()
                return True
            if self._lead_limit:
                self.reach = self._lead_limit.reach(bound[0])
            self.on_round(result)
        worked = self.work()
        if not gvt.is_reducing and self.wants_round():
            self._report()
        return worked

    def _report(self) -> None:
        status, horizon = self.engine.status, self.uncommitted.horizon
        events, self.reported_fault = status.processed - status.rolled_back, self.uncommitted.fault
        self.gvt.report(self.next_event(), horizon, events, self.is_creeping, self.wants_pause)

    def _drain(self, result: Report | None) -> bool:
        """Wait for the last messages, which lie beyond the end, until a round finds none left."""
        if result and result.unreceived == 0:
            self.counts["gvt_rounds"], self.counts["messages"] = self.gvt.rounds, self.gvt.messages
            self.is_done = True
        elif not self.gvt.is_reducing:
            self._report()
        return self.is_done
