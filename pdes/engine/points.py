"""Places in virtual time."""

import math

from pdes.native.primitives import inline
from pdes.native.record import Record


class Point(Record, tuple[float, int]):
    """A time, and a depth in the chains of events at that time. Points compare as tuples."""

    time: float
    depth: int


# Where `start` runs, before every event.
BEGINNING = Point(0.0, -1)
END_OF_TIME = Point(math.inf, 0)
ANY_DEPTH = 2**62


@inline
def advance(point: Point, delay: float) -> Point:
    """Return the least point of anything sent from `point` or later with at least this delay."""
    time = point.time + delay
    if time > point.time or time == math.inf:
        return Point(time, 0)
    return Point(time, point.depth + 1)


@inline
def earlier(a: Point, b: Point) -> Point:
    return a if a < b else b


@inline
def later(a: Point, b: Point) -> Point:
    return b if a < b else a
