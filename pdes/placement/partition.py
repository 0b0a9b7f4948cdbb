"""Decides which rank runs each LP."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, unknown
from pdes.modeling.model import Model
from pdes.modeling.values import numbers_of
from pdes.tables.text import read_text

METHODS = ("block", "round-robin", "metis")
# Cutting a link without lookahead costs as much as this many others with the same traffic.
ZERO_LOOKAHEAD_COST = 1000
# METIS takes whole weights. They are scaled to this mean.
MEAN_WEIGHT = 100
WORST_BALANCE = 1.1


def assign_ranks(model: Model, ranks: int, partition: Any) -> NDArray[np.int32]:
    """Return each LP's rank, from a method's name, a file's path or a sequence of ranks."""
    if partition is None:
        partition = _default_method(model)
    if isinstance(partition, str) and partition == "metis":
        if 1 < ranks < len(model):
            return _cut_with_metis(model, ranks)
        partition = "block"
    if isinstance(partition, str) and partition in METHODS:
        ids = np.arange(len(model))
        owners = ids * ranks // len(model) if partition == "block" else ids % ranks
        return owners.astype(np.int32)
    if isinstance(partition, str | os.PathLike):
        owners, source = _read(Path(partition), ranks), str(partition)
    else:
        owners, source = numbers_of(partition, np.int64, "the partition"), "the partition"
    if owners.shape != (len(model),):
        raise InputError(f"{source} has {owners.size} ranks, but the model has {len(model)} LPs")
    outside = np.flatnonzero((owners < 0) | (owners >= ranks))
    if outside.size:
        lp = outside[0]
        raise InputError(
            f"{source} puts LP {lp} on rank {owners[lp]}, but the run has {ranks} ranks"
        )
    return owners.astype(np.int32)


def describe_partition(
    model: Model, ranks: int, partition: Any, owners: NDArray[np.int32]
) -> dict[str, Any]:
    """Return the cut, and the balance: the greatest expected load of a rank over the mean."""
    partition = _default_method(model) if partition is None else partition
    loads = np.bincount(owners, _loads(model), minlength=ranks)
    cut, blind, cut_traffic, traffic = 0, 0, 0.0, 0.0
    for links in model._links if ranks > 1 else ():
        assert links.traffic is not None
        crossing = owners[links.sources] != owners[links.targets]
        cut += int(crossing.sum())
        blind += int((links.lookaheads[crossing] == 0).sum())
        cut_traffic += float(links.traffic[crossing].sum())
        traffic += float(links.traffic.sum())
    return {
        "method": partition if isinstance(partition, str) and partition in METHODS else "given",
        "balance": float(loads.max() / loads.mean()) if loads.any() else 1.0,
        "cut_links": cut,
        "cut_links_without_lookahead": blind,
        "cut_traffic": cut_traffic / traffic if traffic else 0.0,
    }


def _default_method(model: Model) -> str:
    return "metis" if model._links and model._lookahead_for_all == np.inf else "block"


def _loads(model: Model) -> NDArray[np.float64]:
    loads = np.ones(len(model))
    for ids, load in model._loads:
        loads[ids] = load
    return loads


def _cut_with_metis(model: Model, ranks: int) -> NDArray[np.int32]:
    """Keep LPs that links without lookahead join on one rank, unless that spoils the balance."""
    loads, clusters = _loads(model), _clusters(model)
    weights = np.bincount(clusters, loads)
    most = WORST_BALANCE * loads.sum() / ranks
    if ranks <= len(weights) < len(model) and weights.max() <= most:
        owners = _cut_clusters(model, ranks, clusters, weights)
        if np.bincount(owners, loads).max() <= most:
            return owners
    return _cut_clusters(model, ranks, np.arange(len(model), dtype=np.int32), loads)


def _clusters(model: Model) -> NDArray[np.int32]:
    from scipy import sparse
    from scipy.sparse import csgraph

    pairs = [np.empty((2, 0), np.int32)]
    for links in model._links:
        blind = links.lookaheads == 0
        pairs.append(np.stack([links.sources[blind], links.targets[blind]]))
    sources, targets = np.hstack(pairs)
    graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (len(model),) * 2)
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _cut_clusters(
    model: Model, ranks: int, clusters: NDArray[np.int32], weights: NDArray[Any]
) -> NDArray[np.int32]:
    if len(weights) == ranks:
        return clusters
    import pymetis

    starts, neighbours, costs = _undirected_graph(model, clusters, len(weights))
    _, owners = pymetis.part_graph(
        ranks,
        pymetis.CSRAdjacency(starts, neighbours),
        vweights=_whole(weights),
        eweights=costs if len(costs) else None,
        options=pymetis.Options(seed=1),
    )
    return np.asarray(owners).astype(np.int32)[clusters]


def _undirected_graph(
    model: Model, clusters: NDArray[np.int32], size: int
) -> tuple[NDArray[np.int64], ...]:
    from scipy import sparse

    graph = sparse.csr_array((size, size), dtype=np.int64)
    rates = [links.traffic for links in model._links if links.traffic is not None]
    mean = sum(rate.sum() for rate in rates) / max(1, sum(map(len, rates)))
    for links, rate in zip(model._links, rates, strict=True):
        sources, targets = clusters[links.sources], clusters[links.targets]
        costs = _whole(rate, mean) * np.where(links.lookaheads == 0, ZERO_LOOKAHEAD_COST, 1)
        costs[sources == targets] = 0
        graph += sparse.csr_array((costs, (sources, targets)), shape=graph.shape)
    graph += graph.T
    graph.eliminate_zeros()
    return graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data


def _whole(weights: NDArray[np.float64], mean: float | None = None) -> NDArray[np.int64]:
    scale = weights.mean() if mean is None else mean
    return np.asarray(np.maximum(1, np.rint(weights / (scale or 1) * MEAN_WEIGHT)), np.int64)


def _read(path: Path, ranks: int) -> NDArray[np.int64]:
    """Read one rank a line, in the order of the ids, as METIS writes them. `#` starts a comment."""
    if not os.path.exists(path):
        raise InputError(unknown("partition method or file", str(path), METHODS))
    owners = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        entry = line.partition("#")[0].strip()
        if not entry:
            continue
        if not (entry.isdecimal() and len(entry) < 10 and int(entry) < ranks):
            raise InputError(
                f"{path}:{number}: expected a rank from 0 to {ranks - 1}, not {entry!r}"
            )
        owners.append(int(entry))
    return np.array(owners, np.int64)
