"""Places in virtual time. A point is (time, depth), and points compare as tuples."""

import math

from pdes.engine.interface import Point

# Where `start` runs, before every event.
BEGINNING: Point = (0.0, -1)
END_OF_TIME: Point = (math.inf, 0)
ANY_DEPTH = 2**62


def advance(point: Point, delay: float) -> Point:
    """Return the least point of anything sent from `point` or later with at least this delay."""
    time = point[0] + delay
    if time > point[0] or time == math.inf:
        return time, 0
    return time, point[1] + 1
