"""Draws a small queueing network, with its utilisations and flows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pdes.analysis.report.charts import shortened
from pdes.analysis.report.layout import places_of
from pdes.analysis.report.page import WIDTH_INCHES, Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In inches, at full size.
CELL = (1.8, 1.15)
RADIUS, STUB, MARGIN = 0.22, 0.42, (0.9, 0.65)
BEND = 0.13
# With more flows than this, their numbers would cover each other.
MOST_NUMBERED = 24
MOST_LISTED = 12
# A network with up to so many stations has room for longer arrows.
FEW_STATIONS, STRETCH = 6, 1.6
MOST_INCHES = 11.0
_CAPTION = (
    "Each station shows its utilisation, the share of its servers' time that was busy. An arrow's "
    "width is its flow, in jobs per unit of time: the station's measured rate of service times the "
    "route's probability. Short arrows come from outside, or leave. A dotted one has no known flow."
)


def add_network(page: Page, network: dict[str, Any]) -> None:
    stations, flows = network["stations"], network["flows"]
    links = [(flow["from"], flow["to"]) for flow in flows if flow["from"] != flow["to"]]
    entrances = [number for number, station in enumerate(stations) if station["has_arrivals"]]
    places = places_of(len(stations), links, entrances) * CELL
    if len(stations) <= FEW_STATIONS:
        places *= np.clip((WIDTH_INCHES - 2 * MARGIN[0]) / max(np.ptp(places[:, 0]), 1), 1, STRETCH)
    low, high = places.min(axis=0) - MARGIN, places.max(axis=0) + MARGIN
    scale = min(1, WIDTH_INCHES / (high - low)[0], MOST_INCHES / (high - low)[1])
    rates = [flow["rate"] for flow in flows] + [station["leaving"] for station in stations]
    greatest = max(filter(None, rates), default=1.0)
    page.heading("The network")
    with page.figure(_CAPTION, height=scale * (high - low)[1]) as figure:
        axes = figure.subplots()
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        pen = _Pen(axes, scale, greatest, has_numbers=len(flows) <= MOST_NUMBERED and scale > 0.7)
        for flow in flows:
            pen.flow(places[flow["from"]], places[flow["to"]], flow["rate"])
        for place, station in zip(places, stations, strict=True):
            pen.station(place, station)
    if flows and not pen.has_numbers:
        page.heading("The greatest flows", 4)
        rows = [
            [stations[flow["from"]]["name"], stations[flow["to"]]["name"], flow["rate"]]
            for flow in sorted(flows, key=lambda flow: -(flow["rate"] or 0))[:MOST_LISTED]
        ]
        page.table(["from", "to", "flow"], rows)


class _Pen:
    def __init__(self, axes: Axes, scale: float, greatest: float, has_numbers: bool) -> None:
        self._axes, self._greatest, self.has_numbers = axes, greatest, has_numbers
        self._scale = scale
        self._text: dict[str, Any] = {"ha": "center", "va": "center", "size": 9 * scale}

    def station(self, place: NDArray[np.float64], station: dict[str, Any]) -> None:
        from matplotlib import colormaps
        from matplotlib.patches import Circle

        used, (x, y) = station["utilisation"], place
        fill = "white" if used is None else colormaps["Oranges"](0.65 * min(used, 1))
        self._axes.add_patch(Circle((x, y), RADIUS, facecolor=fill, edgecolor="#555555", zorder=3))
        self._axes.text(x, y, "-" if used is None else f"{used:.0%}", zorder=4, **self._text)
        self._label(place + np.array([0, RADIUS + 0.12]), shortened(station["name"], 20))
        inward, outward = np.array([-0.8, -0.6]), np.array([0.8, -0.6])
        if station["has_arrivals"]:
            self._arrow([place + (RADIUS + STUB) * inward, place + RADIUS * inward], 0.0)
        if station["leaving"]:
            end = place + (RADIUS + STUB) * outward
            self._arrow([place + RADIUS * outward, end], station["leaving"])
            self._number(end + np.array([0, -0.1]), station["leaving"])

    def flow(self, start: NDArray[np.float64], end: NDArray[np.float64], rate: Any) -> None:
        share = np.linspace(0, 1, 80)[:, None]
        if (start == end).all():
            turn = 2 * np.pi * share
            points = start + 0.19 * np.hstack([-0.8 * np.sin(turn), 1.2 * (np.cos(turn) - 1)])
            middle = start + np.array([0, -0.55])
        else:
            # Bending to the right parts a flow from the one back, and from the stations between.
            aside = (end - start)[::-1] * (1, -1)
            points = start + share * (end - start) + 4 * BEND * share * (1 - share) * aside / 2
            middle = points[len(points) * 2 // 5]
        is_clear = np.minimum(*(np.hypot(*(points - at).T) for at in (start, end))) > RADIUS
        self._arrow(points[is_clear], rate)
        self._number(middle, rate)

    def _arrow(self, points: Any, rate: float | None) -> None:
        from matplotlib.patches import FancyArrowPatch
        from matplotlib.path import Path

        style: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 11 * self._scale,
            "linewidth": self._scale * (0.7 + 2.6 * (rate or 0) / self._greatest),
            "linestyle": ":" if rate is None else "-",
        }
        self._axes.add_patch(FancyArrowPatch(path=Path(points), color="#7a8794", **style))

    def _number(self, place: NDArray[np.float64], rate: float | None) -> None:
        if self.has_numbers and rate is not None:
            self._label(place, f"{rate:.3g}" if rate < 1000 else f"{rate:,.0f}", color="#3d4c5c")

    def _label(self, place: NDArray[np.float64], text: str, **style: Any) -> None:
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85}
        self._axes.text(place[0], place[1], text, bbox=backing, zorder=5, **self._text, **style)
