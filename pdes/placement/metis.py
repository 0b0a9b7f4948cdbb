"""Cuts a model's graph with METIS."""

from __future__ import annotations

import signal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import RunError
from pdes.modeling.links import Links
from pdes.transport.signals import deferred, only_this_thread_takes

# Cutting a link without lookahead costs as much as this many others with the same traffic.
ZERO_LOOKAHEAD_COST = 1000
# METIS takes whole weights. They are scaled to this mean.
MEAN_WEIGHT = 100
ATTEMPTS = 3


def cut_with_metis(
    links: Links, clusters: NDArray[np.int32], weights: NDArray[Any], ranks: int
) -> NDArray[np.int32]:
    """Return each LP's rank. The LPs of a cluster stay together, and `weights` are their loads."""
    if len(weights) == ranks:
        return clusters
    import pymetis

    starts, neighbours, costs = _undirected_graph(links, clusters, len(weights))
    # On SIGTERM, METIS jumps out of whatever it is doing, which can corrupt the heap. But if
    # another thread took the signal instead, the jump would be sure to crash.
    held_back = [signal.SIGTERM] if only_this_thread_takes(signal.SIGTERM) else []
    for _ in range(ATTEMPTS):
        with deferred(held_back):
            try:
                _, owners = pymetis.part_graph(
                    ranks,
                    pymetis.CSRAdjacency(starts, neighbours),
                    vweights=_whole(weights),
                    eweights=costs if len(costs) else None,
                    options=pymetis.Options(seed=1),
                )
            except RuntimeError:
                if not held_back:
                    _pass_on_sigterm()
            else:
                return np.asarray(owners).astype(np.int32)[clusters]
    raise RunError("METIS could not partition the model; choose --partition block")


def _pass_on_sigterm() -> None:
    """METIS catches SIGTERM itself, and fails by a jump that leaves the signal blocked."""
    if signal.SIGTERM in signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM]):
        signal.raise_signal(signal.SIGTERM)


def _undirected_graph(
    links: Links, clusters: NDArray[np.int32], size: int
) -> tuple[NDArray[np.int64], ...]:
    """Return where each cluster's neighbours start, the neighbours, and the costs of a cut."""
    sources, targets = (clusters[ends].astype(np.int64) for ends in (links.sources, links.targets))
    costs = _whole(links.traffic) * np.where(links.lookaheads == 0, ZERO_LOOKAHEAD_COST, 1)
    sources, targets, costs = (column[sources != targets] for column in (sources, targets, costs))
    pairs = np.concatenate([sources << 32 | targets, targets << 32 | sources])
    order = np.argsort(pairs)
    distinct = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    pairs = pairs[order[distinct]]
    starts = np.searchsorted(pairs >> 32, np.arange(size + 1))
    return starts, pairs & 0xFFFFFFFF, np.add.reduceat(np.tile(costs, 2)[order], distinct)


def _whole(weights: NDArray[np.float64]) -> NDArray[np.int64]:
    mean = weights.mean() if weights.any() else 1
    return np.asarray(np.maximum(1, np.rint(weights / mean * MEAN_WEIGHT)), np.int64)
