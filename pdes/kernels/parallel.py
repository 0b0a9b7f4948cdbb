"""The frame of every parallel kernel: its steps, rounds of the global bound, and an orderly end.

In each step a rank listens, runs a batch, and speaks. A protocol fills in the first few methods.
"""

from __future__ import annotations

from pdes.engine.delivery import deliver
from pdes.engine.points import BEGINNING, Point, earlier, later
from pdes.kernels.base import Kernel
from pdes.kernels.batches import Batch, compose_batch
from pdes.kernels.gvt import GlobalBound, in_flight
from pdes.kernels.idling import Idler
from pdes.kernels.lead import Reach
from pdes.kernels.reduction import CONCLUSION, EVENTS, Report, ReportMessage
from pdes.native.primitives import address_of, call_c, inline, size_of, view
from pdes.transport.messages import Message, Messenger

SLEEP_MICROSECONDS = 500


class Conclusion(Message):
    """Tells a sleeping rank that the others are done."""

    end: Point
    bound: Point
    is_paused: bool


class Parallel(Kernel):
    messenger: Messenger
    # Ranks from this number on have no LPs. They sleep, and take no part in rounds.
    active_ranks: int
    # What this rank had committed before the LPs last moved.
    earlier_events: int
    gvt: GlobalBound
    # The least of all ranks' horizons in the last round, and whether this rank held the bound.
    global_horizon: Point
    holds_bound: bool
    reach: Reach
    idler: Idler
    # Whether anything has happened that could let an event run.
    has_news: bool
    is_about_to_speak: bool
    is_draining: bool
    is_drained: bool

    def on_batch(self, source: int, batch: Batch) -> None:
        """Take note of a message, whose events are already pending."""

    def on_round(self, result: Report) -> None:
        """Use a new global bound, which is already in `bound`."""

    def work(self) -> bool:
        """Run a batch, and tell whether more events could run without any news."""
        raise NotImplementedError

    def send(self) -> None:
        for rank in self.core.exchange.addressed:
            self.send_batch(rank, BEGINNING)

    def wants_round(self) -> bool:
        return True

    def is_stalled(self) -> bool:
        """Called once for each report."""
        return False

    def settle(self) -> None:
        """Leave the engine at `end`, which the global bound has reached."""

    def resume(self, end: tuple[float, int]) -> None:
        super().resume(end)
        self.is_draining = self.is_drained = False
        self.has_news = True

    def advance(self, seconds: float) -> None:
        core, clock = self.core, self.clock
        clock.lap()
        deadline = clock.now + seconds
        if self.messenger.rank >= self.active_ranks:
            self._sleep(deadline)
            return
        while True:
            before, has_heard = core.status.processed, False
            if not self.is_about_to_speak:
                has_heard = self._listen()
                if self.has_news and not self.is_draining:
                    self.has_news = self.work()
                core.needs_python |= core.exchange.lacks_payloads()
                if core.needs_python:
                    self.is_about_to_speak = True
                    return
            self.is_about_to_speak = False
            self._speak()
            self._keep_time(core.status.processed > before, has_heard)
            if self.is_done or clock.now >= deadline:
                return

    def send_batch(self, rank: int, promise: Point) -> None:
        batch = compose_batch(self.messenger, rank, self.core.exchange.peers[rank])
        batch.epoch, batch.promise = self.gvt.epoch, promise
        self.gvt.count_sent(batch.earliest)
        self.counts.messages += 1

    @inline
    def _listen(self) -> bool:
        messenger, gvt = self.messenger, self.gvt
        messenger.poll()
        for source in messenger.heard:
            while True:
                message = messenger.connections[source].take()
                if not message:
                    break
                if message.kind == EVENTS:
                    self._receive(source, view(Batch, address_of(message)))
                else:
                    gvt.reduction.receive(source, view(ReportMessage, address_of(message)).report)
        if gvt.is_reducing and gvt.reduction.proceed(messenger):
            self.counts.gvt_rounds += 1
            if gvt.end_round():
                self._use_round(gvt.reduction.total)
        return len(messenger.heard) > 0

    @inline
    def _receive(self, source: int, batch: Batch) -> None:
        if batch.earliest < self.bound:
            raise RuntimeError(f"a message for t={batch.earliest.time} came after the global bound")
        self.gvt.count_received(batch.epoch)
        deliver(self.core, source, batch.events(), batch.event_bytes)
        batch.hand_over_payloads(self.core.exchange)
        self.on_batch(source, batch)
        self.has_news = True

    @inline
    def _use_round(self, result: Report) -> None:
        if self.is_draining:
            # The last messages lie beyond the end. A round that finds none left ends the drain.
            if result.unreceived == 0:
                self._conclude()
            return
        self.events_everywhere, self.global_horizon = result.events, result.horizon
        # A stop undoes all that lies beyond it, and the anti-messages for that are still to come.
        found = earlier(earlier(result.next_event, in_flight(result)), result.horizon)
        self.bound = later(self.bound, found)
        self.holds_bound = self.gvt.reported == result.next_event
        end = earlier(self.end, result.horizon)
        if self.bound >= end or result.pausing > 0:
            self.is_paused, self.is_draining = self.bound < end, True
            self.end = earlier(end, self.bound)
            self.settle()
        else:
            self.reach.on_round(self.bound)
            self.on_round(result)
            self.has_news = True

    @inline
    def _speak(self) -> None:
        core, gvt = self.core, self.gvt
        if not self.is_draining or core.exchange.addressed:
            self.send()
            core.exchange.addressed.size = 0
        if not (gvt.is_reducing or self.is_drained) and (self.is_draining or self.wants_round()):
            report = gvt.begin_round(core.next_event())
            report.horizon = self.horizon
            report.events = self.earlier_events + core.status.processed - core.status.rolled_back
            report.stalled, report.pausing = self.is_stalled(), self.wants_pause
            gvt.reduction.proceed(self.messenger)
        if self.messenger.unsent:
            self.messenger.flush()
        self.is_done = self.is_drained and not self.messenger.unsent

    @inline
    def _keep_time(self, has_worked: bool, has_heard: bool) -> None:
        seconds = self.clock.lap()
        if has_worked:
            self.pace.observe_sending(seconds)
        else:
            self.idle_seconds += seconds
        if has_worked or has_heard or self.active_ranks == 1:
            self.idler.active_at = self.clock.now
        else:
            self.idle_seconds += self.idler.wait(self.clock)

    def _conclude(self) -> None:
        self.is_drained, messenger = True, self.messenger
        for rank in range(self.active_ranks, messenger.size if messenger.rank == 0 else 0):
            told = view(Conclusion, messenger.compose(rank, CONCLUSION, size_of(Conclusion)))
            told.end, told.bound, told.is_paused = self.end, self.bound, self.is_paused

    def _sleep(self, deadline: float) -> None:
        while True:
            self.messenger.poll()
            told = view(Conclusion, address_of(self.messenger.connections[0].take()))
            if told:
                self.end, self.bound, self.is_paused = told.end, told.bound, told.is_paused
                self.is_done = True
            if self.is_done or self.clock.now >= deadline:
                return
            call_c("usleep", SLEEP_MICROSECONDS)
            self.idle_seconds += self.clock.lap()
