"""The items of a container, and the log that lets their changes be undone.

A container keeps its own positions in its LP's saved state. Positions are logical and may be any
integers, so growth, which is never undone, moves no position. An item is logged when it is
overwritten or leaves the container; one that enters needs no record.
"""

from __future__ import annotations

from pdes.engine.context import context
from pdes.native.kinds import WORD
from pdes.native.memory import copy_words, words_at
from pdes.native.primitives import address_of, cold, inline, view
from pdes.native.struct import Int32, Struct

FIRST_CAPACITY = 2


class Store(Struct):
    """A ring of items, outside the saved state. Its capacity is 0 or a power of two."""

    data: int
    capacity: Int32
    item_size: Int32
    # How often an end has moved backward, which positions alone would not show to a loop.
    reversals: int

    @inline
    def address(self, position: int) -> int:
        return self.data + (position & (self.capacity - 1)) * self.item_size

    @inline
    def remember(self, position: int) -> None:
        """Log an item that is about to be overwritten or removed."""
        if context().is_undoable:
            record = context().undo_log.extend(self.item_size // WORD + 2)
            copy_words(record, self.address(position), self.item_size)
            words_at(record + self.item_size)[0] = position
            words_at(record + self.item_size)[1] = address_of(self)

    @inline
    def make_room(self, start: int, end: int) -> None:
        """Make sure that one more item fits beside those at the positions [start, end)."""
        if end - start == self.capacity:
            self._grow(start, end)

    @cold
    def _grow(self, start: int, end: int) -> None:
        if self.capacity == 2**30:
            raise MemoryError(f"a container cannot hold more than {self.capacity} items")
        memory, size = context().memory, self.item_size
        capacity = max(FIRST_CAPACITY, 2 * self.capacity)
        data = memory.allocate(capacity * size)
        for position in range(start, end):
            copy_words(data + (position & (capacity - 1)) * size, self.address(position), size)
        if self.capacity > 0:
            memory.release(self.data, self.capacity * size)
        self.data, self.capacity = data, capacity


def undo_changes(start: int, end: int) -> None:
    """Put back the items of the log records between two addresses, the latest first."""
    while end > start:
        position, store = words_at(end)[-2], view(Store, words_at(end)[-1])
        end -= store.item_size + 2 * WORD
        copy_words(store.address(position), end, store.item_size)
