"""What a running handler can reach: the clock, the outbox, and the notes that it leaves.

A handler changes nothing but its LP's memory and these buffers. The engine acts on the buffers
afterwards, or drops them if the handler failed or is only coasting forward.
"""

from __future__ import annotations

import math

from pdes.engine.event import CANCELLATION, Event, Pool, Process
from pdes.engine.points import Point, advance, earlier
from pdes.engine.topology import Topology
from pdes.native.memory import Runtime, Vector
from pdes.native.primitives import cold, inline, runtime_address, view
from pdes.native.struct import Ref, Struct

# The subjects of notes that have no description.
STOP = 1
RETRACTION = 2
TRACE = 3

PRIORITY_RANGE = 2**31


class SendError(Exception):
    """A handler sent something that the model does not allow."""


class LimitError(Exception):
    """The model passed a limit that guards against a run without end."""


class Note(Struct):
    """Something that takes effect only when its event commits: output, or a request to stop."""

    time: float
    depth: int
    priority: int
    send_time: float
    sender: int
    index: int
    lp: int
    # The serial number of the execution that left it, by which a rollback retracts it.
    execution: int
    # Rises with each note, and so orders the notes of one event.
    serial: int
    # One of the constants above, or the address of a description.
    subject: int
    first_value: int


class Context(Runtime):
    now: float
    event: Ref[Event]
    process: Ref[Process]
    executions: int
    # The current LP has promised that nothing it sends to another arrives before this.
    promised: float
    outbox: Vector[Ref[Event]]
    pool: Pool
    # Takes what is sent with an infinite delay.
    never: Ref[Event]
    topology: Topology
    warmup: float
    # All ones for antithetic random numbers, else 0.
    antithetic: int
    max_depth: int
    max_events: int
    stop_notice: float
    # Events from this (time, depth) on must not run in the current batch.
    limit_time: float
    limit_depth: int
    # Ends the batch, for a stop or an error to be taken in.
    needs_python: bool
    # Whether the current event may yet be undone.
    is_undoable: bool
    # While `at_end` methods run. The pool then seems empty, so that no send pays for this check.
    is_ending: bool
    undo_log: Vector[int]
    notes: Vector[Note]
    notes_left: int
    note_values: Vector[int]
    # The address of the books on an LP's processes, and the execution for which it holds.
    books: int
    books_execution: int

    @inline
    def post(self, target: int, delay: float, slot: int, priority: int) -> Event:
        """Put an event in the outbox, and return it for its payload to be written."""
        process, time, depth = self.process, self.now + delay, 0
        if not self.now < time < math.inf:
            depth = self._depth_after(delay)
        if not -PRIORITY_RANGE <= priority < PRIORITY_RANGE:
            raise SendError(f"priority {priority} does not fit in 32 bits")
        if not self.topology.is_plainly_allowed(process, target, delay, slot):
            self._check_route(target, delay, slot)
        if time < self.promised and target != process.id:
            raise SendError(
                f"send to LP {target} for t={time} breaks the promise of nothing "
                f"before t={self.promised}"
            )
        event = self._add_to_outbox() if time < math.inf else self.never
        event.time, event.depth, event.priority = time, depth, priority
        event.send_time, event.sender, event.index = self.now, process.id, process.sends
        event.target, event.handler, event.flags = target, slot, 0
        process.sends += 1
        return event

    @inline
    def cancel(self, send_time: float, index: int) -> None:
        request = self._add_to_outbox()
        request.send_time, request.sender, request.index = send_time, self.process.id, index
        request.flags = CANCELLATION

    @cold
    def stop(self) -> None:
        """Leave a note, and end this batch where the run will end if the note stands."""
        self.add_note(STOP, 0)
        self.needs_python = True
        end = advance(self.event.point(), self.stop_notice)
        self.limit_time, self.limit_depth = earlier(self.limit(), end)

    @inline
    def limit(self) -> Point:
        return Point(self.limit_time, self.limit_depth)

    def add_note(self, subject: int, values: int) -> int:
        """Leave a note about the current event, and return the address for its values."""
        note, event = view(Note, self.notes.extend(1)), self.event
        note.time, note.depth, note.priority = event.time, event.depth, event.priority
        note.send_time, note.sender, note.index = event.send_time, event.sender, event.index
        note.lp, note.execution, note.serial = event.target, self.executions, self.notes_left
        self.notes_left += 1
        note.subject, note.first_value = subject, len(self.note_values)
        return self.note_values.extend(values)

    @inline
    def _add_to_outbox(self) -> Event:
        if not self.pool.free:
            self._make_room()
        event = self.pool.take_free()
        self.outbox.append(event)
        return event

    @cold
    def _make_room(self) -> None:
        if self.is_ending:
            raise SendError("the run is over, so an at_end method cannot send or cancel events")
        if self.pool.created >= self.max_events:
            raise LimitError(
                f"this rank holds more than {self.max_events} events: the model sends faster "
                "than it consumes, or it needs a higher --max-events"
            )
        self.pool.grow()

    @inline
    def _depth_after(self, delay: float) -> int:
        if not delay >= 0:
            raise SendError(f"the delay is {delay}, but must be zero or more")
        if self.now + delay == math.inf:
            return 0
        if self.event.depth >= self.max_depth:
            raise LimitError(
                f"time has not advanced in a chain of {self.max_depth} events: the model has a "
                "zero-delay loop, or it needs a higher --max-depth"
            )
        return self.event.depth + 1

    def _check_route(self, target: int, delay: float, slot: int) -> None:
        topology = self.topology
        if not 0 <= target < topology.lp_count:
            raise SendError(f"send to LP {target}, but ids run from 0 to {topology.lp_count - 1}")
        if not topology.accepts(target, slot):
            raise SendError(f"send to LP {target}, whose class lacks handler #{slot}")
        if target != self.process.id:
            lookahead = topology.lookahead(self.process, target)
            if lookahead == math.inf:
                raise SendError(f"send to LP {target}, to which it has no link; see model.link")
            if delay < lookahead:
                raise SendError(
                    f"send to LP {target} with delay {delay} is below "
                    f"the link's lookahead {lookahead}"
                )


@inline
def context() -> Context:
    return view(Context, runtime_address())
