"""Holds what handlers asked for until it is certain: output, requests to stop, and errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.engine.context import RETRACTION, STOP
from pdes.engine.interface import Engine, Fault
from pdes.engine.points import END_OF_TIME, Point, advance


@dataclass(frozen=True)
class Notes:
    """Notes in the order in which they were left, and the words that they point into."""

    headers: NDArray[Any]
    values: NDArray[np.int64]

    def where(self, chosen: NDArray[np.bool_]) -> Notes:
        return Notes(self.headers.compress(chosen), self.values)


class Uncommitted:
    def __init__(self, engine: Engine, stop_notice: float) -> None:
        self._engine, self._stop_notice = engine, stop_notice
        self._held: list[Notes] = []
        self._stops: dict[int, Point] = {}
        # The first error of an event that cannot be undone, and the first of any.
        self._certain_fault: Fault | None = None
        self.fault: Fault | None = None
        # Where the run ends if this rank's stops and its fault all stand.
        self.horizon = END_OF_TIME

    def record(self) -> bool:
        """Take in what the engine has left, and tell whether there was anything."""
        engine, core = self._engine, self._engine.core
        if not engine.has_left_something():
            return False
        core.needs_python = False
        if core.notes.size:
            self._add(Notes(*engine.take_notes()))
        if core.failed_event:
            self.fault = _first(engine.take_fault(), self._certain_fault)
            if core.is_failure_certain:
                self._certain_fault = self.fault
        if not engine.status.failed:
            self.fault = self._certain_fault
        core.has_stops = bool(self._stops)
        self.horizon = min(self._stops.values(), default=END_OF_TIME)
        if self.fault:
            self.horizon = min(self.horizon, advance(Point(*self.fault.key[:2]), 0.0))
        return True

    def stop_at(self, point: tuple[float, int]) -> None:
        """Take over a stop from before a checkpoint, or from before LPs moved."""
        self.horizon = self._stops[0] = Point(*point)

    def release(self, bound: tuple[float, int]) -> list[Notes]:
        """Give up the output of the events before a bound."""
        released, held = [], []
        for notes in self._held:
            time, depth = notes.headers["time"], notes.headers["depth"]
            is_due = (time < bound[0]) | ((time == bound[0]) & (depth < bound[1]))
            if is_due.any():
                released.append(notes.where(is_due))
            if not is_due.all():
                held.append(notes.where(~is_due))
        self._held = held
        return released

    def _add(self, notes: Notes) -> None:
        subjects = notes.headers["subject"]
        for stop in notes.headers[subjects == STOP]:
            point = Point(float(stop["time"]), int(stop["depth"]))
            self._stops[int(stop["execution"])] = advance(point, self._stop_notice)
        self._held.append(notes.where((subjects != STOP) & (subjects != RETRACTION)))
        retracted = notes.headers["execution"][subjects == RETRACTION]
        if len(retracted):
            for execution in self._stops.keys() & set(retracted.tolist()):
                del self._stops[execution]
            self._held = [n.where(~np.isin(n.headers["execution"], retracted)) for n in self._held]
        self._held = [notes for notes in self._held if len(notes.headers)]


def _first(fault: Fault, other: Fault | None) -> Fault:
    return other if other and other.key < fault.key else fault
