"""A binary heap of events."""

from __future__ import annotations

from pdes.engine.event import Event
from pdes.engine.sorting import Ticket
from pdes.native.memory import Array, Vector
from pdes.native.primitives import inline, view
from pdes.native.struct import Struct


class Heap(Struct):
    tickets: Vector[Ticket]

    @inline
    def push(self, event: Event) -> None:
        hole = len(self.tickets)
        self.tickets.extend(1)
        _rise(view(Array[Ticket], self.tickets.data), hole, event.time, event)

    @inline
    def remove_first(self) -> None:
        self.tickets.size -= 1
        size, tickets = len(self.tickets), view(Array[Ticket], self.tickets.data)
        # The last ticket most likely belongs near the leaves, so the hole goes there first.
        hole, child = 0, 1
        while child + 1 < size:
            child += tickets[child].follows(tickets[child + 1].time, tickets[child + 1].event)
            tickets[hole].copy_from(tickets[child])
            hole, child = child, 2 * child + 1
        if child < size:
            tickets[hole].copy_from(tickets[child])
            hole = child
        _rise(tickets, hole, tickets[size].time, tickets[size].event)


@inline
def _rise(tickets: Array[Ticket], hole: int, time: float, event: Event) -> None:
    while hole > 0 and tickets[(hole - 1) >> 1].follows(time, event):
        tickets[hole].copy_from(tickets[(hole - 1) >> 1])
        hole = (hole - 1) >> 1
    tickets[hole].set(time, event)
