"""How a rank waits: it spins, since an answer may take under a microsecond, but shares its core."""

from __future__ import annotations

from pdes.native.primitives import call_c
from pdes.native.struct import Struct
from pdes.transport.clock import Clock

SPIN_SECONDS = 30e-6
# Yielding takes longer than this only if another process has run on the core.
YIELD_SECONDS = 5e-6
YIELDING_SECONDS = 0.02
NAP_MICROSECONDS = 50


class Idler(Struct):
    # When the rank last ran an event or heard from another.
    active_at: float
    shares_core: bool

    def wait(self, clock: Clock) -> float:
        """Return the seconds that it took."""
        quiet = clock.now - self.active_at
        if clock.tick > 0 or not (self.shares_core or quiet > SPIN_SECONDS):
            return 0.0
        if quiet > YIELDING_SECONDS:
            call_c("usleep", NAP_MICROSECONDS)
            return clock.lap()
        call_c("sched_yield")
        seconds = clock.lap()
        self.shares_core = seconds > YIELD_SECONDS
        return seconds
