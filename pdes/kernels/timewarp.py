"""Jefferson's Time Warp: run ahead, and undo what turns out to be wrong.

The engine does the work of each event: it saves state, rolls an LP back when a straggler or an
anti-message reaches it, and cancels what the LP had sent (see `engine.rollback`). This kernel
moves the messages, bounds how far the rank runs beyond GVT, and commits what GVT has passed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from pdes.engine.interface import Engine, Point
from pdes.kernels.parallel import ParallelKernel
from pdes.kernels.points import ANY_DEPTH, advance
from pdes.kernels.throttle import Throttle
from pdes.kernels.uncommitted import Uncommitted
from pdes.transport.base import Report, Transport

UNBOUNDED = 2**62
MOST_STUCK_ROUNDS = 8


@dataclass(frozen=True)
class Optimism:
    is_lazy: bool
    state_interval: int
    # The bytes of history at which a rank waits for GVT.
    memory: int
    # None lets the throttle choose.
    window: float | None
    batch: int | None


class TimeWarp(ParallelKernel):
    def __init__(
        self,
        engine: Engine,
        uncommitted: Uncommitted,
        transport: Transport,
        end: Point,
        optimism: Optimism,
    ) -> None:
        super().__init__(engine, uncommitted, transport, end)
        self.throttle = Throttle(
            optimism.window, optimism.batch, optimism.memory, transport.clock()
        )
        self._may_run, self._has_received, self._stuck_rounds = True, False, 0
        # For testing models: asked at each new GVT whether to undo all that is beyond it.
        self.is_rollback_forced: Callable[[], bool] | None = None
        self._forced_at = self.bound
        engine.allow_rollback(lazy=optimism.is_lazy, state_interval=optimism.state_interval)
        self._send_batches()

    def resume(self, end: Point) -> None:
        super().resume(end)
        self._has_received = True

    def receive(self) -> None:
        while message := self.gvt.receive():
            self.engine.deliver(*message[:3])
            self._has_received = True

    def work(self) -> bool:
        # Events at the time of GVT always lie within the window, so the earliest can always run.
        window_end = self.bound[0] + self.throttle.window, ANY_DEPTH
        if self.throttle.cautious_rounds:
            window_end = advance(self.bound, 0.0)
        limit = min(window_end, self.end, self.uncommitted.horizon)
        if not self._has_received and not (self._may_run and self.next_event() < limit):
            return False
        before, began = self.engine.status, self.transport.clock()
        self.engine.run_optimistic(limit, self.throttle.pace.batch, self.throttle.room)
        status, seconds = self.engine.status, self.transport.clock() - began
        self._send_batches()
        self.uncommitted.record()
        done = status.processed - before.processed
        gvt = self.bound[0]
        self.throttle.on_batch(done, seconds, self.engine.now() - gvt, status.next_time - gvt)
        # After an empty batch, only a message or a new GVT can let another event run.
        self._may_run, self._has_received = done > 0, False
        return done > 0

    def on_round(self, result: Report) -> None:
        self.engine.collect_fossils(self.bound[0], self.reach)
        self.throttle.on_round(self.engine.status, self.transport.clock())
        self._may_run = True
        self._reclaim_history_if_stuck()
        if self.is_rollback_forced and self.bound > self._forced_at and self.is_rollback_forced():
            self._forced_at = self.bound
            self._roll_back_to(self.bound)

    def settle(self) -> None:
        # All before the end has run, except an event that fails for good: raise its error again.
        self.engine.run_optimistic(self.end, UNBOUNDED, UNBOUNDED)
        self._send_batches()
        self.uncommitted.record()
        reported = self.reported_fault
        if not self.uncommitted.fault and reported and reported.key[:2] < self.end:
            # It has ended the run for all, so it stands even if it does not recur, as a lack of
            # memory may not.
            self.uncommitted.fault = reported
        if self.uncommitted.fault:
            return
        self._roll_back_to(self.end)
        if self.end[0] < math.inf:
            self.engine.collect_fossils(self.end[0], self.reach)

    def _reclaim_history_if_stuck(self) -> None:
        """If a far future fills the history, this rank would run just one instant in each round."""
        engine, throttle, gvt = self.engine, self.throttle, self.bound[0]
        is_full = engine.status.next_time <= gvt and engine.core.history.held_bytes >= throttle.room
        self._stuck_rounds = self._stuck_rounds + 1 if is_full else 0
        if self._stuck_rounds >= MOST_STUCK_ROUNDS and throttle.close_window():
            self._stuck_rounds = 0
            self._roll_back_to((gvt, ANY_DEPTH))

    def _roll_back_to(self, point: Point) -> None:
        self.engine.roll_back_to(point)
        self._send_batches()
        self.uncommitted.record()
        self._has_received = True

    def _send_batches(self) -> None:
        for rank, (events, earliest) in self.engine.take_batches().items():
            self.gvt.send(rank, events, earliest)
