"""Decides which rank runs each LP, and says how good the outcome is."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.modeling.computed import spread_over
from pdes.modeling.links import ComputedLinks, Links
from pdes.modeling.model import Model
from pdes.placement import loads
from pdes.placement.given import given_owners
from pdes.placement.graph import clusters_of, lacks_locality
from pdes.placement.links import border_of
from pdes.placement.metis import cut_with_metis
from pdes.placement.owners import Listed, Owners, RoundRobin, blocks

METHODS = ("block", "round-robin", "metis")
# METIS cuts a graph with this many links in about a tenth of a second.
FEW_LINKS = 100_000
# Rank 0 never lists more links than this of those that are computed from ids.
MOST_COMPUTED_LINKS = 4_000_000
SAMPLE = 4096
# A cut of this share of the traffic is not worth improving: in any graph, and in a larger one.
NEGLIGIBLE_CUT, TOLERABLE_CUT = 0.025, 0.05

Table = NDArray[np.int32]


def assign_ranks(model: Model, ranks: int, partition: Any) -> Owners:
    """`partition` is a method's name, a file's path, ranks for the LPs, or None for the default."""
    if isinstance(partition, Owners):
        return partition
    if partition is not None and not (isinstance(partition, str) and partition in METHODS):
        return given_owners(partition, len(model), ranks, METHODS)
    if partition == "round-robin":
        return RoundRobin(len(model), ranks)
    if partition == "block" or not 1 < ranks < len(model):
        return blocks(len(model), ranks)
    if partition == "metis":
        return _by_metis(model, all_links(model), ranks)
    return _default(model, ranks)


def _default(model: Model, ranks: int) -> Owners:
    """Take blocks of ids, unless a better cut is likely to repay the time spent finding it."""
    even = loads.even_blocks(model, ranks)
    is_balanced = not model._loads or loads.is_balanced(loads.loads_by_rank(model, even))
    if model._open_lookahead < math.inf:
        if is_balanced:
            return even
        expected = loads.loads_of(model, np.arange(len(model)))
        return Listed(loads.heaviest_first(expected, ranks), ranks, "by load")
    count = sum(map(len, model._links))
    is_small = count <= FEW_LINKS
    computed = [links for links in model._links if isinstance(links, ComputedLinks)]
    if computed and not is_small and (count > MOST_COMPUTED_LINKS or _suits(computed, even)):
        return even
    links = all_links(model)
    share, cuts_instant_links = _cut_of(links, even)
    candidate: Owners | None = even if is_balanced else None
    if cuts_instant_links and not is_small:
        candidate = _by_clusters(model, links, ranks, _in_order) or candidate
        share, cuts_instant_links = _cut_of(links, candidate or even)
    if candidate is None:
        return _by_metis(model, links, ranks)
    if share <= (NEGLIGIBLE_CUT if is_small else TOLERABLE_CUT) and not cuts_instant_links:
        return candidate
    if is_small or not lacks_locality(links, len(model)):
        return _by_metis(model, links, ranks)
    # The hubs of such a graph often have neighbouring ids, which blocks would put on one rank.
    is_as_bad_as_chance = share > (1 - 1 / ranks) / 2
    knows_no_better = candidate is even and not model._loads
    return RoundRobin(len(model), ranks) if is_as_bad_as_chance and knows_no_better else candidate


def _suits(computed: list[ComputedLinks], owners: Owners) -> bool:
    """Judge a partition by a sample of the links, since even the list of all takes memory."""
    sample = Links.joined(links.leaving(spread_over(links.sources, SAMPLE)) for links in computed)
    return bool(np.mean(owners.of(sample.sources) != owners.of(sample.targets)) <= TOLERABLE_CUT)


def _by_metis(model: Model, links: Links, ranks: int) -> Owners:
    def cut(clusters: Table, weights: NDArray[Any], ranks: int) -> Owners:
        return Listed(cut_with_metis(links, clusters, weights, ranks), ranks, "metis")

    each = np.arange(len(model), dtype=np.int32)
    return _by_clusters(model, links, ranks, cut) or cut(each, loads.loads_of(model, each), ranks)


def _in_order(clusters: Table, weights: NDArray[Any], ranks: int) -> Owners:
    return Listed(loads.ranks_in_order(weights, ranks, 0, weights.sum())[clusters], ranks, "block")


def _by_clusters(
    model: Model, links: Links, ranks: int, cut: Callable[[Table, NDArray[Any], int], Owners]
) -> Owners | None:
    """Keep LPs that links without lookahead join on one rank, unless that spoils the balance."""
    clusters = clusters_of(links, len(model))
    weights = np.bincount(clusters, loads.loads_of(model, np.arange(len(model))))
    most = loads.WORST_BALANCE * weights.sum() / ranks
    if not ranks <= len(weights) < len(model) or weights.max() > most:
        return None
    owners = cut(clusters, weights, ranks)
    return owners if loads.is_balanced(loads.loads_by_rank(model, owners)) else None


def all_links(model: Model) -> Links:
    pieces = [piece for links in model._links for piece in links.pieces()]
    return pieces[0] if len(pieces) == 1 else Links.joined(pieces)


def _cut_of(links: Links, owners: Owners) -> tuple[float, bool]:
    """Return the share of the traffic that is cut, and whether a link without lookahead is."""
    table = owners.whole()
    is_cut = table[links.sources] != table[links.targets]
    share = links.traffic[is_cut].sum() / (links.traffic.sum() or 1)
    return float(share), not links.lookaheads[is_cut].all()


def share_of_rank(model: Model, owners: Owners, rank: int) -> dict[str, Any]:
    """Return what `describe_partition` needs to know of one rank."""
    border = border_of(model, owners, rank)
    load = loads.loads_of(model, owners.ids_of(rank)).sum() if model._loads else None
    return {
        "load": float(owners.counts()[rank] if load is None else load),
        "traffic": border.all_traffic,
        "cut_traffic": float(border.leaving.traffic.sum()),
        "cut_links": len(border.leaving),
        "cut_links_without_lookahead": int((border.leaving.lookaheads == 0).sum()),
    }


def describe_partition(
    model: Model, owners: Owners, shares: list[dict[str, Any]]
) -> dict[str, Any]:
    """Return the cut, and the balance: the greatest expected load of a rank over the mean."""
    total = {name: sum(share[name] for share in shares) for name in shares[0]}
    parts = [share["load"] / total["load"] for share in shares] if total["load"] else []
    if model._links or not parts:
        cut = total["cut_traffic"] / (total["traffic"] or 1)
    else:
        # Any LP may send to any other, so each is taken to send and receive as its load suggests.
        cut = 1 - sum(part**2 for part in parts)
    return {
        "method": owners.method,
        "balance": max(parts) * len(parts) if parts else 1.0,
        "cut_links": total["cut_links"],
        "cut_links_without_lookahead": total["cut_links_without_lookahead"],
        "cut_traffic": cut,
    }
