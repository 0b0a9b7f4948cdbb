"""The record of executed events that Time Warp may still have to undo.

Entries lie in blocks in the order of execution, and each LP's entries are chained backwards.
Each block has its own tail, so one event far in the future keeps one block, not all after it.
"""

from __future__ import annotations

from pdes.engine.event import CHAIN, Event, no_event
from pdes.native.kinds import WORD
from pdes.native.memory import OVERRUN, Array, Vector, runtime
from pdes.native.primitives import address_of, copy_bytes, inline, outlined, size_of, view
from pdes.native.struct import Int16, Int32, Ref, Struct

BLOCK = 2**16
LONGEST_RUN = 2**15 - 1

# An effect is a word with one of these in its low bits, and an event's address in the rest.
SENT_HERE = 0
SENT_AWAY = 1
CANCELLED = 2
NOTED = 3  # the rest is the execution's serial number
EFFECT_KIND = 3
EFFECT_SHIFT = 2


class Entry(Struct):
    """One execution. After it come the LP's earlier state, the undo log, and the effects.

    An entry that has only the first `CHAIN` bytes of the state continues the run of the entry
    before it. A run starts with a full copy of the state, and is collected as a whole.
    """

    # Null once it has been undone, or collected ahead of its block's tail.
    event: Ref[Event]
    time: float
    continued_by: Ref[Entry]
    size: Int32
    saved_size: Int32
    undo_size: Int32
    place_in_run: Int16
    # False if committing it only has to free its event, as it mostly does.
    is_special: Int16

    @inline
    def saved(self) -> int:
        return address_of(self) + size_of(Entry)

    @inline
    def previous(self) -> Entry:
        return view(Array[Ref[Entry]], self.saved())[CHAIN // WORD - 1]

    @inline
    def undo_log(self) -> int:
        return self.saved() + self.saved_size

    @inline
    def effects(self) -> Array[int]:
        return view(Array[int], self.undo_log() + self.undo_size)

    @inline
    def effect_count(self) -> int:
        return (self.end() - address_of(self.effects())) // WORD

    @inline
    def end(self) -> int:
        return address_of(self) + self.size

    @inline
    def forget(self) -> None:
        self.event, self.is_special = no_event(), True


class Block(Struct):
    size: int
    # The entries still held lie in [tail, head). The open block's head is `History.cursor`.
    tail: int
    head: int


class History(Struct):
    cursor: int
    end: int
    # The bytes of the entries still held, and of their events.
    held_bytes: int
    # The last one is open, if `cursor` is not 0.
    blocks: Vector[Ref[Block]]
    spare: Vector[Ref[Block]]

    @inline
    def begin(self, saved_size: int) -> Entry:
        """Return room for an entry up to its saved state."""
        if self.cursor + size_of(Entry) + saved_size > self.end:
            self._open_block(size_of(Entry) + saved_size)
        return view(Entry, self.cursor)

    @outlined
    def move(self, begun: int, size: int) -> Entry:
        """Take the first bytes of the entry that was begun to a block with room for all of it."""
        entry = self.cursor
        self._open_block(size)
        copy_bytes(self.cursor, entry, begun)
        return view(Entry, self.cursor)

    @inline
    def finish(self, entry: Entry, end: int, event_size: int) -> None:
        entry.size = size = end - address_of(entry)
        self.held_bytes += size + event_size
        self.cursor = end

    def update_open_block(self) -> None:
        if self.cursor != 0:
            self.blocks[len(self.blocks) - 1].head = self.cursor

    def drop_empty_blocks(self) -> None:
        kept = 0
        for position in range(len(self.blocks)):
            block = self.blocks[position]
            if block.tail < block.head:
                self.blocks[kept] = block
                kept += 1
                continue
            if position == len(self.blocks) - 1:
                self.cursor = self.end = 0
            if block.size == BLOCK:
                self.spare.append(block)
            else:
                runtime().memory.release(address_of(block), block.size)
        self.blocks.size = kept

    @outlined
    def _open_block(self, needed: int) -> None:
        self.update_open_block()
        size = max(BLOCK, size_of(Block) + needed + OVERRUN)
        if size > BLOCK:
            block = view(Block, runtime().memory.allocate(size))
        elif self.spare:
            block = self.spare.pop()
        else:
            block = view(Block, runtime().memory.reserve(BLOCK))
        self.cursor, self.end = (
            address_of(block) + size_of(Block),
            address_of(block) + size - OVERRUN,
        )
        block.size, block.tail, block.head = size, self.cursor, self.cursor
        self.blocks.append(block)
