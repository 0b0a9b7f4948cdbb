"""Makes decimal times coincide as they do on paper, although 0.1 + 0.2 is not 0.3 in floats."""

import math

from .station import Entrance

# A time is moved to a multiple of 1 / TICKS if it misses one by no more than this part of itself.
TICKS = 1e6
TOLERANCE = 2.0**-44
LATEST_ROUNDED = 1e9
# Rounding leaves at least this part of a delay, so lookaheads are cut to it.
SLACK = 1 - 2.0**-20


def later(start: float, duration: float) -> float:
    """Return the time at which a duration ends."""
    time = start + duration
    if duration > 0 and time < LATEST_ROUNDED:
        nearest = math.floor(time * TICKS + 0.5) / TICKS
        if abs(nearest - time) <= TOLERANCE * time:
            return max(nearest, start)
    return time


class RoundedTimes(Entrance):
    def after(self, duration: float) -> float:
        return max(later(self.now, duration) - self.now, duration * SLACK)
