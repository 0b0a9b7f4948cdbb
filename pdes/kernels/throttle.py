"""Tunes Time Warp's optimism as it runs: the batch, the window beyond GVT, and the history.

The first two trade the time spent on work that is later undone against the time spent not working,
so each moves towards the point where the two losses are alike.
"""

from __future__ import annotations

import math

from pdes.engine.interface import Status
from pdes.kernels.pacing import Pace

STEP_SECONDS = 0.0003
LARGEST_BATCH = 4096
SMALLEST_BATCH = 32
# A longer history than a few rounds commit only pushes the model out of the cache.
LEAST_ROOM = 3 * 2**20
ROUNDS_OF_ROOM = 2.5
ROUNDS_FOR_A_DECISION = 8
# An undone event costs its execution, its rollback, and the anti-messages that others must handle.
COST_OF_UNDOING = 2.0
# Ranks that share a core seem never to be working, and yet what one wastes is the others' time.
MOST_UNDONE = 0.5
SHRINK, GROW = 0.75, 1.25


class Throttle:
    def __init__(self, window: float | None, batch: int | None, memory: int, now: float) -> None:
        # The bytes of history at which the rank waits for GVT.
        self.room = min(memory, LEAST_ROOM) if window is None else memory
        self._memory, self._collected_bytes = memory, 0
        self.window = math.inf if window is None else window
        self.pace = Pace(STEP_SECONDS, batch or LARGEST_BATCH)
        # While this is above 0, only the events at GVT run. Anti-messages can chase a chain of
        # wrong events round the ranks for ever, and this lets them catch up.
        self.cautious_rounds = 0
        self._tunes_window, self._tunes_batch = window is None, batch is None
        self._begin_period(now, 0, 0)

    def _begin_period(self, now: float, processed: int, rolled_back: int) -> None:
        self._began, self._processed, self._rolled_back = now, processed, rolled_back
        self._rounds = self._full_batches = self._batches = 0
        self._engine_seconds = self._lead = self._shortfall = 0.0

    def on_batch(self, events: int, seconds: float, lead: float, beyond: float) -> None:
        """Take note of a batch that ended `lead` past GVT, with its next event `beyond` GVT."""
        if self.window < beyond < math.inf:
            self._shortfall = beyond if self._shortfall == 0 else min(self._shortfall, beyond)
        self._batches += 1
        self._full_batches += events == self.pace.batch
        self._engine_seconds += seconds
        self._lead = max(self._lead, lead)
        self.pace.observe(events, seconds)

    def on_round(self, status: Status, now: float) -> None:
        self._rounds += 1
        self.cautious_rounds = max(0, self.cautious_rounds - 1)
        processed = status.processed - self._processed
        if self._rounds < ROUNDS_FOR_A_DECISION or processed == 0:
            return
        if self._tunes_window:
            each_round = (status.collected_bytes - self._collected_bytes) / self._rounds
            self.room = min(self._memory, max(LEAST_ROOM, int(ROUNDS_OF_ROOM * each_round)))
            self._collected_bytes = status.collected_bytes
        share_undone = (status.rolled_back - self._rolled_back) / processed
        if share_undone >= 1:
            self.cautious_rounds = ROUNDS_FOR_A_DECISION
        undoing = COST_OF_UNDOING * share_undone * self._engine_seconds
        not_working = now - self._began - self._engine_seconds
        self._decide(undoing > not_working or share_undone > MOST_UNDONE)
        self._begin_period(now, status.processed, status.rolled_back)

    def close_window(self) -> bool:
        """Let the window grow anew from nothing, and return whether it is ours to change."""
        if self._tunes_window:
            self.window = 0.0
        return self._tunes_window

    def _decide(self, is_too_optimistic: bool) -> None:
        pace, batches_are_full = self.pace, 2 * self._full_batches > self._batches
        if self._tunes_batch and batches_are_full:
            wanted = int(pace.largest * (SHRINK if is_too_optimistic else GROW))
            pace.largest = min(max(wanted, SMALLEST_BATCH), LARGEST_BATCH)
            pace.batch = min(pace.batch, pace.largest)
        if not self._tunes_window:
            return
        if is_too_optimistic:
            self.window = SHRINK * min(self.window, self._lead)
        elif self._shortfall > 0:
            self.window = max(GROW * self.window, min(self._shortfall, 4 * self.window or math.inf))
