"""Distributions that are given by a table or by observations."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdes.dist.combined import shares_of
from pdes.dist.distribution import Distribution
from pdes.dist.families import Flag, NotNegativeSeries, Series, family, require
from pdes.dist.pieces import Floats, Pieces, lines
from pdes.dist.recipe import Recipe, Source

# A row of an alias table: the chance to keep the row's own value, that value, and the other one.
KEEP, OWN, ALIAS = range(3)
ROW = 3


def _alias_table(values: Floats, shares: Floats) -> Floats:
    """Vose's method: each row that is short is filled up from one that has too much."""
    keep, alias = (shares * len(shares)).tolist(), list(range(len(shares)))
    short = [row for row, chance in enumerate(keep) if chance < 1]
    ample = [row for row, chance in enumerate(keep) if chance >= 1]
    while short and ample:
        row, giver = short.pop(), ample[-1]
        alias[row], keep[giver] = giver, (keep[giver] + keep[row]) - 1
        if keep[giver] < 1:
            short.append(ample.pop())
    return np.column_stack([keep, values, values[alias]])


def _draw_discrete(recipe: Recipe, source: Source) -> float:
    table, row = recipe.table(1), source.integers(int(recipe[0])) * ROW
    return table[row + (OWN if source.random() < table[row + KEEP] else ALIAS)]


@family
def discrete(*, values: Series, weights: NotNegativeSeries = None) -> Distribution:
    """One of the `values`, chosen in proportion to `weights`, in a time that does not grow."""
    shares = shares_of(weights, len(values), "values")
    values, shares = values[shares > 0], shares[shares > 0]
    mean = (shares * values).sum()
    variance, twin = (shares * (values - mean) ** 2).sum(), ("lines", values, values, shares)
    numbers = (len(values), _alias_table(values, shares))
    return Distribution(_draw_discrete, numbers, mean, variance, values.min(), _twin=twin)


@family
def empirical(
    *, values: Series = None, edges: Series = None, counts: NotNegativeSeries = None
) -> Distribution:
    """A distribution function made of straight lines, through raw or grouped observations.

    With `values`, each interval between neighbours in sorted order is as likely as any other.
    Otherwise `counts` gives the number of observations between each two neighbouring `edges`.
    """
    given = [value is not None for value in (values, edges, counts)]
    require(given in ([1, 0, 0], [0, 1, 1]), "give either values, or edges and counts")
    if values is not None:
        require(len(values) > 1, "it takes at least two values")
        edges, counts = np.sort(values), np.ones(len(values) - 1)
    require(len(edges) == len(counts) + 1, f"{len(counts)} counts need {len(counts) + 1} edges")
    require(np.diff(edges) >= 0, "the edges must be in rising order")
    require(0 < counts.sum() < np.inf, "the counts must have a finite sum above 0")
    twin: tuple[Any, ...] = ("lines", edges[:-1], edges[1:], counts / counts.sum())
    return Pieces.weighted(lines(edges[:-1], edges[1:]), counts).distribution(twin)


def _draw_trace(recipe: Recipe, source: Source) -> float:
    place = source.memory
    if place == recipe[0]:
        if not recipe[2]:
            raise IndexError
        place = 0
    source.memory = place + 1
    return recipe.table(1)[place]


@family
def trace(*, values: Series, repeat: Flag = True) -> Distribution:
    """The `values` in their order. After the last it starts again, or else the run fails."""
    numbers, mean, variance = (len(values), values[None], repeat), values.mean(), values.var()
    return Distribution(_draw_trace, numbers, mean, variance, values.min(), _remembers=True)
