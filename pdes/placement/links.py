"""Turns a model's links into one rank's table of links and its channels to other ranks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.engine.topology import Link
from pdes.modeling.computed import batches
from pdes.modeling.links import Links, common_places
from pdes.modeling.model import Model
from pdes.native.struct import dtype_of
from pdes.placement.owners import Owners
from pdes.transport.base import Team
from pdes.transport.failures import together


@dataclass(frozen=True)
class Border:
    """The links between one rank and the others."""

    leaving: Links
    arriving: Links
    # On all the links from this rank's LPs, whether they leave it or not.
    all_traffic: float


def links_from(model: Model, owners: Owners, rank: int) -> Links:
    """Return the links that start at one rank's LPs."""
    parts, ids = [], owners.ids_of(rank)
    for links in model._links:
        if isinstance(links, Links):
            parts.append(links.where(owners.of(links.sources) == rank))
        else:
            sources = ids[common_places(ids, links.sources)[0]].astype(np.int64)
            parts += map(links.leaving, batches(sources))
    return Links.joined(parts)


def border_of(model: Model, owners: Owners, rank: int) -> Border:
    """Unless the ranks have told each other by `exchange_borders`, this looks at every link."""
    if rank not in owners.borders:
        leaving, arriving, traffic = [], [], 0.0
        for links in model._links if owners.ranks > 1 else ():
            for piece in links.pieces():
                starts, ends = (owners.of(ids) == rank for ids in (piece.sources, piece.targets))
                leaving.append(piece.where(starts & ~ends))
                arriving.append(piece.where(ends & ~starts))
                traffic += float(piece.traffic[starts].sum())
        owners.borders[rank] = Border(Links.joined(leaving), Links.joined(arriving), traffic)
    return owners.borders[rank]


def exchange_borders(team: Team, model: Model, owners: Owners) -> None:
    """Find each rank's border with work in proportion to its own links."""
    if team.size == 1 or not model._links:
        return
    with together(team):
        outgoing = links_from(model, owners, team.rank)
        leaving = outgoing.where(owners.of(outgoing.targets) != team.rank)
        ranks = owners.of(leaving.targets)
    received = team.exchange(
        {rank: leaving.where(rows).columns() for rank, rows in rows_by_rank(ranks).items()}
    )
    arriving = Links.joined(Links(*columns) for columns in received)
    owners.borders[team.rank] = Border(leaving, arriving, float(outgoing.traffic.sum()))


def rows_by_rank(ranks: NDArray[np.int32]) -> dict[int, NDArray[np.intp]]:
    """Return where each rank occurs in an array, in rising order."""
    order, counts = np.argsort(ranks, kind="stable"), np.bincount(ranks)
    ends = np.cumsum(counts)
    return {r: order[ends[r] - counts[r] : ends[r]] for r in np.flatnonzero(counts).tolist()}


def link_table(links: Links, ids: NDArray[np.int32]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Return the engine's links, and where those of each of the sorted `ids` begin.

    Entry 0 leads nowhere, and serves every LP that has no links.
    """
    pairs = links.sources.astype(np.int64) << 32 | links.targets
    order = np.argsort(pairs, kind="stable")
    pairs = pairs[order]
    distinct = np.flatnonzero(np.diff(pairs, prepend=-1))
    sources = pairs[distinct] >> 32
    table = np.zeros(len(distinct) + 1, dtype_of(Link))
    table["target"][0] = -1
    table["target"][1:] = pairs[distinct] & 0xFFFFFFFF
    table["lookahead"][1:] = np.minimum.reduceat(links.lookaheads[order], distinct)
    table["remaining"][1:] = np.searchsorted(sources, sources, "right") - np.arange(len(sources))
    first = np.searchsorted(sources, ids)
    return table, np.where(first < np.searchsorted(sources, ids, "right"), first + 1, 0)


def channel_lookaheads(
    model: Model, owners: Owners, rank: int, ranks: int
) -> tuple[dict[int, float], dict[int, float]]:
    """Return the least lookahead from each rank that can send to `rank`, and to each it reaches."""
    has_lps, border = owners.counts() > 0, border_of(model, owners, rank)
    inputs = np.where(has_lps & has_lps[rank], model._open_lookahead, math.inf)
    outputs = inputs.copy()
    np.minimum.at(inputs, owners.of(border.arriving.sources), border.arriving.lookaheads)
    np.minimum.at(outputs, owners.of(border.leaving.targets), border.leaving.lookaheads)
    inputs[rank] = outputs[rank] = math.inf
    return _finite(inputs), _finite(outputs)


def gateways(
    model: Model, owners: Owners, rank: int
) -> dict[int, tuple[NDArray[np.int32], NDArray[np.float64]]]:
    """For each other rank, return the LPs here that can send to it, and their least lookaheads."""
    is_open, leaving = model._open_lookahead < math.inf, border_of(model, owners, rank).leaving
    target_ranks, found = owners.of(leaving.targets), {}
    reached = np.flatnonzero(owners.counts() if is_open else np.bincount(target_ranks))
    for target in set(reached.tolist()) - {rank}:
        crossing = leaving.where(target_ranks == target)
        lps = owners.ids_of(rank) if is_open else np.unique(crossing.sources)
        lookaheads = np.full(len(lps), model._open_lookahead)
        np.minimum.at(lookaheads, np.searchsorted(lps, crossing.sources), crossing.lookaheads)
        found[target] = lps, lookaheads
    return found


def _finite(lookaheads: NDArray[np.float64]) -> dict[int, float]:
    return {rank: value for rank, value in enumerate(lookaheads.tolist()) if value < math.inf}
