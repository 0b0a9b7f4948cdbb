"""Measures load and traffic cheaply, by timing one event in a few hundred by itself."""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.native.hashing import absorb
from pdes.native.memory import Array
from pdes.native.primitives import inline
from pdes.native.struct import Int32, Ref, Struct

# Only the latest so many are kept.
MOST_SAMPLES = 2**13
CHUNKS_PER_SAMPLE = 4


class LoadSample(Struct):
    time: float
    seconds: float
    lp: Int32
    sender: Int32
    # How many events it stands for.
    weight: int


class LoadSamples(Struct):
    # Null if nothing is to be measured.
    samples: Ref[Array[LoadSample]]
    taken: int
    # The events between the last sample and the next, and how many of them are left.
    gap: int
    left: int

    @inline
    def is_due(self) -> bool:
        return bool(self.samples) and self.left == 0

    @inline
    def budget(self, wanted: int) -> int:
        """Shorten a chunk so that the next sample is a chunk of its own."""
        return min(wanted, max(self.left, 1)) if self.samples else wanted

    @inline
    def observe(self, core: Core, events: int, seconds: float, chunk: int) -> None:
        self.left -= events
        if self.samples and self.left < 0:
            sample = self.samples[self.taken & (MOST_SAMPLES - 1)]
            sample.time, sample.seconds, sample.weight = core.now, seconds, self.gap + 1
            sample.lp, sample.sender = core.process.id, core.event.sender
            self.taken += 1
            # An uneven gap keeps the samples out of step with a periodic model.
            self.gap = self.left = CHUNKS_PER_SAMPLE * chunk - (absorb(self.taken, 0) & 3)
