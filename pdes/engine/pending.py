"""The pending set: a ladder of calendars above a sorted run and a small heap.

Each rung is a calendar of unsorted buckets, whose last bucket takes all later times. The first
unread bucket of the lowest rung is either spread over a new, finer rung or sorted into the run.
An event too early for every rung goes into the heap, and a heap that grows large becomes a rung.

A bucket's number never falls as time rises, even in floating point. So all below a rung is
strictly earlier than all on it, and events of equal time are always sorted together.
"""

from __future__ import annotations

import math
from typing import Annotated

from pdes.engine.bucket import Bucket
from pdes.engine.event import Event, no_event, prefetch_event
from pdes.engine.heap import Heap
from pdes.engine.sorting import LARGEST_SCALE, Sorter, Ticket
from pdes.native.memory import CACHE_LINE, Array, Vector
from pdes.native.primitives import (
    address_of,
    copy_bytes,
    inline,
    outlined,
    prefetch,
    size_of,
    zero_bytes,
)
from pdes.native.struct import Length, Struct

MOST_RUNGS = 12
HEAP_LIMIT = 48
# A bucket should hold a small share of the set, so that few new events land in the heap, and yet
# enough events to spread the cost of sorting it and to prefetch well ahead.
BUCKET_SHARE = 32
SMALLEST_BUCKET = 8
LARGEST_BUCKET = 256
# A bucket this many times too full is spread over a new rung.
OVERFULL = 4
# A rung spans this many times the mean distance of its events; the rest wait in the last bucket.
SPAN = 4.0
EVENT_PREFETCH = 12
STATE_PREFETCH = 6


class Rung(Struct):
    start: float
    scale: float  # buckets in a unit of time
    first_unread: int
    last: int
    buckets: Vector[Bucket]

    @inline
    def position(self, time: float) -> int:
        """Return a time's bucket, or a negative number for times before the start."""
        return int(max(-1.0, min((time - self.start) * self.scale, float(self.last))))


class PendingSet(Struct):
    size: int
    # How much of an event, and of an LP's memory, to prefetch.
    event_size: int
    state_size: int
    run: Vector[Ticket]
    run_position: int
    heap: Heap
    heap_limit: int
    height: int
    rungs: Annotated[Array[Rung], Length(MOST_RUNGS)]
    sorter: Sorter

    @inline
    def push(self, event: Event) -> None:
        self.size += 1
        for level in range(self.height):
            rung = self.rungs[level]
            position = rung.position(event.time)
            if position >= rung.first_unread:
                rung.buckets[position].add(event.time, event)
                return
        self.heap.push(event)
        if len(self.heap.tickets) > HEAP_LIMIT + self.heap_limit:
            self._spill()

    @inline
    def first(self) -> Event:
        """Return the event with the least key, or null."""
        if self.run_position == len(self.run):
            if self.heap.tickets:
                return self.heap.tickets[0].event
            if self.size == 0:
                return no_event()
            self._refill()
        head = self.run[self.run_position]
        if self.heap.tickets:
            rival = self.heap.tickets[0]
            if head.follows(rival.time, rival.event):
                return rival.event
        return head.event

    @inline
    def remove_first(self, event: Event) -> None:
        """Remove the event that `first` has just returned."""
        self.size -= 1
        if self.heap.tickets and address_of(self.heap.tickets[0].event) == address_of(event):
            self.heap.remove_first()
            return
        position, last = self.run_position, len(self.run) - 1
        self.run_position = position + 1
        prefetch_event(self.run[min(position + EVENT_PREFETCH, last)].event, self.event_size)
        self._prefetch_state(min(position + STATE_PREFETCH, last))

    @outlined
    def take_all(self, tickets: Vector[Ticket]) -> None:
        """Move every event to `tickets`, in no order."""
        self._take_bottom(tickets)
        for level in range(self.height):
            rung = self.rungs[level]
            for position in range(rung.first_unread, rung.last + 1):
                rung.buckets[position].empty_into(tickets)
        self.height = self.size = 0

    @inline
    def _prefetch_state(self, position: int) -> None:
        state = address_of(self.run[position].event.process)
        offset = 0
        while offset < self.state_size:
            prefetch(state + offset)
            offset += CACHE_LINE

    def _take_bottom(self, tickets: Vector[Ticket]) -> None:
        heap, left = self.heap.tickets, len(self.run) - self.run_position
        tickets.size = 0
        start = tickets.extend(left + len(heap))
        copy_bytes(start, address_of(self.run[self.run_position]), left * size_of(Ticket))
        copy_bytes(start + left * size_of(Ticket), heap.data, len(heap) * size_of(Ticket))
        heap.size = self.run.size = self.run_position = 0

    @outlined
    def _spill(self) -> None:
        self._take_bottom(self.sorter.unsorted)
        self._place()

    @outlined
    def _refill(self) -> None:
        """Fill the empty run from the first bucket that holds anything."""
        self.run.size = self.run_position = 0
        while not self.run:
            rung = self.rungs[self.height - 1]
            while rung.first_unread < rung.last and rung.buckets[rung.first_unread].cursor == 0:
                rung.first_unread += 1
            self.sorter.unsorted.size = 0
            rung.buckets[rung.first_unread].empty_into(self.sorter.unsorted)
            rung.first_unread += 1
            if rung.first_unread > rung.last:
                self.height -= 1
            if self.sorter.unsorted:
                self._place()

    @outlined
    def _place(self) -> None:
        """Make the sorter's tickets, which precede all on the rungs, a new rung or the run."""
        sorter = self.sorter
        earliest, latest, total = math.inf, -math.inf, 0.0
        for ticket in sorter.unsorted:
            earliest, latest = min(earliest, ticket.time), max(latest, ticket.time)
            total += ticket.time - sorter.unsorted[0].time
        count = len(sorter.unsorted)
        per_bucket = min(max(self.size // BUCKET_SHARE, SMALLEST_BUCKET), LARGEST_BUCKET)
        self.heap_limit = 0
        if count > OVERFULL * per_bucket and self.height < MOST_RUNGS:
            mean_distance = total / count + (sorter.unsorted[0].time - earliest)
            span = min(latest - earliest, SPAN * mean_distance)
            # The events that will pass through a span are about count * span / mean_distance.
            buckets = max(2.0, count / per_bucket * span / mean_distance) if span > 0 else 0.0
            if 0 < buckets < span * LARGEST_SCALE:
                self._spread(earliest, span, int(buckets))
                return
        sorter.earliest, sorter.latest = earliest, latest
        sorter.sort_into(self.run)
        # Spilling copies the run, so it must not happen more often than it pays for.
        self.heap_limit = count
        for position in range(min(count, EVENT_PREFETCH)):
            prefetch_event(self.run[position].event, self.event_size)
        for position in range(min(count, STATE_PREFETCH)):
            self._prefetch_state(position)

    @inline
    def _spread(self, start: float, span: float, buckets: int) -> None:
        rung = self.rungs[self.height]
        self.height += 1
        rung.start, rung.scale, rung.first_unread, rung.last = start, buckets / span, 0, buckets
        rung.buckets.resize(buckets + 1)
        zero_bytes(rung.buckets.data, (buckets + 1) * size_of(Bucket))
        for ticket in self.sorter.unsorted:
            rung.buckets[rung.position(ticket.time)].add(ticket.time, ticket.event)
