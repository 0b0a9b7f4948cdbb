"""Chandy, Misra and Bryant's protocol between ranks, with recovery from deadlock.

A channel's clock is its sender's latest promise: nothing earlier will come along it. Events before
the least clock are safe. Equal points are not, because a tie may still arrive. A rank promises the
earliest point at which it could run an event, plus the channel's lookahead.

Promises alone creep when lookahead is small, and stand still in time when it is zero. A blocked
rank therefore joins a round of the global bound, which releases the least events in the
system. When most ranks creep, all do without null messages for a while and rely on rounds.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from pdes.engine.interface import Engine, Point
from pdes.errors import RunError
from pdes.kernels.gvt import in_flight
from pdes.kernels.pacing import Pace
from pdes.kernels.parallel import ParallelKernel
from pdes.kernels.points import ANY_DEPTH, BEGINNING, END_OF_TIME, advance
from pdes.kernels.uncommitted import Uncommitted
from pdes.transport.base import Report, Transport

STEP_SECONDS = 0.0005
LARGEST_BATCH = 4096
# How many events a rank may send, or lines of output it may hold, beyond the global bound. Without
# this, a rank that depends on no other would fill a slower rank's memory, or its own.
LEAD = 2**15
# A rank joins a round when it has been idle for so long, or has run so many batches since the last.
IDLE_SECONDS, BUSY_STEPS = 0.0004, 32
# A safe stretch is run in halves if it is so many lookaheads long, and batches are this large.
FAR, WORTH_SPLITTING = 1.35, 200
# A rank creeps once this many more steps brought it only promises than let it run an event.
CREEPING = 16
MOST_FRUITLESS_PROMISES = 1000
ROUNDS_WITHOUT_NULLS = 2000


@dataclass(frozen=True)
class Channels:
    """The lookahead from each rank that can send to this one, and to each that it can reach."""

    inputs: dict[int, float]
    outputs: dict[int, float]
    # For the outputs on which the LPs' own promises can add to the lookahead: those LPs.
    gateways: dict[int, tuple[int, int]]
    # How much notice a stop gives; None if no other rank can stop the run.
    stop_notice: float | None = None


class Conservative(ParallelKernel):
    def __init__(
        self,
        engine: Engine,
        uncommitted: Uncommitted,
        transport: Transport,
        end: Point,
        channels: Channels,
        batch: int | None = None,
    ) -> None:
        super().__init__(engine, uncommitted, transport, end)
        self.channels = channels
        self.channel_clocks = dict.fromkeys(channels.inputs, BEGINNING)
        self.promises = dict.fromkeys(channels.outputs, BEGINNING)
        self.pace = Pace(STEP_SECONDS, batch or LARGEST_BATCH)
        self._least_clock = BEGINNING if channels.inputs else END_OF_TIME
        self._has_news, self._has_new_events = True, False
        self._last_batch = self._busy_steps = self._fruitless = self._rounds_without_nulls = 0
        self._active_at = transport.clock()
        # By the last round, nothing can arrive before this, except in answer to what this rank has
        # yet to send. An answer takes at least `_echo`.
        self._undisturbed = BEGINNING
        self._echo = min(channels.inputs.values(), default=math.inf)
        # The time and size of each batch, of events or output, that the bound has not passed.
        self._ahead: deque[tuple[float, int]] = deque()
        self._lead, self._stride = 0, engine.core.pool.stride
        self._is_held_by_bound = False
        self._send()

    def resume(self, end: Point) -> None:
        # A stop from before the bound stands, and the bound no longer guards against it.
        super().resume(min(end, self.reported_horizon))
        self._has_news = True

    def receive(self) -> None:
        clocks = self.channel_clocks
        while message := self.gvt.receive():
            source, data, size, promise, earliest = message
            if size:
                if earliest < clocks[source]:
                    raise RunError(f"an event at {earliest} broke the promise of {clocks[source]}")
                self.engine.deliver(source, data, size)
                self._has_new_events = True
            if promise > clocks[source]:
                clocks[source] = promise
                self._least_clock = min(clocks.values())
            self._has_news = True

    def work(self) -> bool:
        if not self._has_news:
            return False
        if self._undisturbed > self._least_clock:
            done = self._run(self._undisturbed, self._echo)
        else:
            done = self._run(self._halfway_if_far(self._least_clock), math.inf)
        if done:
            self._last_batch, self._busy_steps = done, self._busy_steps + 1
            self._fruitless -= self._fruitless > 0
        elif not self._rounds_without_nulls:
            self._fruitless += 1
        self.is_creeping = self._fruitless >= CREEPING
        self._send()
        self._has_news = done > 0 and self._is_safe(self.next_event())
        return done > 0

    def wants_round(self) -> bool:
        if self._rounds_without_nulls or self.is_creeping or self._is_held_by_bound:
            return True
        idle_seconds = self.transport.clock() - self._active_at
        return idle_seconds >= IDLE_SECONDS or self._busy_steps >= BUSY_STEPS

    def on_round(self, result: Report) -> None:
        """Recover: what is not in flight will be sent from another rank's least event or later."""
        gvt, next_event = self.gvt, self.next_event()
        was_safe = self._is_safe(next_event)
        others = result.runner_up if gvt.reported == result.next_event else result.next_event
        answer = advance(min(others, gvt.earliest_since_report), self._echo)
        self._undisturbed = min(answer, in_flight(result))
        is_safe = self._is_safe(next_event)
        if is_safe and not was_safe:
            self.counts["deadlock_recoveries"] += 1
        while self._ahead and self._ahead[0][0] <= self.bound[0]:
            self._lead -= self._ahead.popleft()[1]
        if result.horizon < self.end:
            self.end = result.horizon
        if self._rounds_without_nulls:
            self._rounds_without_nulls -= 1
        elif 2 * result.creeping >= self.transport.size:
            self._rounds_without_nulls, self._fruitless = ROUNDS_WITHOUT_NULLS, 0
        if self._rounds_without_nulls:
            self._has_news |= is_safe
            self.is_creeping = False
        else:
            self._fruitless = 0 if self.is_creeping else self._fruitless
            self._has_news, self._busy_steps, self._active_at = True, 0, self.transport.clock()

    def _is_safe(self, point: Point) -> bool:
        return point < self._undisturbed or point < self._least_clock

    def _halfway_if_far(self, safe: Point) -> Point:
        """Stop to renew the promises, or neighbours would take turns at running two lookaheads."""
        if self._last_batch < WORTH_SPLITTING or not self.promises:
            return safe
        now, promised = self.engine.status.next_time, min(self.promises.values())
        is_far = math.inf > safe[0] - now > FAR * (promised[0] - now) > 0
        return min(safe, (now + (safe[0] - now) / 2, 1)) if is_far else safe

    def _run(self, limit: Point, echo: float) -> int:
        """Run a batch of safe events, up to `echo` after any that it sends. Return its size."""
        engine, before = self.engine, self.engine.status
        limit = min(limit, self.end, self.uncommitted.horizon)
        permitted = self._permitted()
        self._is_held_by_bound = permitted < limit
        if self._is_held_by_bound:
            limit = permitted
        # Even an empty batch finds the next event among those just received.
        if self.uncommitted.fault or not (self._has_new_events or before[:2] < limit):
            return 0
        self._has_new_events = False
        began = self.transport.clock()
        engine.run_forward(limit, self.pace.batch, echo)
        done = engine.status.processed - before.processed
        if done:
            self._active_at = self.transport.clock()
            self.pace.observe(done, self._active_at - began)
        if engine.status.notes:
            self._add_to_lead(engine.status.notes)
        self.uncommitted.record()
        return done

    def _add_to_lead(self, count: int) -> None:
        self._ahead.append((self.engine.now(), count))
        self._lead += count

    def _permitted(self) -> Point:
        """Return how far the global bound lets this rank run."""
        if self._lead >= LEAD:
            return BEGINNING
        if self.channels.stop_notice is None:
            return self.reach, ANY_DEPTH
        # Any event from the global bound on may yet stop the run.
        return min((self.reach, ANY_DEPTH), advance(self.bound, self.channels.stop_notice))

    def _send(self) -> None:
        """Send the last batch's events, and a null message where only a promise is new."""
        batches = self.engine.take_batches()
        sends_nulls = not self._rounds_without_nulls and self._fruitless < MOST_FRUITLESS_PROMISES
        if not batches and not sends_nulls:
            return
        for events, earliest in batches.values():
            self._add_to_lead(len(events) // self._stride)
            if earliest < self._undisturbed:
                self._undisturbed = min(self._undisturbed, advance(earliest, self._echo))
        earliest_work = min(self.next_event(), max(self._least_clock, self._undisturbed))
        for rank, lookahead in self.channels.outputs.items():
            promise = advance(earliest_work, lookahead)
            if gateways := self.channels.gateways.get(rank):
                time = self.engine.earliest_promise(gateways, earliest_work[0], promise[0])
                promise = max(promise, (time, 0))
            if rank in batches:
                self.gvt.send(rank, *batches[rank], promise)
            elif sends_nulls and self.promises[rank] < min(promise, self.end):
                self.gvt.send(rank, b"", END_OF_TIME, promise)
                self.counts["null_messages"] += 1
            else:
                continue
            self.promises[rank] = promise
