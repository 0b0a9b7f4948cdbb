"""The tables by which one rank's engine finds any LP; see `Topology.place_of`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdes.placement.owners import Owners, RoundRobin, Spans

# A rank lists a stretch of ids if it has at most so many, or so many for each of the rank's LPs.
ALWAYS_LISTED = 2**20
MOST_LISTED_FOR_EACH = 4


class Directory(NamedTuple):
    places: NDArray[np.int32]
    listed: range
    starts: NDArray[Any]
    values: NDArray[Any]
    period: int = 0


def directory_of(
    owners: Owners, rank: int, ids: NDArray[np.int32], places: NDArray[np.int32]
) -> Directory:
    """`ids` are the rank's LPs, and `places` says where each lies in its memory."""
    most = max(ALWAYS_LISTED, MOST_LISTED_FOR_EACH * len(ids))
    if owners.lps <= most or not isinstance(owners, Spans | RoundRobin):
        table = ~owners.whole()
        table[ids] = places
        return Directory(table, range(owners.lps), ids[:0], ids[:0])
    if isinstance(owners, RoundRobin):
        turns = np.arange(owners.ranks)
        return Directory(places, range(0), turns, np.where(turns == rank, 0, ~turns), owners.ranks)
    starts, listed = owners.edges[:-1], range(ids[0], ids[-1] + 1) if len(ids) else range(0)
    values = np.where(owners.holders == rank, np.searchsorted(ids, starts), ~owners.holders)
    if len(listed) == len(ids):
        return Directory(places, listed, starts, values)
    if len(listed) > most:
        return Directory(places, range(0), starts, values)
    table = ~owners.of(np.arange(listed.start, listed.stop, dtype=np.int32))
    table[ids - listed.start] = places
    return Directory(table, listed, starts, values)
