"""The LPs' expected loads, and the partitions that balance them without regard to links."""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.modeling.computed import batches
from pdes.modeling.model import Model
from pdes.placement.owners import Owners, Spans, blocks

# The greatest load of a rank over the mean, beyond which a partition is not balanced.
WORST_BALANCE = 1.1


def loads_of(model: Model, ids: NDArray[Any]) -> NDArray[np.float64]:
    """`ids` are sorted."""
    loads = np.ones(len(ids))
    for given in model._loads:
        given.fill(loads, ids)
    return loads


def is_balanced(loads_by_rank: NDArray[Any]) -> bool:
    return bool(loads_by_rank.max() <= WORST_BALANCE * loads_by_rank.mean())


def loads_by_rank(model: Model, owners: Owners) -> NDArray[Any]:
    if not model._loads:
        return owners.counts()
    totals = np.zeros(owners.ranks)
    for ids in batches(range(len(model))):
        totals += np.bincount(owners.of(ids), loads_of(model, ids), owners.ranks)
    return totals


def even_blocks(model: Model, ranks: int) -> Spans:
    """Give each rank a span of ids with the same load, as nearly as can be."""
    everyone = range(len(model))
    total = sum(loads_of(model, ids).sum() for ids in batches(everyone)) if model._loads else 0
    if total == 0:
        return blocks(len(model), ranks)
    counts, before = np.zeros(ranks, np.int64), 0.0
    for ids in batches(everyone):
        loads = loads_of(model, ids)
        counts += np.bincount(ranks_in_order(loads, ranks, before, total), minlength=ranks)
        before += loads.sum()
    return Spans(np.append(0, np.cumsum(counts)), np.arange(ranks), ranks, "block")


def ranks_in_order(
    loads: NDArray[np.float64], ranks: int, before: float, total: float
) -> NDArray[np.int32]:
    """Lay the loads end to end, and give each to the rank in whose share its middle lies."""
    middles = before + np.cumsum(loads) - loads / 2
    return np.minimum(middles * (ranks / (total or 1)), ranks - 1).astype(np.int32)


def heaviest_first(loads: NDArray[np.float64], ranks: int) -> NDArray[np.int32]:
    """Give each LP in turn to the rank with the least load, for loads too uneven for blocks."""
    order = np.argsort(-loads, kind="stable")
    totals, table = [(0.0, rank) for rank in range(ranks)], np.empty(len(loads), np.int32)
    for lp, load in zip(order.tolist(), loads[order].tolist(), strict=True):
        total, rank = totals[0]
        table[lp] = rank
        heapq.heapreplace(totals, (total + load, rank))
    return table
