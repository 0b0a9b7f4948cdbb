"""Looks at a model's whole graph. It uses NumPy alone, since importing SciPy takes longer."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from pdes.modeling.links import Links

# In a graph without locality, at least this share of the LPs are reached along several paths.
LEAST_SHARED = 0.1


def clusters_of(links: Links, lps: int) -> NDArray[np.int32]:
    """Number the sets of LPs that links without lookahead join, in the order of their first ids."""
    is_instant = links.lookaheads == 0
    left, right = links.sources[is_instant], links.targets[is_instant]
    roots = np.arange(lps, dtype=np.int32)
    while len(left):
        np.minimum.at(roots, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(further := roots[roots], roots):
            roots = further
        left, right = roots[left], roots[right]
        left, right = left[left != right], right[left != right]
    return (np.cumsum(roots == np.arange(lps), dtype=np.int32) - 1)[roots]


def lacks_locality(links: Links, lps: int) -> bool:
    """Tell a random or scale-free graph, in which every cut is large, from a mesh or a tree.

    A search from one LP reaches half of such a graph within a logarithmic number of hops, which it
    does not in a mesh, and gets to many LPs along several paths, which it does not in a tree.
    """
    is_reached = np.zeros(lps, bool)
    is_reached[links.sources[len(links) // 2]] = True
    for _ in range(math.ceil(math.log2(lps))):
        from_inside = is_reached[links.sources]
        rows = np.flatnonzero(from_inside != is_reached[links.targets])
        sources, targets = links.sources[rows], links.targets[rows]
        outside = np.where(from_inside[rows], targets, sources)
        is_reached[outside] = True
        if 2 * np.count_nonzero(is_reached) > lps:
            inside, parents = sources ^ targets ^ outside, np.empty(lps, np.int32)
            parents[outside] = inside
            return bool(np.mean(parents[outside] != inside) >= LEAST_SHARED)
    return False
