"""The reference: one rank runs every event in the order of the keys."""

from __future__ import annotations

from pdes.engine.interface import Engine, Point
from pdes.kernels.base import Kernel
from pdes.kernels.pacing import Pace
from pdes.kernels.uncommitted import Uncommitted
from pdes.transport.base import Transport

STEP_SECONDS = 0.01
LARGEST_BATCH = 2**14


class Sequential(Kernel):
    def __init__(
        self, engine: Engine, uncommitted: Uncommitted, transport: Transport, end: Point
    ) -> None:
        super().__init__(engine, uncommitted, transport, end)
        self.pace = Pace(STEP_SECONDS, LARGEST_BATCH)

    def step(self) -> bool:
        self.end = min(self.end, self.uncommitted.horizon)
        self.bound = self.next_event()
        self.is_paused = self.wants_pause and self.bound < self.end
        self.is_done = self.is_paused or self.bound >= self.end
        if not self.is_done:
            began = self.transport.clock()
            self.engine.run_forward(self.end, self.pace.batch)
            seconds, events = self.transport.clock() - began, self.engine.status.processed
            self.pace.observe(events - self.events_everywhere, seconds)
            self.events_everywhere = events
            self.uncommitted.record()
        return True
