"""One rank's engine state, and the steps that every kind of execution shares."""

from __future__ import annotations

import math

from pdes.engine.context import RETRACTION, TRACE, Context, Note
from pdes.engine.event import DEAD, PROCESSED, TIMER, Event, Process, no_event, promise_of
from pdes.engine.exchange import Exchange
from pdes.engine.history import History
from pdes.engine.index import SendIndex
from pdes.engine.pending import PendingSet
from pdes.engine.sorting import Ticket
from pdes.engine.topology import Handler
from pdes.native.hashing import absorb
from pdes.native.kinds import WORD
from pdes.native.memory import Vector, copy_words, words_at
from pdes.native.primitives import address_of, call_export, cold, float_bits, inline, view
from pdes.native.struct import Ref, Struct

PURGE_THRESHOLD = 1024


class Status(Struct):
    """What Python reads after each batch, in one go; see `interface.Status`."""

    next_time: float
    next_depth: int
    processed: int
    rolled_back: int
    collected_bytes: int
    batches: int
    notes: int
    failed: int


class Counters(Struct):
    rollbacks: int
    anti_messages: int
    lazy_hits: int
    coasted: int
    remote_events: int
    peak_history_bytes: int


class Core(Context):
    status: Status
    counters: Counters
    # The event whose handler raised in the last batch. It is still the first pending one.
    failed_event: Ref[Event]
    is_traced: bool
    echo: float
    # The most events in one chain of cause and effect so far, or -1 if that is not measured.
    critical_path: int
    pending: PendingSet
    # How many pending events are dead.
    dead: int
    timers: SendIndex
    exchange: Exchange
    survivors: Vector[Ticket]

    # Time Warp only.
    history: History
    # The failed execution, if it left notes. They stand until its event is tried again.
    failed_execution: int
    gvt: float
    reach: float
    # The latest time of an event that was committed at once, since its LP is sheltered.
    sheltered_time: float
    is_lazy: bool
    state_interval: int
    # Sent events whose anti-messages lazy cancellation is holding back.
    held: SendIndex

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
        if self.is_traced:
            self._trace(event, handler)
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
    def route(self, event: Event) -> bool:
        """Queue an event for another LP, or send a copy to its rank; return which it was."""
        place = self.topology.place_of(event.target)
        if place >= 0:
            event.process = self.topology.process_at(place)
            self.pending.push(event)
        else:
            self.exchange.send(~place, event, self.pool.stride)
            self.counters.remote_events += 1
        return place >= 0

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
        note.subject, note.execution, note.first_value = (
            RETRACTION,
            execution,
            len(self.note_values),
        )

    def forget_failure(self) -> None:
        if self.failed_execution != 0:
            self.retract_notes(self.failed_execution)
        self.failed_event, self.failed_execution = no_event(), 0

    def report(self, first: Event) -> None:
        """End a batch: fill in the status, given the first pending event."""
        status = self.status
        status.next_time, status.next_depth = math.inf, 0
        if first:
            status.next_time, status.next_depth = first.time, first.depth
        if self.dead > PURGE_THRESHOLD + self.pending.size // 2:
            self._purge()
        self.exchange.seal()
        status.batches, status.notes = len(self.exchange.batches), len(self.notes)
        status.failed = address_of(self.failed_event)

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
    def _trace(self, event: Event, handler: Handler) -> None:
        values = self.add_note(TRACE, 1 + handler.payload_size // WORD)
        words_at(values)[0] = event.handler
        copy_words(values + WORD, address_of(event.payload()), handler.payload_size)
