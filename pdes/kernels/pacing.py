"""Sizes a kernel's work by the wall clock, however long the model's events take.

A batch is what a rank runs between two looks at the network. It is run in chunks, after each of
which the clock is read.
"""

from __future__ import annotations

from pdes.native.primitives import inline
from pdes.native.struct import Struct

LARGEST_CHUNK = 96
CHUNK_SECONDS = 20e-6
# A batch lasts so many times as long as sending its messages, within these limits.
WORK_PER_SENDING = 40
SHORTEST_BATCH, LONGEST_BATCH = 40e-6, 500e-6
# Over TCP, the messages of one step can take a tenth of a millisecond.
LONGEST_BATCH_ON_A_NETWORK = 4e-3
# Python adds its payloads to a batch, which takes a hundred times as long as sending it.
BATCH_WITH_PAYLOADS = 8e-3
SMOOTHING = 1 / 16


class Pace(Struct):
    # The most events in a batch, and in a chunk.
    batch: int
    chunk: int
    batch_seconds: float
    shortest_batch: float
    longest_batch: float

    @inline
    def observe_chunk(self, events: int, seconds: float) -> None:
        if seconds > 4 * CHUNK_SECONDS:
            self.chunk = max(1, int(events * CHUNK_SECONDS / seconds))
        elif events == self.chunk and seconds < CHUNK_SECONDS:
            self.chunk = min(LARGEST_CHUNK, 2 * self.chunk)

    @inline
    def observe_sending(self, seconds: float) -> None:
        # One slow sending says only that the system took the processor away.
        wanted = min(WORK_PER_SENDING * seconds, 4 * self.batch_seconds, self.longest_batch)
        self.batch_seconds += SMOOTHING * (max(wanted, self.shortest_batch) - self.batch_seconds)
