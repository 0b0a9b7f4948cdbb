"""Finds a sent event from its sender, send time and index."""

from __future__ import annotations

from pdes.engine.event import Event, no_event
from pdes.native.hashing import absorb
from pdes.native.memory import Array, runtime
from pdes.native.primitives import (
    address_of,
    cold,
    float_bits,
    inline,
    outlined,
    size_of,
    view,
    zero_bytes,
)
from pdes.native.struct import Ref, Struct


class Cell(Struct):
    code: int
    event: Ref[Event]


@inline
def _code(sender: int, send_time: float, index: int) -> int:
    return absorb(absorb(sender << 32 | index, float_bits(send_time)), 0)


class SendIndex(Struct):
    """A hash table with linear probing, at most half full."""

    cells: Ref[Array[Cell]]
    capacity: int
    size: int

    @outlined
    def add(self, event: Event) -> None:
        if 2 * self.size >= self.capacity:
            self._grow()
        self.size += 1
        self._put(_code(event.sender, event.send_time, event.index), event)

    @outlined
    def take(self, sender: int, send_time: float, index: int) -> Event:
        """Remove and return an event, or return null."""
        if self.size == 0:
            return no_event()
        code, mask = _code(sender, send_time, index), self.capacity - 1
        position = code & mask
        while self.cells[position].event:
            cell = self.cells[position]
            event = cell.event
            if cell.code == code and _is_send(event, sender, send_time, index):
                self._remove(position)
                return event
            position = (position + 1) & mask
        return no_event()

    @inline
    def take_like(self, event: Event) -> Event:
        return self.take(event.sender, event.send_time, event.index)

    @inline
    def _put(self, code: int, event: Event) -> None:
        position = code & (self.capacity - 1)
        while self.cells[position].event:
            position = (position + 1) & (self.capacity - 1)
        self.cells[position].code = code
        self.cells[position].event = event

    @inline
    def _remove(self, hole: int) -> None:
        """Close a gap by moving back each later cell whose probe passes over it."""
        mask = self.capacity - 1
        position = (hole + 1) & mask
        while self.cells[position].event:
            cell = self.cells[position]
            if (position - (cell.code & mask)) & mask >= (position - hole) & mask:
                self.cells[hole].code = cell.code
                self.cells[hole].event = cell.event
                hole = position
            position = (position + 1) & mask
        self.cells[hole].event = no_event()
        self.size -= 1

    @cold
    def _grow(self) -> None:
        memory, old, old_capacity = runtime().memory, self.cells, self.capacity
        self.capacity = max(16, 2 * old_capacity)
        self.cells = view(Array[Cell], memory.allocate(self.capacity * size_of(Cell)))
        zero_bytes(address_of(self.cells), self.capacity * size_of(Cell))
        for position in range(old_capacity):
            if old[position].event:
                self._put(old[position].code, old[position].event)
        if old_capacity > 0:
            memory.release(address_of(old), old_capacity * size_of(Cell))


@inline
def _is_send(event: Event, sender: int, send_time: float, index: int) -> bool:
    return event.sender == sender and event.send_time == send_time and event.index == index
