"""Both methods at once, as in Jefferson and Barnes's Unified Virtual Time.

The adaptive conservative protocol says which events are safe, and those run with no saved state.
A rank that has none left speculates as under Time Warp, as far as the throttle finds that it pays.

Other ranks commit events on the strength of this rank's promises and reports, which cover only the
rollbacks that a straggler can force. So it never rolls back by choice: to pause, all ranks go on
to the latest event that any has run.
"""

from __future__ import annotations

import math

from pdes.engine.forward import run_forward
from pdes.engine.points import Point, later
from pdes.engine.rollback import roll_back_to
from pdes.kernels.adaptive import Adaptive
from pdes.kernels.batches import Batch
from pdes.kernels.reduction import Report
from pdes.kernels.timewarp import Speculative


class Auto(Adaptive, Speculative):
    # No event from here on has run without saved state, unless the model cannot stop.
    latest_safe: Point

    def on_batch(self, source: int, batch: Batch) -> None:
        super().on_batch(source, batch)
        self.reconsider_failure(batch)

    def run_chunk(self, limit: Point, budget: int) -> None:
        self.latest_safe = later(self.latest_safe, self.core.safe)
        if self.active_ranks == 1:
            run_forward(self.core, limit.time, limit.depth, budget)
        else:
            super().run_chunk(limit, budget)

    def time_to_promise(self) -> float:
        """Speculation makes no promise any better."""
        time = super().time_to_promise()
        return time if time < self.core.least_clock.time else math.inf

    def on_round(self, result: Report) -> None:
        super().on_round(result)
        self.commit()

    def settle(self) -> None:
        core = self.core
        if core.status.halted_at < self.end:
            return
        # An error beyond the end may not stand, so it must not reach a checkpoint.
        core.forget_failure()
        if self.end == self.global_horizon and self.stop_notice < math.inf:
            # The run is over for good. If an error ended it, others may have committed what these
            # anti-messages would cancel; if a stop did, nothing that they cancel will ever run.
            roll_back_to(core, later(self.end, self.latest_safe))
            core.exchange.discard()
        self.commit_to_end()
