"""Synchronous windows, as in Nicol's YAWNS.

All ranks agree on the least next event. Nothing that comes of it can arrive within one lookahead,
so each rank runs its events up to there, sends what they caused, and joins the next round.
"""

from __future__ import annotations

from pdes.engine.points import advance, earlier, later
from pdes.kernels.conservative import Conservative
from pdes.kernels.gvt import in_flight
from pdes.kernels.reduction import Report

# Output and pauses wait for rounds, so a very long window is cut short.
LONGEST_WINDOW_SECONDS = 0.005


class Windows(Conservative):
    opened_at: float

    def on_round(self, result: Report) -> None:
        super().on_round(result)
        window_end = earlier(advance(result.next_event, self.core.echo), in_flight(result))
        self.core.least_clock = later(self.core.least_clock, window_end)
        self.opened_at = self.clock.now

    def wants_round(self) -> bool:
        return not self.has_news or self.clock.now - self.opened_at > LONGEST_WINDOW_SECONDS
