"""The frame of both parallel kernels: rounds of the global bound, and an orderly end."""

from __future__ import annotations

from abc import abstractmethod

from pdes.engine.host import Engine, Point
from pdes.kernels.base import Kernel
from pdes.kernels.gvt import GlobalBound, Round
from pdes.kernels.ledger import Ledger
from pdes.transport.base import Transport


class ParallelKernel(Kernel):
    def __init__(self, engine: Engine, ledger: Ledger, transport: Transport, end: Point) -> None:
        super().__init__(engine, ledger, transport, end)
        self.gvt = GlobalBound(transport)
        self._is_draining = False

    @abstractmethod
    def work(self) -> bool:
        """Receive, run a batch and send. Afterwards `next_event` covers all that was received."""

    @abstractmethod
    def on_round(self, found: Round) -> None:
        """Use a new global bound, which is already in `bound`."""

    def settle(self) -> None:
        """Leave the engine at `end`, which the global bound has reached."""

    def step(self) -> bool:
        found = self.gvt.poll()
        if self._is_draining:
            return self._drain(found)
        if found:
            self.events_everywhere = found.events
            self.bound = max(self.bound, min(found.next_event, found.in_flight))
            if self.bound >= min(self.end, found.horizon):
                self.end = min(self.end, found.horizon)
                self.settle()
                self._is_draining = True
                return True
            self.on_round(found)
        worked = self.work()
        if not self.gvt.is_reducing:
            self._report()
        return worked

    def _report(self) -> None:
        status = self.engine.status
        events = status.processed - status.rolled_back
        self.gvt.report(self.next_event(), self.ledger.horizon, events)

    def _drain(self, found: Round | None) -> bool:
        """Take in the last messages, which lie beyond the end, until a round finds none left."""
        if found and found.is_quiet:
            self.counts.update(gvt_rounds=self.gvt.rounds, messages=self.gvt.messages)
            self.is_done = True
            return True
        while message := self.gvt.receive():
            self.engine.deliver(message.source, message.data, message.size)
        if not self.gvt.is_reducing:
            self._report()
        return False
