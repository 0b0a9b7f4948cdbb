"""What all kernels have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter

from pdes.engine.interface import Engine, Point
from pdes.kernels.points import BEGINNING, advance
from pdes.kernels.uncommitted import Uncommitted
from pdes.transport.base import Transport


class Kernel(ABC):
    """Runs one rank's share of the events before `end`, a step at a time.

    When it is done, the engine holds exactly the committed state, and no message is in flight.
    """

    def __init__(
        self, engine: Engine, uncommitted: Uncommitted, transport: Transport, end: Point
    ) -> None:
        self.engine, self.uncommitted, self.transport = engine, uncommitted, transport
        # A stop or an error lowers it, once that is certain.
        self.end = end
        # Every event before it, on any rank, is committed.
        self.bound = BEGINNING
        self.is_done = False
        # About how many events all ranks have run and not undone.
        self.events_everywhere = 0
        self.counts: Counter[str] = Counter()
        # Any rank may ask for a pause. All are then done early, and `is_paused`, wherever they are.
        self.wants_pause = self.is_paused = False

    @abstractmethod
    def step(self) -> bool:
        """Do a bounded amount of work without blocking, and return whether there was any."""

    def resume(self, end: Point) -> None:
        """Go on to a new end. Every rank must do so, when all are done."""
        self.end = end
        self.is_done = self.wants_pause = self.is_paused = False

    def next_event(self) -> Point:
        """Return the least point at which this rank, left alone, could still run an event."""
        if self.uncommitted.fault:
            return advance(self.uncommitted.fault.key[:2], 0.0)
        return self.engine.status[:2]
