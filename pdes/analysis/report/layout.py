"""Places the nodes of a small directed graph."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Links = Sequence[tuple[int, int]]

# A longer chain goes on in a new band below, in the other direction.
MOST_COLUMNS = 5
MOST_ROWS = 8


def places_of(count: int, links: Links, entrances: Sequence[int] = ()) -> NDArray[np.float64]:
    """Return x and y for each node, about 1 apart.

    The graph flows from left to right, beginning with the nodes to which no link leads, or else
    with the entrances. A circle takes a ring, and any graph whose columns would be too high, or
    would have so many links within them that those hide each other and the nodes.
    """
    if not links:
        rows, xs = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
        return np.column_stack([xs, -rows]).astype(float)
    sources = set(range(count)) - {target for _, target in links} or set(entrances[:1])
    columns = _columns(count, links, sources)
    height = max(map(len, columns))
    within = sum(s != t and s in nodes and t in nodes for nodes in columns for s, t in links)
    if height > MOST_ROWS or within > count or (height == 1 and not sources):
        angles = np.pi / 2 - math.tau * np.arange(count) / count
        radius = 0.6 / math.sin(math.pi / count)
        return np.column_stack([radius * np.cos(angles), radius * np.sin(angles)])
    places: dict[int, tuple[float, float]] = {}

    def level(node: int) -> float:
        """Fewer links cross if each node lies level with those that lead to it."""
        return -float(np.mean([places[s][1] for s, t in links if t == node and s in places] or 0))

    top = 0.0
    for number, first in enumerate(range(0, len(columns), MOST_COLUMNS)):
        band = columns[first : first + MOST_COLUMNS]
        height = max(map(len, band))
        for across, nodes in enumerate(band):
            x = MOST_COLUMNS - 1 - across if number % 2 else across
            for row, node in enumerate(sorted(nodes, key=level)):
                places[node] = x, top - row - (height - len(nodes)) / 2
        top -= height
    return np.array([places[node] for node in range(count)])


def _columns(count: int, links: Links, front: set[int]) -> list[list[int]]:
    """Group the nodes by their least distance from where the graph begins."""
    columns: dict[int, list[int]] = {}
    left = set(range(count))
    while left:
        front, distance = front or {min(left)}, 0
        while front:
            columns.setdefault(distance, []).extend(sorted(front))
            left -= front
            front, distance = {t for s, t in links if s in front and t in left}, distance + 1
    return list(columns.values())
