"""The statistics over simulated time."""

from __future__ import annotations

import bisect
from typing import Any


class Samples:
    """The pooled statistics at each multiple of an interval."""

    def __init__(self, earlier: dict[str, Any] | None) -> None:
        self.data: dict[str, Any] = earlier or {"time": [], "stats": {}}

    def add(self, time: float, stats: dict[str, dict[str, Any]]) -> None:
        """A figure that only some samples have is None in the others."""
        earlier, known = len(self.data["time"]), self.data["stats"]
        self.data["time"].append(time)
        for name, figures in stats.items():
            series = known.setdefault(name, {})
            series |= {figure: [None] * earlier for figure in figures if figure not in series}
        for name, series in known.items():
            figures = stats.get(name, {})
            for figure, values in series.items():
                values.append(figures.get(figure))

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

    def of_watched(self) -> Samples:
        """Return the samples of single LPs. They lie within `data`, so checkpoints have them."""
        return Samples(self.data.setdefault("watched", {"time": [], "stats": {}}))


def peaks(samples: dict[str, Any], levels: dict[str, int], warmup: float) -> dict[str, Any]:
    """Find when each level's sum was greatest. `levels` has the number of LPs that it pools."""
    found = {}
    for name, count in levels.items():
        series = zip(samples["stats"].get(name, {}).get("final", ()), samples["time"], strict=False)
        points = [(mean, time) for mean, time in series if mean is not None and time >= warmup]
        if points and count > 1:
            mean, time = max(points, key=lambda point: point[0])
            # The mean times the count may miss a whole number by its last bit.
            found[name] = {"sum": float(f"{mean * count:.14g}"), "time": time}
    return found
