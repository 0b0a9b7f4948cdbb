"""Chandy, Misra and Bryant's protocol between ranks, with recovery from deadlock.

A channel's clock is its sender's latest promise: nothing earlier will come along it. Events before
the least clock are safe. Equal points are not, because a tie may still arrive. A rank promises the
earliest point at which it could run an event, plus the channel's lookahead.

Promises alone creep when lookahead is small, and stand still in time when it is zero. The global
bound, which is found all the while, then lifts every clock past the least event in the system.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

from pdes.engine.host import Engine, Point
from pdes.errors import RunError
from pdes.kernels.gvt import Round
from pdes.kernels.ledger import Ledger
from pdes.kernels.pacing import Pace
from pdes.kernels.parallel import ParallelKernel
from pdes.kernels.points import BEGINNING, END_OF_TIME, advance
from pdes.transport.base import Transport

STEP_SECONDS = 0.0005
LARGEST_BATCH = 4096
# How many events a rank may send beyond the global bound. Without this, a rank that
# depends on no other would fill a slower rank's memory.
LEAD = 2**15
# How often a rank with nothing to run passes promises on between two rounds of the bound.
IDLE_PROMISES = 8


@dataclass(frozen=True)
class Channels:
    """The lookahead from each rank that can send to this one, and to each that it can reach."""

    inputs: dict[int, float]
    outputs: dict[int, float]
    # For the outputs on which the LPs' own promises can add to the lookahead: those LPs.
    gateways: dict[int, tuple[int, int]]
    # How much notice a stop gives; None if the model never stops itself.
    stop_notice: float | None = None


class Conservative(ParallelKernel):
    def __init__(
        self, engine: Engine, ledger: Ledger, transport: Transport, end: Point, channels: Channels
    ) -> None:
        super().__init__(engine, ledger, transport, end)
        self.channels = channels
        self.channel_clocks = dict.fromkeys(channels.inputs, BEGINNING)
        self.promises = dict.fromkeys(channels.outputs, BEGINNING)
        self.pace = Pace(STEP_SECONDS, LARGEST_BATCH)
        self._idle_promises = 0
        # The time and size of each batch that the global bound has not passed.
        self._ahead: deque[tuple[float, int]] = deque()
        self._lead = 0
        self._event_size = engine.core.pool.stride
        self._has_news = True
        self._send_batches(BEGINNING, with_nulls=False)

    def work(self) -> bool:
        has_new_events = self._receive()
        if not self._has_news:
            return False
        safe = min(self.channel_clocks.values(), default=END_OF_TIME)
        done = 0
        if not self.ledger.fault:
            done = self._run(self._limit(safe), has_new_events)
        self._idle_promises = 0 if done else self._idle_promises + 1
        self._send_batches(min(self.next_event(), safe), self._idle_promises <= IDLE_PROMISES)
        self._has_news = done > 0
        return done > 0

    def on_round(self, found: Round) -> None:
        """Recover: whatever is not in flight already will be sent from the least event or later."""
        was_blocked = self.next_event() >= min(self.channel_clocks.values(), default=END_OF_TIME)
        for rank, lookahead in self.channels.inputs.items():
            floor = min(found.in_flight, advance(found.next_event, lookahead))
            self.channel_clocks[rank] = max(self.channel_clocks[rank], floor)
        if was_blocked and self.next_event() < min(self.channel_clocks.values(), default=BEGINNING):
            self.counts["deadlock_recoveries"] += 1
        while self._ahead and self._ahead[0][0] <= self.bound[0]:
            self._lead -= self._ahead.popleft()[1]
        self.end = min(self.end, found.horizon)
        self._idle_promises, self._has_news = 0, True

    def _receive(self) -> bool:
        has_new_events = False
        while message := self.gvt.receive():
            clock = self.channel_clocks[message.source]
            if message.earliest < clock:
                raise RunError(f"an event at {message.earliest} broke the promise of {clock}")
            if message.size:
                self.engine.deliver(message.source, message.data, message.size)
                has_new_events = True
            self.channel_clocks[message.source] = max(clock, message.promise)
            self._has_news = True
        return has_new_events

    def _limit(self, safe: Point) -> Point:
        if self._lead >= LEAD:
            return BEGINNING
        limit = min(safe, self.end, self.ledger.horizon)
        if self.channels.stop_notice is not None and self.transport.size > 1:
            # Any event from the global bound on may yet stop the run.
            limit = min(limit, advance(self.bound, self.channels.stop_notice))
        return limit

    def _run(self, limit: Point, has_new_events: bool) -> int:
        """Run a batch and return its size. Even an empty one finds the next event."""
        engine, before = self.engine, self.engine.status
        if not has_new_events and before[:2] >= limit:
            return 0
        began = self.transport.clock()
        engine.run_forward(limit, self.pace.batch)
        seconds, done = self.transport.clock() - began, engine.status.processed - before.processed
        self.engine_seconds += seconds
        self.pace.observe(done, seconds)
        self.ledger.record()
        return done

    def _send_batches(self, earliest_work: Point, with_nulls: bool) -> None:
        """Send the last batch's events, and a null message where only a promise is new."""
        batches = {batch.rank: batch for batch in self.engine.take_batches()}
        for rank, lookahead in self.channels.outputs.items():
            promise = advance(earliest_work, lookahead)
            if gateways := self.channels.gateways.get(rank):
                time = self.engine.earliest_promise(gateways, earliest_work[0], promise[0])
                promise = max(promise, (time, 0))
            if batch := batches.get(rank):
                self.gvt.send(rank, batch.events, batch.earliest, promise)
            elif with_nulls and self.promises[rank] < min(promise, self.end):
                self.gvt.send(rank, b"", END_OF_TIME, promise)
                self.counts["null_messages"] += 1
            else:
                continue
            self.promises[rank] = promise
        if batches:
            sent = sum(len(batch.events) for batch in batches.values()) // self._event_size
            self._ahead.append((self.engine.now(), sent))
            self._lead += sent
