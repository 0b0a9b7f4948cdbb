"""The reference: one rank runs every event in the order of the keys."""

from __future__ import annotations

from pdes.engine.points import earlier
from pdes.kernels.base import Kernel


class Sequential(Kernel):
    def advance(self, seconds: float) -> None:
        self.end = earlier(self.end, self.horizon)
        self.bound = earlier(self.core.next_event(), self.horizon)
        self.is_paused = self.wants_pause and self.bound < self.end
        self.is_done = self.is_paused or self.bound >= self.end
        if not self.is_done:
            self.clock.lap()
            self.run_batch(self.end, seconds)
            self.events_everywhere = self.core.status.processed
