"""Jefferson's Time Warp: run ahead, and undo what turns out to be wrong. Lookahead plays no part.

The engine does the work of each event: it saves state, rolls an LP back when a straggler or an
anti-message reaches it, and cancels what the LP had sent (see `engine.rollback`). This kernel
bounds how far the rank runs beyond GVT, and commits what GVT has passed.
"""

from __future__ import annotations

import math

from pdes.engine.fossils import collect_fossils
from pdes.engine.optimistic import run_optimistic
from pdes.engine.points import Point
from pdes.engine.rollback import roll_back_to
from pdes.kernels.batches import Batch
from pdes.kernels.parallel import Parallel
from pdes.kernels.reduction import Report
from pdes.kernels.throttle import Throttle
from pdes.native.primitives import inline


class Speculative(Parallel):
    """A kernel that may run events before they are safe."""

    throttle: Throttle

    @inline
    def run_chunk(self, limit: Point, budget: int) -> None:
        core = self.core
        before = core.counters.speculative_events
        self.throttle.permit(core, self.bound)
        if self.messenger.is_congested():
            # Anti-messages and reports would wait ever longer behind the events that it adds.
            core.optimism.allowance = 0
        run_optimistic(core, limit.time, limit.depth, budget)
        self.throttle.on_chunk(core, core.counters.speculative_events - before)

    @inline
    def reconsider_failure(self, batch: Batch) -> None:
        """An event that raised is tried again if anything arrives that could precede it."""
        if batch.event_bytes > 0 and batch.earliest <= self.core.status.halted_at:
            self.core.forget_failure()

    @inline
    def commit(self) -> None:
        collect_fossils(self.core, self.bound.time)
        self.throttle.on_bound(self.bound, self.holds_bound)
        if self.throttle.is_adaptive:
            self.throttle.tune(self.core, self.working_seconds, self.idle_seconds)
        else:
            self.throttle.end_chase(self.events_everywhere)

    @inline
    def commit_to_end(self) -> None:
        if self.end.time < math.inf:
            collect_fossils(self.core, self.end.time)


class TimeWarp(Speculative):
    # For testing models: undo all that is beyond GVT, once for each value of it.
    is_rollback_forced: bool
    forced_at: Point

    def on_batch(self, source: int, batch: Batch) -> None:
        self.reconsider_failure(batch)

    def work(self) -> bool:
        has_more = self.run_batch(self.global_horizon, self.pace.batch_seconds)
        # A report, once made, promises that nothing before its event is undone without a cause.
        if self.is_rollback_forced and self.bound > self.forced_at and not self.gvt.is_reducing:
            self.forced_at, has_more = self.bound, True
            roll_back_to(self.core, self.bound)
        return has_more

    def on_round(self, result: Report) -> None:
        self.commit()

    def settle(self) -> None:
        if self.core.status.halted_at >= self.end:
            roll_back_to(self.core, self.end)
            self.commit_to_end()
