"""What the conservative protocols share: only events that are known to be safe may run.

An event is safe if nothing can still arrive at or before its point. Equal points are not safe,
because a tie may still arrive. Protocols learn of safe points from channel clocks, from rounds of
the global bound, or from both.
"""

from __future__ import annotations

import math

from pdes.engine.points import ANY_DEPTH, Point, advance, earlier, later
from pdes.kernels.gvt import in_flight
from pdes.kernels.lead import Lead
from pdes.kernels.parallel import Parallel
from pdes.kernels.reduction import Report
from pdes.native.primitives import inline

# How many events a rank may send, or lines of output it may hold, beyond the global bound. Without
# this, a rank that depends on no other would fill a slower rank's memory, or its own.
MOST_AHEAD = 2**15


class Conservative(Parallel):
    # How much notice a stop gives; infinite if no other rank can stop the run.
    stop_notice: float
    ahead: Lead

    def work(self) -> bool:
        return self.run_safe_events(math.inf)

    def on_round(self, result: Report) -> None:
        self.ahead.forget_through(self.bound)

    @inline
    def run_safe_events(self, enough: float) -> bool:
        core = self.core
        # Any event from the global bound on may yet stop the run.
        unstoppable = earlier(advance(self.bound, self.stop_notice), self.global_horizon)
        core.safe = earlier(later(core.least_clock, core.undisturbed), unstoppable)
        before = core.counters.remote_events + core.notes_left
        has_more = self.run_batch(self._permitted(), self.pace.batch_seconds, enough)
        count = core.counters.remote_events + core.notes_left - before
        if count > 0:
            self.ahead.add(Point(core.now, 0), count)
        return has_more

    @inline
    def recover(self, result: Report) -> None:
        """Break a deadlock: all that is not in flight will come of another rank's next event."""
        core, gvt = self.core, self.gvt
        others = result.runner_up if self.holds_bound else result.next_event
        answer = advance(earlier(others, gvt.earliest_since_report), core.echo)
        found = earlier(answer, in_flight(result))
        if later(core.least_clock, core.undisturbed) <= core.next_event() < found:
            self.counts.deadlock_recoveries += 1
        core.undisturbed = later(core.undisturbed, found)

    @inline
    def _permitted(self) -> Point:
        time = self.reach.latest_time(self.bound)
        if self.ahead.count >= MOST_AHEAD:
            # The rank that all others wait for may still run up to what it has done before.
            time = min(time, self.ahead.latest.time if self.holds_bound else self.bound.time)
        return earlier(Point(time, ANY_DEPTH), self.global_horizon)
