"""Events, their total order, and the pool that holds them."""

from __future__ import annotations

from pdes.engine.points import Point
from pdes.native.memory import CACHE_LINE, Array, Vector, runtime
from pdes.native.primitives import address_of, cold, inline, outlined, prefetch, size_of, view
from pdes.native.struct import Int16, Int32, Ref, Struct

# Flags of an event.
DEAD = 1  # annihilated or cancelled for good; it is dropped when it reaches the front
SUSPENDED = 2  # cancelled by an event that may yet be rolled back
MARKER = 4  # not an event: it says when a held anti-message is due
PARKED = 8  # suspended, and no longer in the pending set
PROCESSED = 16  # executed, and still in the history
TIMER = 32  # its LP may cancel it, so it is in the index of timers while it is pending
REMOTE = 64  # the sender's copy of an event that went to another rank
ANTI = 128  # an anti-message, between ranks
CANCELLATION = 256  # not an event: a handler's request to cancel the timer with this key
NOT_RUNNABLE = DEAD | SUSPENDED | MARKER

# The slot of `start`, which every class has.
START = 0

# The identity of an event whose cause cannot be undone.
IRREVOCABLE = -1

POOL_GROWTH = 2**16
POOL_PREFETCH = 6


class Process(Struct):
    """The start of each LP's memory. The fields that its handlers can change follow it."""

    # The fields that no handler assigns. LPs with equal values share them.
    parameters: int
    lp_class: Int16
    # The upper bits of a float: what arrives from another rank needs this long to affect it.
    shelter: Int16
    first_link: Int32
    # State saving copies from here on.
    now: float
    # The history entry of the latest event. It dangles once GVT has passed `now`.
    latest: int
    digest: int
    id: Int32
    # How many events it has sent at the time `now`.
    sends: Int32


SHELTER_SHIFT = 48
UNSAVED = 16  # the bytes before `Process.now`
CHAIN = 16  # the bytes of `Process.now` and `Process.latest`


class Promise(Struct):
    """Follows the `Process` of an LP whose class makes promises.

    What its later events send to other LPs arrives no sooner than `time`, and no sooner than
    `delay` after the next of those events.
    """

    time: float
    delay: float


@inline
def promise_of(process: Process) -> Promise:
    return view(Promise, address_of(process) + size_of(Process))


class Event(Struct):
    """The payload follows these fields. The first six are the key."""

    time: float
    send_time: float
    depth: Int32
    priority: Int32
    sender: Int32
    index: Int32
    target: Int32
    handler: Int16
    flags: Int16
    process: Ref[Process]
    # Between ranks, the serial number by which an anti-message finds it, or `IRREVOCABLE`.
    identity: int

    @inline
    def payload(self) -> Array[int]:
        return view(Array[int], address_of(self) + size_of(Event))

    @inline
    def point(self) -> Point:
        return Point(self.time, self.depth)

    @inline
    def is_before(self, point: Point) -> bool:
        return self.time < point.time or (self.time == point.time and self.depth < point.depth)


@inline
def no_event() -> Event:
    return view(Event, 0)


@inline
def prefetch_event(event: Event, stride: int) -> None:
    prefetch(address_of(event))
    if stride > CACHE_LINE:
        prefetch(address_of(event) + CACHE_LINE)
        prefetch(address_of(event) + stride - 1)


@inline
def precedes(a: Event, b: Event) -> bool:
    return a.time < b.time or (a.time == b.time and wins_tie(a, b))


@outlined
def wins_tie(a: Event, b: Event) -> bool:
    """Order two events that have the same time."""
    if a.depth != b.depth:
        return a.depth < b.depth
    if a.priority != b.priority:
        return a.priority < b.priority
    if a.send_time != b.send_time:
        return a.send_time < b.send_time
    if a.sender != b.sender:
        return a.sender < b.sender
    if a.index != b.index:
        return a.index < b.index
    # A marker has the key of the event that it waits for.
    return a.flags & MARKER < b.flags & MARKER


class Pool(Struct):
    """Free events. The one released last is taken first, while it is still in the cache."""

    stride: int
    created: int
    free: Vector[Ref[Event]]

    @inline
    def take(self) -> Event:
        if not self.free:
            self.grow()
        return self.take_free()

    @inline
    def take_free(self) -> Event:
        # Time Warp frees events long after their last use, when they have left the cache.
        prefetch_event(self.free[max(len(self.free) - POOL_PREFETCH, 0)], self.stride)
        return self.free.pop()

    @inline
    def release(self, event: Event) -> None:
        self.free.append(event)

    @inline
    def release_if(self, event: Event, is_free: bool) -> None:
        """For a condition that the processor cannot predict."""
        self.free.append(event)
        self.free.size -= 1 - is_free

    @cold
    def grow(self) -> None:
        count = max(1, POOL_GROWTH // self.stride)
        start = runtime().memory.reserve(count * self.stride)
        for position in range(count - 1, -1, -1):
            self.free.append(view(Event, start + position * self.stride))
        self.created += count
