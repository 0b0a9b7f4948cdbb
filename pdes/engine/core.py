"""One rank's engine state, and the steps that every kind of execution shares."""

from __future__ import annotations

import math

from pdes.engine.context import RETRACTION, TRACE, Context, Note
from pdes.engine.event import (
    DEAD,
    IRREVOCABLE,
    PROCESSED,
    TIMER,
    Event,
    Process,
    promise_of,
)
from pdes.engine.exchange import Exchange
from pdes.engine.history import History
from pdes.engine.index import SendIndex
from pdes.engine.pending import PendingSet
from pdes.engine.points import END_OF_TIME, Point, advance, earlier, later
from pdes.engine.sorting import Ticket
from pdes.engine.topology import Handler
from pdes.native.hashing import absorb
from pdes.native.kinds import WORD
from pdes.native.memory import Array, Vector, copy_words, words_at
from pdes.native.primitives import address_of, call_export, cold, float_bits, inline, view
from pdes.native.struct import Ref, Struct

PURGE_THRESHOLD = 1024


class Status(Struct):
    """What Python reads in one go; see `interface.Status`."""

    # The first pending event, as of the last batch.
    first: Point
    processed: int
    rolled_back: int
    # The event that raised and keeps this rank from going on, or the end of time.
    halted_at: Point


class Counters(Struct):
    rollbacks: int
    anti_messages: int
    lazy_hits: int
    coasted: int
    remote_events: int
    speculative_events: int
    peak_history_bytes: int


class Optimism(Struct):
    """How a rank speculates."""

    is_lazy: bool
    state_interval: int
    # The bytes of history at which only events at the time of GVT may run.
    memory: int
    window_end: float
    # How many more events may run, beside those before `exempt`.
    allowance: int
    exempt: Point


class Profile(Struct):
    """One LP's executions, and how many of them were undone."""

    processed: int
    rolled_back: int


class Core(Context):
    status: Status
    counters: Counters
    # An event whose handler has raised, until Python has seen it, and whether that is for good.
    failed_event: Ref[Event]
    is_failure_certain: bool
    # Whether a stop stands, so that Python must hear of every retraction.
    has_stops: bool
    # Whether events are traced or profiled.
    is_observed: bool
    is_traced: bool
    profiles: Ref[Array[Profile]]
    # The most events in one chain of cause and effect so far, or -1 if that is not measured.
    critical_path: int
    pending: PendingSet
    # How many pending events are dead.
    dead: int
    timers: SendIndex
    exchange: Exchange
    survivors: Vector[Ticket]

    # Events before this will never be undone.
    safe: Point
    # Nothing can arrive before the least channel clock. Nor can it before `undisturbed`, except in
    # answer to what this rank has yet to send; an answer takes at least `echo`.
    least_clock: Point
    undisturbed: Point
    echo: float
    longest_shelter: float

    # Only for kernels that speculate.
    optimism: Optimism
    history: History
    # The failed execution, if it left notes. They stand until its event is tried again.
    failed_execution: int
    gvt: float
    # Sent events whose anti-messages lazy cancellation is holding back.
    held: SendIndex
    # No event whose messages have been held back was later than this.
    latest_holding_time: float

    @inline
    def next_event(self) -> Point:
        """Return the least point at which this rank, left alone, could still run an event."""
        status = self.status
        return advance(status.halted_at, 0.0) if self.is_halted() else status.first

    @inline
    def is_halted(self) -> bool:
        return self.status.halted_at.time < math.inf

    @inline
    def safe_events(self) -> int:
        return self.status.processed - self.counters.speculative_events

    @inline
    def execute(self, event: Event, handler: Handler) -> bool:
        """Run an event's handler, and return whether it raised."""
        process, payload = event.process, event.payload()
        digest = absorb(process.digest, float_bits(event.time))
        digest = absorb(digest, handler.name_hash ^ event.sender)
        for position in range(handler.payload_size // WORD):
            digest = absorb(digest, payload[position])
        process.digest = digest
        process.sends = process.sends if event.time == process.now else 0
        process.now = event.time
        self.enter(event, process)
        self.promised = 0.0
        if handler.promises != 0:
            promise = promise_of(process)
            self.promised = promise.time = max(promise.time, event.time + promise.delay)
            promise.delay = 0.0
        if self.is_observed:
            self._observe(event, handler)
        return call_export(handler.function, address_of(process), address_of(payload))

    @inline
    def enter(self, event: Event, process: Process) -> None:
        self.now, self.event, self.process = event.time, event, process
        self.executions += 1

    @inline
    def queue_own(self, event: Event, cancels: bool) -> None:
        """Queue an event that the current LP has sent to itself."""
        event.process = self.process
        if cancels:
            event.flags = TIMER
            self.timers.add(event)
        self.pending.push(event)

    @inline
    def route(self, event: Event, is_revocable: bool) -> bool:
        """Queue an event for another LP, or send a copy to its rank; return which it was."""
        place = self.topology.place_of(event.target)
        if place >= 0:
            event.process = self.topology.process_at(place)
            self.pending.push(event)
            return True
        event.identity = IRREVOCABLE
        if is_revocable:
            self.exchange.identify(~place, event)
        self.send_away(~place, event)
        self.counters.remote_events += 1
        return False

    @inline
    def send_away(self, rank: int, event: Event) -> None:
        self.exchange.add(rank, event, self.pool.stride)
        if event.time <= self.undisturbed.time:
            self.undisturbed = earlier(self.undisturbed, advance(event.point(), self.echo))
            self.safe = earlier(self.safe, later(self.least_clock, self.undisturbed))

    @inline
    def cancel_for_good(self, request: Event) -> None:
        timer = self.timers.take_like(request)
        if timer:
            self.kill(timer)
        self.pool.release(request)

    @cold
    def fail(self, event: Event, is_certain: bool) -> None:
        self.failed_event, self.is_failure_certain, self.needs_python = event, is_certain, True

    def drop_outbox(self) -> None:
        while self.outbox:
            self.pool.release(self.outbox.pop())

    @inline
    def kill(self, event: Event) -> None:
        """Mark a queued event as dead."""
        event.flags |= DEAD
        self.dead += 1

    def retract_notes(self, execution: int) -> None:
        note = view(Note, self.notes.extend(1))
        note.subject, note.execution = RETRACTION, execution
        note.first_value = len(self.note_values)
        self.needs_python |= self.has_stops

    def forget_failure(self) -> None:
        if self.failed_execution != 0:
            self.retract_notes(self.failed_execution)
        self.needs_python |= self.is_halted()
        self.status.halted_at, self.failed_execution = END_OF_TIME, 0

    @inline
    def report(self, first: Event) -> None:
        """End a batch, given the first pending event."""
        self.status.first = first.point() if first else END_OF_TIME
        if self.dead > PURGE_THRESHOLD + self.pending.size // 2:
            self._purge()

    @cold
    def _purge(self) -> None:
        """Free the dead events, which could otherwise pile up far in the future."""
        self.pending.take_all(self.survivors)
        for ticket in self.survivors:
            if ticket.event.flags & (DEAD | PROCESSED) == DEAD:
                self.dead -= 1
                self.pool.release(ticket.event)
            else:
                self.pending.push(ticket.event)

    @cold
    def _observe(self, event: Event, handler: Handler) -> None:
        if self.profiles:
            self.profiles[event.target].processed += 1
        if self.is_traced:
            values = self.add_note(TRACE, 1 + handler.payload_size // WORD)
            words_at(values)[0] = event.handler
            copy_words(values + WORD, address_of(event.payload()), handler.payload_size)
