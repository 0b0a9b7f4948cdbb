"""Two measures of how far a rank has run beyond the global bound."""

from __future__ import annotations

import math

from pdes.engine.points import BEGINNING, Point, later
from pdes.native.memory import Vector
from pdes.native.primitives import inline, view
from pdes.native.struct import Struct

ROUNDS_IN_A_PERIOD = 16
PERIODS_OF_LEAD = 2
# Small marks are merged until they hold this share of the count.
MARKS = 16


class Mark(Struct):
    point: Point
    count: int


class Lead(Struct):
    """Counts things, such as speculative events, that the global bound has not passed."""

    marks: Vector[Mark]
    count: int
    latest: Point

    def add(self, point: Point, count: int) -> None:
        """Count so many things, none of them later than a point."""
        if not self.marks or self.marks[len(self.marks) - 1].count * MARKS >= self.count:
            fresh = view(Mark, self.marks.extend(1))
            fresh.point, fresh.count = point, 0
        mark = self.marks[len(self.marks) - 1]
        mark.point, self.latest = later(mark.point, point), later(self.latest, point)
        mark.count += count
        self.count += count

    def forget_through(self, bound: Point) -> None:
        kept, self.latest = 0, BEGINNING
        for mark in self.marks:
            if mark.point <= bound:
                self.count -= mark.count
            else:
                self.marks[kept].point, self.marks[kept].count = mark.point, mark.count
                self.latest = later(self.latest, mark.point)
                kept += 1
        self.marks.size = kept


class Reach(Struct):
    """Keeps a rank near the global bound, in a run that may have to pause.

    A pause must wait for all ranks to get to the latest event that has run. A rank with little to
    do could put that far in the future, so it may lead by only what a few more rounds will cover.
    """

    is_limited: bool
    length: float
    rounds: int
    period_began_at: float
    last_advance: float

    @inline
    def latest_time(self, bound: Point) -> float:
        return bound.time + self.length if self.is_limited else math.inf

    @inline
    def on_round(self, bound: Point) -> None:
        self.rounds += 1
        if self.rounds == ROUNDS_IN_A_PERIOD:
            advance = bound.time - self.period_began_at
            # One leap over a quiet stretch says nothing about the pace after it.
            self.length = PERIODS_OF_LEAD * min(advance, self.last_advance)
            self.rounds, self.period_began_at, self.last_advance = 0, bound.time, advance
