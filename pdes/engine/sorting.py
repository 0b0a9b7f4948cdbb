"""Sorts events by key, in linear time when their times are spread evenly."""

from __future__ import annotations

from pdes.engine.event import Event, wins_tie
from pdes.native.memory import Array, Vector
from pdes.native.primitives import (
    address_of,
    copy_bytes,
    inline,
    outlined,
    size_of,
    view,
    zero_bytes,
)
from pdes.native.struct import Int32, Ref, Struct

# Insertion sort is quadratic in the events of one bin; beyond this many, merging is used.
CROWDED_BIN = 24
MERGE_START = 8
# Above this, a scale could overflow when it is multiplied by a difference of times.
LARGEST_SCALE = 1e290


class Ticket(Struct):
    """An event with a copy of its time, so that ordering seldom touches the event."""

    time: float
    event: Ref[Event]

    @inline
    def set(self, time: float, event: Event) -> None:
        self.time = time
        self.event = event

    @inline
    def copy_from(self, other: Ticket) -> None:
        self.set(other.time, other.event)

    @inline
    def follows(self, time: float, event: Event) -> bool:
        if self.time == time:
            return wins_tie(event, self.event)
        return self.time > time


class Sorter(Struct):
    """Takes tickets in any order in `unsorted`, with bounds on their times."""

    unsorted: Vector[Ticket]
    earliest: float
    latest: float
    bins: Vector[Int32]

    @outlined
    def sort_into(self, run: Vector[Ticket]) -> None:
        count = len(self.unsorted)
        run.resize(count)
        source, target = view(Array[Ticket], self.unsorted.data), view(Array[Ticket], run.data)
        if self._distribute(source, target, count):
            _insertion_sort(target, 0, count)
        else:
            _merge_sort(source, target, count)

    @inline
    def _distribute(self, source: Array[Ticket], target: Array[Ticket], count: int) -> bool:
        """Nearly sort by counting into bins of time, unless a bin is crowded."""
        earliest, size = self.earliest, 2 * count
        scale = size / (self.latest - earliest) if self.latest > earliest else LARGEST_SCALE
        if scale >= LARGEST_SCALE:
            return False
        self.bins.resize(size + 1)
        bins = view(Array[Int32], self.bins.data)
        zero_bytes(self.bins.data, 4 * (size + 1))
        for position in range(count):
            bins[int((source[position].time - earliest) * scale)] += 1
        start = fullest = 0
        for position in range(size + 1):
            content = bins[position]
            bins[position] = start
            start += content
            fullest = max(fullest, content)
        if fullest > CROWDED_BIN:
            return False
        for position in range(count):
            ticket = source[position]
            chosen = int((ticket.time - earliest) * scale)
            place = bins[chosen]
            bins[chosen] = place + 1
            target[place].copy_from(ticket)
        return True


@inline
def _insertion_sort(tickets: Array[Ticket], start: int, end: int) -> None:
    for position in range(start + 1, end):
        time, event = tickets[position].time, tickets[position].event
        hole = position
        while hole > start and tickets[hole - 1].follows(time, event):
            tickets[hole].copy_from(tickets[hole - 1])
            hole -= 1
        tickets[hole].set(time, event)


@outlined
def _merge_sort(source: Array[Ticket], target: Array[Ticket], count: int) -> None:
    """Leave the sorted tickets in `target`; `source` is overwritten."""
    for start in range(0, count, MERGE_START):
        _insertion_sort(source, start, min(start + MERGE_START, count))
    reading, writing, width, in_target = source, target, MERGE_START, False
    while width < count:
        for start in range(0, count, 2 * width):
            _merge(
                reading, writing, start, min(start + width, count), min(start + 2 * width, count)
            )
        reading, writing, width, in_target = writing, reading, 2 * width, not in_target
    if not in_target:
        _copy(target, 0, source, 0, count)


@inline
def _merge(source: Array[Ticket], target: Array[Ticket], start: int, middle: int, end: int) -> None:
    left, right, place = start, middle, start
    if middle < end and source[middle - 1].follows(source[middle].time, source[middle].event):
        while left < middle and right < end:
            if source[left].follows(source[right].time, source[right].event):
                target[place].copy_from(source[right])
                right += 1
            else:
                target[place].copy_from(source[left])
                left += 1
            place += 1
    _copy(target, place, source, left, middle - left)
    _copy(target, place + middle - left, source, right, end - right)


@inline
def _copy(target: Array[Ticket], to: int, source: Array[Ticket], start: int, count: int) -> None:
    copy_bytes(address_of(target[to]), address_of(source[start]), count * size_of(Ticket))
