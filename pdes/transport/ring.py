"""A queue of words in memory that two ranks share: one writes, and the other reads.

Each side publishes how many words it has handled in all. It stores that count with release, after
it has copied the words, and loads the other's with acquire, before it touches them.
"""

from __future__ import annotations

from pdes.native.kinds import WORD
from pdes.native.memory import Vector
from pdes.native.primitives import copy_bytes, inline, load_acquire, store_release
from pdes.native.struct import Struct

# A ring's memory: the count written, the count read, and the words. Each count has two cache lines
# to itself, since processors fetch lines in pairs.
READ_OFFSET, DATA_OFFSET = 128, 256
# All the rings of a host take about this much; containers often allow only 64 MiB.
HOST_BYTES = 2**24
LARGEST_RING, SMALLEST_RING = 2**13, 2**6  # words


def ring_capacity(ranks: int) -> int:
    """Return the words in each ring, if there is one for each pair of so many ranks."""
    share = max(1, HOST_BYTES // WORD // ranks**2)
    return max(SMALLEST_RING, min(LARGEST_RING, 1 << (share.bit_length() - 1)))


class RingEnd(Struct):
    data: int
    capacity: int  # a power of two
    # The addresses of this side's count and of the other's, and this side's copies of them.
    own_count: int
    other_count: int
    handled: int
    other_handled: int

    def attach(self, data: int, capacity: int, own_count: int, other_count: int) -> None:
        self.data, self.capacity = data, capacity
        self.own_count, self.other_count = own_count, other_count
        self.handled, self.other_handled = load_acquire(own_count), load_acquire(other_count)


class RingWriter(RingEnd):
    def write(self, source: int, count: int) -> int:
        """Copy in as many of `count` words as fit, and return how many did."""
        if self.handled + count > self.other_handled + self.capacity:
            self.other_handled = load_acquire(self.other_count)
            count = min(count, self.other_handled + self.capacity - self.handled)
        start = self.handled & (self.capacity - 1)
        straight = min(count, self.capacity - start)
        copy_bytes(self.data + start * WORD, source, straight * WORD)
        if count > straight:
            copy_bytes(self.data, source + straight * WORD, (count - straight) * WORD)
        if count > 0:
            self.handled += count
            store_release(self.own_count, self.handled)
        return count


class RingReader(RingEnd):
    @inline
    def has_words(self) -> bool:
        self.other_handled = load_acquire(self.other_count)
        return self.other_handled > self.handled

    def read_into(self, words: Vector[int]) -> None:
        """Append the words that `has_words` found."""
        count, start = self.other_handled - self.handled, self.handled & (self.capacity - 1)
        target, straight = words.extend(count), min(count, self.capacity - start)
        copy_bytes(target, self.data + start * WORD, straight * WORD)
        if count > straight:
            copy_bytes(target + straight * WORD, self.data, (count - straight) * WORD)
        self.handled += count
        store_release(self.own_count, self.handled)
