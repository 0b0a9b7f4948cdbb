"""Steps one rank's kernel on a real network, and watches it from outside."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

from pdes.rank.rank import Rank
from pdes.results.merger import Merger

OBSERVER_SECONDS = 0.1
# The kernel runs for so long at a time. In between come output, progress and signals.
SLICE_SECONDS = 0.004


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
        self, due: Callable[[], float], observer: Observer | None, start_time: float
    ) -> None:
        """`due` gives the time, by `perf_counter`, from which to ask for a pause."""
        self._due, self._observer, self._start_time = due, observer, start_time
        self._began: float | None = None
        self._observe_at = 0.0

    def __call__(self, ranks: list[Rank], merger: Merger | None, may_pause: bool) -> None:
        """Return when the kernel is done."""
        (rank,) = ranks
        kernel, now = rank.kernel, time.perf_counter()
        self._began = self._began or now
        while not kernel.is_done:
            if now > self._due():
                kernel.wants_pause = may_pause
            rank.step(min(SLICE_SECONDS, self._observe_at - now))
            now = time.perf_counter()
            if merger:
                merger.poll()
            if now > self._observe_at:
                self._observe(rank, now, now - self._began)

    def _observe(self, rank: Rank, now: float, seconds: float) -> None:
        kernel, until = rank.kernel, rank.plan.options.until
        committed = max(self._start_time, min(kernel.bound.time, kernel.end.time))
        interval = OBSERVER_SECONDS
        if rank.timeline is not None:
            point = seconds, rank.engine.now(), committed, rank.committed_events()
            interval = min(interval, rank.timeline.record(*point))
        self._observe_at = now + interval
        if self._observer:
            events = kernel.events_everywhere
            self._observer(Progress(committed, until, events, seconds, self._start_time))
