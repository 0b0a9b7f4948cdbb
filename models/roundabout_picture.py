"""How `pdes replay` draws the roundabout. Cars go round it anticlockwise."""

from __future__ import annotations

import math
from typing import Any

import pdes

# The length of the ring between two junctions, and that of an entry road.
SPACING, ROAD = 10.0, 5.5
LEAST_RADIUS = 6.0
# Cars wait this far from the middle of a junction.
STOP_LINE = 1.7
ASPHALT, RED, GREEN = "#d8dadd", "#d62d20", "#12a150"


def draw_junction(junctions: int, picture: pdes.Picture, junction: Any) -> None:
    radius = max(LEAST_RADIUS, SPACING * junctions / math.tau)
    spacing = math.tau * radius / junctions
    angle = math.pi / 2 + math.tau * junction.id / junctions

    def on_ring(ahead: float, outwards: float = 0.0) -> tuple[float, float]:
        turned = angle + ahead / radius
        return (radius + outwards) * math.cos(turned), (radius + outwards) * math.sin(turned)

    def arc(start: float, end: float) -> list[tuple[float, float]]:
        return [on_ring(start + (end - start) * step / 16) for step in range(17)]

    def beside(outwards: float, aside: float) -> tuple[float, float]:
        x, y = on_ring(0, outwards)
        return x - aside * math.sin(angle), y + aside * math.cos(angle)

    entry_road = [beside(STOP_LINE, 0), beside(STOP_LINE + ROAD, 0)]
    picture.line(arc(0, spacing), colour=ASPHALT, width=1.1)
    picture.line([beside(0, 0), entry_road[1]], colour=ASPHALT, width=1.1)
    picture.disc(on_ring(0))
    picture.circle(beside(STOP_LINE, 1.1), 0.4, colour=RED if junction.ring_has_green else GREEN)
    picture.circle(on_ring(-STOP_LINE, -1.1), 0.4, colour=GREEN if junction.ring_has_green else RED)
    picture.queue("entry road", len(junction.entry_road), entry_road)
    picture.queue("ring road", len(junction.ring_road), arc(-STOP_LINE, -0.6 * spacing))
    picture.path(junction.arrive, arc(1, spacing - STOP_LINE))
    # A car keeps the path that was drawn when it set out, whatever the lights do afterwards.
    stop_line = on_ring(-STOP_LINE) if junction.ring_has_green else entry_road[0]
    picture.path(junction.finish_crossing, [stop_line, on_ring(0), on_ring(1)])
