"""The books that an LP keeps on its processes, and on what they wait for.

A `PythonLP` keeps the same books in plain objects, which objects.py derives from these structs.
"""

from __future__ import annotations

import contextvars
import zlib
from typing import Any, ClassVar, Generic, TypeVar

from pdes.engine.context import context
from pdes.modeling.containers import Queue
from pdes.modeling.processes.rows import Row, Rows, Words
from pdes.native.primitives import (
    address_of,
    compiled_as,
    inline,
    load_item,
    store_item,
    view,
)
from pdes.native.struct import Int16, Int32, Struct

T = TypeVar("T")

# Claims, members and lines have numbers from 1.
NONE = 0

# What a claim is for. A turn lets a process put or get for itself; a transfer does that for it.
UNITS, TURN, TRANSFER, AMOUNT, SIGNAL, HOLD, ENDING, CONDITION = range(8)
# A claim's state. Only units are held. Anonymous release guesses whose units it frees.
FREE, WAITING, HELD, RELEASED_BY_GUESS, OVER = range(5)
# Who knows a claim's number, and so decides when its row is free: nobody but its process, a
# `with` block, or a `Request` that the model may keep anywhere.
BY_TASK, BY_BLOCK, BY_REQUEST = range(3)


# One wait of one process, which is void once the process has gone on: its slot and its number.
Ticket = tuple[int, int]
# A process that is due to start or to be interrupted: its slot and serial number, why, and a cause.
Notice = tuple[int, int, int, int]


class Task(Row):
    """A process in its slot. A hold that is kept as a value has a slot too, for its event."""

    serial: int
    # The process method that it is in, and its frame among that method's frames.
    method: Int32
    frame: Int32
    wait: int
    timer_time: float
    timer_number: int
    # The ticket of the first process to wait for its end.
    joiner_wait: int
    joiner_slot: Int32
    # The claim on which it waits, the first of its claims for units, and the claim for its end.
    claim: Int32
    claims: Int32
    ending: Int32
    # Its latest preemption.
    preempted_by_slot: int
    preempted_by_serial: int
    usage_since: float
    is_preempted: bool


class Claim(Row):
    """Something that can be waited for, and that finishes once."""

    kind: Int16
    state: Int16
    keeper: Int16
    preempts: Int16
    is_marked: Int16
    # Nothing but one `yield` can see it, so it is cancelled when that is over.
    is_private: Int16
    line: Int32
    # Its place in its line's heap.
    priority: float
    parent: Int32
    left: Int32
    right: Int32
    # The ticket of the process that waits for it alone, and the first of its memberships.
    slot: Int32
    wait: int
    memberships: Int32
    # Of a condition: its last member. `count` is how many more must finish.
    members: Int32
    # Units, or the slot of a hold or of an ending, or the number of a filter.
    count: int
    amount: float
    # One more than the slot of the process that asked for units, and that one's other claims.
    owner: Int32
    previous: Int32
    next: Int32
    # How many of the owner's releases are still to come for units that were released by guess.
    owed: Int32
    made: float
    since: float
    timeout: float
    # Rises with each claim that finishes; 0 before.
    finished: int
    # The order in which units were asked for, or the serial number of the process that is to end.
    serial: int
    value_type: int


class Member(Row):
    """Says that a claim is a part of a condition."""

    condition: Int32
    claim: Int32
    # The condition's previous member, and the claim's previous membership.
    of_condition: Int32
    of_claim: Int32


class Line(Row):
    """Claims in order. A resource, store or container has two lines, one after the other."""

    first: Int32
    last: Int32
    length: int
    # The field that it belongs to, by number, and the place in that field's arrays.
    owner: int
    index: int
    # Lines that may be able to move are listed by rising rank.
    rank: int
    next_changed: Int32
    is_changed: Int16
    may_preempt: Int16
    # Of a resource.
    capacity: int
    used: int
    # Of a container.
    most: float
    level: float


class Typed:
    """A generic struct whose items can be the values of claims."""

    _value_type: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        item = getattr(cls, "_item", None)
        cls._value_type = 1 + zlib.crc32(str(getattr(item, "__name__", item)).encode())


class Cell(Struct, Typed, Generic[T]):
    """Stands for a type, where a value is read or written."""


class Books(Struct):
    last_serial: int
    last_asked: int
    last_finished: int
    # The slot of the process that is running plus one, or 0.
    active: int
    first_changed: int
    last_changed: int
    # How many more requests can be made before the unreachable ones are freed.
    allowance: int
    value_words: int
    keeps_endings: bool

    tasks: Rows[Task]
    claims: Rows[Claim]
    members: Rows[Member]
    lines: Rows[Line]
    values: Words
    # The endings whose values may be asked for, by rising serial number.
    endings: Queue[int]

    # These are empty between events. Claims whose processes can go on, and conditions that are met.
    due: Queue[Notice]
    ready: Queue[int]
    met: Queue[int]
    joiners: Queue[Ticket]
    work: Queue[int]

    watchers: Queue[Ticket]

    @property
    @inline
    def now(self) -> float:
        return context().now

    def write(self, number: int, holder: Any, value: Any) -> None:
        """Give a claim a value of the holder's item type."""
        self.claims[number].value_type = holder._value_type
        address = self.values.writable(number * self.value_words, self.value_words)
        store_item(holder, address, value)

    def read(self, number: int, holder: Any) -> Any:
        if self.claims[number].value_type != holder._value_type:
            raise TypeError("this gives no value of the type that is asked for here")
        return load_item(holder, self.values.readable(number * self.value_words))

    def value_of(self, number: int) -> Any:
        raise RuntimeError("in a compiled LP, only a @pdes.process method can read a value")


CURRENT: contextvars.ContextVar[Books | None] = contextvars.ContextVar("books", default=None)


@inline
def _enter(books: Books) -> None:
    context().books, context().books_execution = address_of(books), context().executions


@inline
def _leave() -> None:
    pass


@inline
def _compiled_current() -> Books:
    if context().books_execution != context().executions:
        raise RuntimeError("a process or a request has meaning only in its own LP")
    return view(Books, context().books)


@compiled_as(_enter)
def enter(books: Books) -> None:
    """Begin an event of the LP that has these books."""
    CURRENT.set(books)


@compiled_as(_leave)
def leave() -> None:
    CURRENT.set(None)


@compiled_as(_compiled_current)
def current() -> Books:
    """Return the books of the LP that is running."""
    books = CURRENT.get()
    if books is None:
        raise RuntimeError("a process or a request has meaning only in its own LP")
    return books
