"""Turns a model's links into one rank's table of links and its channels to other ranks."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.engine.topology import Link
from pdes.modeling.model import Links, Model
from pdes.native.struct import dtype_of


def links_from(model: Model, is_source: NDArray[np.bool_]) -> Links:
    """Return the links that leave the chosen LPs."""
    parts = [(links, is_source[links.sources]) for links in model._links]
    return Links(
        np.concatenate([np.empty(0, np.int32), *(links.sources[kept] for links, kept in parts)]),
        np.concatenate([np.empty(0, np.int32), *(links.targets[kept] for links, kept in parts)]),
        np.concatenate([np.empty(0), *(links.lookaheads[kept] for links, kept in parts)]),
    )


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
    model: Model, owners: NDArray[np.int32], rank: int, ranks: int
) -> tuple[dict[int, float], dict[int, float]]:
    """Return the least lookahead from each rank that can send to `rank`, and to each it reaches."""
    has_lps = np.bincount(owners, minlength=ranks) > 0
    inputs = np.where(has_lps & has_lps[rank], model._open_lookahead, math.inf)
    outputs = inputs.copy()
    for links in model._links:
        source_ranks, target_ranks = owners[links.sources], owners[links.targets]
        crossing = source_ranks != target_ranks
        arriving, leaving = crossing & (target_ranks == rank), crossing & (source_ranks == rank)
        np.minimum.at(inputs, source_ranks[arriving], links.lookaheads[arriving])
        np.minimum.at(outputs, target_ranks[leaving], links.lookaheads[leaving])
    inputs[rank] = outputs[rank] = math.inf
    return _finite(inputs), _finite(outputs)


def gateways(
    model: Model, outgoing: Links, owners: NDArray[np.int32], rank: int
) -> dict[int, tuple[NDArray[np.intp], NDArray[np.float64]]]:
    """For each other rank, return the LPs here that can send to it, and their least lookaheads."""
    is_open, target_ranks = model._open_lookahead < math.inf, owners[outgoing.targets]
    found = {}
    for target in set(np.unique(owners if is_open else target_ranks).tolist()) - {rank}:
        crossing = target_ranks == target
        lps = np.flatnonzero(owners == rank) if is_open else np.unique(outgoing.sources[crossing])
        lookaheads = np.full(len(lps), model._open_lookahead)
        rows = np.searchsorted(lps, outgoing.sources[crossing])
        np.minimum.at(lookaheads, rows, outgoing.lookaheads[crossing])
        found[target] = lps, lookaheads
    return found


def _finite(lookaheads: NDArray[np.float64]) -> dict[int, float]:
    return {rank: value for rank, value in enumerate(lookaheads.tolist()) if value < math.inf}
