"""A rank's progress over wall time."""

from __future__ import annotations

import math

MOST_POINTS = 400

FIRST_SPACING_SECONDS = 0.0005


class Timeline:
    """At most a few hundred points, evenly spread however long the run is."""

    def __init__(self) -> None:
        self.points: dict[str, list[float]] = {
            "seconds": [],
            "local_time": [],
            "gvt": [],
            "events": [],
        }
        self._spacing = FIRST_SPACING_SECONDS

    def record(self, seconds: float, now: float, gvt: float, events: int) -> float:
        """Add a point if one is due, and return how long to wait for the next."""
        times = self.points["seconds"]
        if math.isfinite(gvt) and (not times or seconds - times[-1] >= self._spacing):
            point = seconds, now, gvt, events
            for series, value in zip(self.points.values(), point, strict=True):
                series.append(value)
        if len(times) > MOST_POINTS:
            self.points = {name: series[::2] for name, series in self.points.items()}
            self._spacing = 2 * seconds / MOST_POINTS
        return self._spacing
