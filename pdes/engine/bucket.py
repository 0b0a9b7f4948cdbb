"""An unsorted bag of tickets in a chain of small chunks."""

from __future__ import annotations

from pdes.engine.event import Event
from pdes.engine.sorting import Ticket
from pdes.native.memory import CACHE_LINE, Vector, runtime
from pdes.native.primitives import address_of, inline, outlined, prefetch, size_of, view
from pdes.native.struct import Ref, Struct

CHUNK = 512  # bytes; chunks are aligned to it


class Chunk(Struct):
    """Takes the place of a chunk's first ticket. Earlier chunks are full."""

    earlier: Ref[Chunk]
    earlier_tickets: int


class Bucket(Struct):
    # Where the next ticket goes. At a chunk's boundary, or 0, a new chunk is needed.
    cursor: int

    @inline
    def __len__(self) -> int:
        if self.cursor == 0:
            return 0
        chunk = self._last_chunk()
        return chunk.earlier_tickets + (self.cursor - address_of(chunk)) // size_of(Ticket) - 1

    @inline
    def add(self, time: float, event: Event) -> None:
        if self.cursor & (CHUNK - 1) == 0:
            self._add_chunk()
        view(Ticket, self.cursor).set(time, event)
        self.cursor += size_of(Ticket)
        prefetch(self.cursor)

    @inline
    def empty_into(self, tickets: Vector[Ticket]) -> None:
        """Append all tickets in the order in which they came, which is often nearly sorted."""
        tickets.extend(len(self))
        place, end, chunk = len(tickets), self.cursor, self._last_chunk()
        while end != 0:
            earlier = chunk.earlier
            for offset in range(0, CHUNK, CACHE_LINE):
                prefetch(address_of(earlier) + offset)
            for address in range(end - size_of(Ticket), address_of(chunk), -size_of(Ticket)):
                place -= 1
                tickets[place].copy_from(view(Ticket, address))
            runtime().memory.release(address_of(chunk), CHUNK)
            chunk = earlier
            end = address_of(chunk) + CHUNK if chunk else 0
        self.cursor = 0

    @inline
    def _last_chunk(self) -> Chunk:
        return view(Chunk, (self.cursor - 1) & -CHUNK)

    @outlined
    def _add_chunk(self) -> None:
        chunk = view(Chunk, runtime().memory.allocate(CHUNK))
        chunk.earlier = self._last_chunk() if self.cursor != 0 else view(Chunk, 0)
        chunk.earlier_tickets = len(self)
        self.cursor = address_of(chunk) + size_of(Ticket)
