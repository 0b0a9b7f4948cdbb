"""The wall clock by which the kernels tune themselves."""

from __future__ import annotations

import time

from pdes.native.primitives import address_of, call_c
from pdes.native.struct import Struct

MONOTONIC = time.CLOCK_MONOTONIC


class Timespec(Struct):
    seconds: int
    nanoseconds: int


class Clock(Struct):
    # In seconds, at the last reading.
    now: float
    # On a simulated network, each reading takes exactly this long. On a real one it is 0.
    tick: float
    reading: Timespec

    def lap(self) -> float:
        """Read the clock, and return the seconds since the last reading."""
        before = self.now
        if self.tick > 0:
            self.now += self.tick
        else:
            call_c("clock_gettime", MONOTONIC, address_of(self.reading))
            self.now = self.reading.seconds + 1e-9 * self.reading.nanoseconds
        return self.now - before
