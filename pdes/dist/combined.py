"""Distributions that are built from others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdes.dist.continuous import exponential
from pdes.dist.distribution import Distribution
from pdes.dist.families import (
    NotNegativeSeries,
    Part,
    Parts,
    PositiveSeries,
    Real,
    constant,
    family,
    require,
)
from pdes.dist.recipe import Recipe, Source, count_up_to


def shares_of(weights: Any, count: int, what: str) -> Any:
    """Return a probability for each of `count` things. With no weights, all are the same."""
    weights = np.ones(count) if weights is None else weights
    require(len(weights) == count, f"there are {len(weights)} weights for {count} {what}")
    require(0 < weights.sum() < np.inf, "the weights must have a finite sum above 0")
    return weights / weights.sum()


def remembers(parts: Sequence[Distribution]) -> bool:
    """Check that the parts can be drawn from one field, and tell whether they use its memory."""
    for part in parts:
        require(not part._is_process, f"{part.family} is an arrival process, not a distribution")
    count = sum(part._remembers for part in parts)
    require(count < 2, "only one part can be a trace or an autocorrelated sequence")
    return count > 0


def draw_sum(recipe: Recipe, source: Source) -> float:
    total = 0.0
    for at in range(int(recipe[0])):
        total += recipe.part(1 + at).draw(source)
    return total


@family
def sum_of(parts: Parts, /) -> Distribution:
    """The sum of independent draws, one from each of a list of distributions."""
    mean = variance = lowest = 0.0
    # In the order of the draws, so that rounding cannot take one below the bound.
    for part in parts:
        mean, variance = mean + part.mean, variance + part.variance
        lowest = lowest + part.lower_bound
    numbers = (len(parts), *parts)
    return Distribution(draw_sum, numbers, mean, variance, lowest, _remembers=remembers(parts))


@family
def shifted(distribution: Part, /, *, by: Real) -> Distribution:
    """A distribution with `by` added to each draw."""
    remembers([distribution])
    return sum_of([distribution, constant(value=by)])


def draw_mixture(recipe: Recipe, source: Source) -> float:
    chosen = count_up_to(source.random(), recipe.table(1), int(recipe[0]) - 1)
    return recipe.part(2 + chosen).draw(source)


@family
def mixture(parts: Parts, /, *, weights: NotNegativeSeries = None) -> Distribution:
    """A draw from one of a list of distributions, chosen in proportion to `weights`."""
    shares = shares_of(weights, len(parts), "distributions")
    parts = [part for part, share in zip(parts, shares, strict=True) if share > 0]
    shares = shares[shares > 0]
    pairs = list(zip(shares, parts, strict=True))
    mean = sum(share * part.mean for share, part in pairs)
    variance = sum(share * (part.variance + (part.mean - mean) ** 2) for share, part in pairs)
    variance = np.where(np.isinf(mean), np.inf, variance)
    lowest = np.min(np.broadcast_arrays(*(part.lower_bound for part in parts)), axis=0)
    numbers = (len(parts), np.array([np.cumsum(shares), shares]), *parts)
    return Distribution(draw_mixture, numbers, mean, variance, lowest, _remembers=remembers(parts))


@family
def hyperexponential(*, means: PositiveSeries, weights: NotNegativeSeries = None) -> Distribution:
    """An exponential draw with one of the `means`, chosen in proportion to `weights`."""
    shares = shares_of(weights, len(means), "means")
    return mixture([exponential(mean=mean) for mean in means], weights=shares)
