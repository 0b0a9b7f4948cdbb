"""A rank's progress over wall time."""

from __future__ import annotations

import math

MOST_POINTS = 400
# Points lie so many seconds apart, or this share of the run's age if that is more.
LEAST_SPACING, SHARE_OF_AGE = 0.0005, 1 / 64


class Timeline:
    """At most a few hundred points, however long the run is."""

    def __init__(self) -> None:
        self.points: dict[str, list[float]] = {
            "seconds": [],
            "local_time": [],
            "gvt": [],
            "events": [],
        }

    def record(self, seconds: float, now: float, gvt: float, events: int) -> float:
        """Add a point if one is due, and return how long to wait for the next."""
        times, spacing = self.points["seconds"], max(LEAST_SPACING, SHARE_OF_AGE * seconds)
        if math.isfinite(gvt) and (not times or seconds - times[-1] >= spacing / 2):
            point = seconds, now, gvt, events
            for series, value in zip(self.points.values(), point, strict=True):
                series.append(value)
        if len(times) > MOST_POINTS:
            self.points = {name: series[::2] for name, series in self.points.items()}
        return spacing
