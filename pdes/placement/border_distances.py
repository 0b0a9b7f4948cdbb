"""How long any disturbance from another rank needs, along the links, to reach each LP.

That time is the LP's shelter. Events and anti-messages enter a rank at its border, and no earlier
than its safe time. An event within its LP's shelter of that time is therefore safe too.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.engine.event import SHELTER_SHIFT
from pdes.placement.links import Border

MOST_HOPS = 128


def shelters(
    border: Border, ids: NDArray[np.int32], links: NDArray[Any], first_links: NDArray[np.intp]
) -> NDArray[np.int16]:
    """Return `Process.shelter` for each LP here, given the table of the only links it may use."""
    distances = np.full(len(ids), np.inf)
    distances[np.searchsorted(ids, border.arriving.targets)] = 0.0
    frontier = np.flatnonzero(distances == 0)
    for _ in range(MOST_HOPS):
        if len(frontier) == 0:
            break
        starts = first_links[frontier]
        counts = links["remaining"][starts]
        rows = np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        targets = np.searchsorted(ids[:-1], links["target"][rows])
        offers = np.repeat(distances[frontier], counts) + links["lookahead"][rows]
        is_shorter = (ids[targets] == links["target"][rows]) & (offers < distances[targets])
        np.minimum.at(distances, targets[is_shorter], offers[is_shorter])
        frontier = np.unique(targets[is_shorter])
    # Any path not yet followed passes through the frontier.
    distances = np.minimum(distances, distances[frontier].min(initial=np.inf))
    return np.array(distances.view(np.int64) >> SHELTER_SHIFT, np.int16)
