"""Steps one rank's kernel on a real network, and watches it from outside."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from typing import NamedTuple

from pdes.checkpoint.schedule import CheckpointSchedule
from pdes.rank.rank import Rank
from pdes.results.merger import Merger

OBSERVER_SECONDS = 0.1
# An idle rank only yields the processor at first, because sleeping adds latency.
SPIN_SECONDS = 0.02
SLEEP_SECONDS = 0.00005


class Progress(NamedTuple):
    committed_time: float
    until: float
    events: int
    seconds: float
    # Where this run began, which is later than 0 if it resumed.
    start_time: float


Observer = Callable[[Progress], None]


class Stepper:
    def __init__(
        self, schedule: CheckpointSchedule, observer: Observer | None, start_time: float
    ) -> None:
        self._schedule, self._observer, self._start_time = schedule, observer, start_time
        self._began: float | None = None
        self._observe_at = 0.0

    def __call__(self, ranks: list[Rank], merger: Merger | None, may_pause: bool) -> None:
        """Return when the kernel is done."""
        (rank,) = ranks
        kernel, clock, schedule = rank.kernel, time.perf_counter, self._schedule
        step = rank.step if rank.plan.has_output else kernel.step
        before = worked_at = clock()
        self._began = self._began or before
        while not kernel.is_done:
            if step():
                now = worked_at = clock()
            else:
                if before - worked_at < SPIN_SECONDS:
                    os.sched_yield()
                else:
                    time.sleep(SLEEP_SECONDS)
                now = clock()
                rank.idle_seconds += now - before
            before = now
            if merger:
                merger.poll()
            if now > schedule.due:
                kernel.wants_pause = may_pause
            if now > self._observe_at:
                self._observe(rank, now, now - self._began)

    def _observe(self, rank: Rank, now: float, seconds: float) -> None:
        kernel, until = rank.kernel, rank.plan.options.until
        committed = max(self._start_time, min(kernel.bound[0], kernel.end[0]))
        interval = OBSERVER_SECONDS
        if rank.timeline is not None:
            interval = min(interval, rank.timeline.record(seconds, rank.engine, committed))
        self._observe_at = now + interval
        if self._observer:
            events = kernel.events_everywhere
            self._observer(Progress(committed, until, events, seconds, self._start_time))
