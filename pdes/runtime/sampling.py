"""Time series: the statistics over simulated time, and a rank's progress over wall time."""

from __future__ import annotations

import bisect
import math
from typing import Any

from pdes.engine.host import Engine

MOST_POINTS = 400
FIRST_SPACING_SECONDS = 0.0005


class Samples:
    """The pooled statistics at each multiple of an interval."""

    def __init__(self, earlier: dict[str, Any] | None) -> None:
        self.data: dict[str, Any] = earlier or {"time": [], "stats": {}}

    def add(self, time: float, stats: dict[str, dict[str, Any]]) -> None:
        self.data["time"].append(time)
        for name, figures in stats.items():
            series = self.data["stats"].setdefault(name, {})
            for figure, value in figures.items():
                series.setdefault(figure, []).append(value)

    def ending_with(self, time: float, stats: dict[str, dict[str, Any]]) -> dict[str, Any]:
        """Return the samples before the run's end, and the final figures after them."""
        kept = bisect.bisect_left(self.data["time"], time)
        earlier = {
            name: {figure: values[:kept] for figure, values in series.items()}
            for name, series in self.data["stats"].items()
        }
        whole = Samples({"time": self.data["time"][:kept], "stats": earlier})
        whole.add(time, stats)
        return whole.data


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

    def record(self, seconds: float, engine: Engine, gvt: float) -> float:
        """Add a point if one is due, and return how long to wait for the next."""
        times = self.points["seconds"]
        if math.isfinite(gvt) and (not times or seconds - times[-1] >= self._spacing):
            point = seconds, engine.now(), gvt, engine.status.processed - engine.status.rolled_back
            for series, value in zip(self.points.values(), point, strict=True):
                series.append(value)
        if len(times) > MOST_POINTS:
            self.points = {name: series[::2] for name, series in self.points.items()}
            self._spacing = 2 * seconds / MOST_POINTS
        return self._spacing
