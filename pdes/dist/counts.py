"""The families of whole numbers. They are drawn as floats, like all others."""

from __future__ import annotations

import math

import numpy as np

from pdes.dist.distribution import Distribution
from pdes.dist.families import (
    LARGEST_COUNT,
    Count,
    Integer,
    NotNegative,
    Positive,
    PositiveCount,
    PositiveProbability,
    Probability,
    family,
    require,
)
from pdes.dist.recipe import Recipe, Source
from pdes.dist.standard import standard_gamma

# Below this mean a draw is a search up from 0. From it on, it is Hörmann's transformed rejection
# (1993), whose cost does not grow. The constants in the two such functions are his.
SEARCH_LIMIT = 30.0
# A search with such a mean gets this far only if rounding has left the probabilities short of 1.
LONGEST_SEARCH = 110.0

_LOG_ROOT_TAU = 0.5 * math.log(math.tau)
_SMALL_REMAINDERS = np.array([math.lgamma(k + 1) - k * math.log(k or 1) + k for k in range(32)])


def _floor(value: float) -> float:
    return float(np.floor(value))


def _log_poisson_mass(k: float, mean: float) -> float:
    """No large terms cancel in this form, so it stays accurate for any mean."""
    if k == 0:
        return -mean
    if k < len(_SMALL_REMAINDERS):
        remainder = float(_SMALL_REMAINDERS[int(k)])
    else:
        # Stirling's series for log(k!) - k log(k) + k.
        small = 1.0 / (k * k)
        series = (1 / 12 - (1 / 360 - (1 / 1260 - small / 1680) * small) * small) / k
        remainder = _LOG_ROOT_TAU + 0.5 * math.log(k) + series
    return (k - mean) - k * math.log1p((k - mean) / mean) - remainder


def _poisson_by_rejection(mean: float, source: Source) -> float:
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, height = -0.059 + 0.02483 * b, 1.1239 + 1.1328 / (b - 3.4)
    squeeze = 0.9277 - 3.6224 / (b - 2.0)
    whole = _floor(mean)
    while True:
        u, v = source.random() - 0.5, source.random()
        edge = 0.5 - abs(u)
        k = whole + _floor((2.0 * a / edge + b) * u + (mean - whole) + 0.43)
        if edge >= 0.07 and v <= squeeze:
            return k
        if k >= 0 and math.log(v * height / (a / (edge * edge) + b)) <= _log_poisson_mass(k, mean):
            return k


def _poisson(mean: float, source: Source) -> float:
    if mean >= SEARCH_LIMIT:
        # Where floats are too far apart to show the spread, rejection might never end.
        return _poisson_by_rejection(mean, source) if mean < LARGEST_COUNT**2 else mean
    k, mass, left = 0.0, math.exp(-mean), source.random()
    while left > mass and k < LONGEST_SEARCH:
        k, left = k + 1.0, left - mass
        mass *= mean / k
    return k


def _draw_poisson(recipe: Recipe, source: Source) -> float:
    return _poisson(recipe.mean, source)


@family
def poisson(*, mean: NotNegative) -> Distribution:
    """The Poisson distribution of counts. For Poisson arrivals, see `exponential`."""
    require(mean <= LARGEST_COUNT, f"mean must be at most {LARGEST_COUNT:g}")
    return Distribution(_draw_poisson, (), mean, mean, 0, _twin=("poisson", mean))


def _log_binomial_weight(k: float, n: float, p: float) -> float:
    """A binomial count is one Poisson count, given its sum with another."""
    return _log_poisson_mass(k, n * p) + _log_poisson_mass(n - k, n - n * p)


def _binomial_by_rejection(n: float, p: float, source: Source) -> float:
    sd = math.sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * sd
    a, height = -0.0873 + 0.0248 * b + 0.01 * p, (2.83 + 5.1 / b) * sd
    squeeze, whole = 0.92 - 4.2 / b, _floor(n * p)
    while True:
        u, v = source.random() - 0.5, source.random()
        edge = 0.5 - abs(u)
        k = whole + _floor((2.0 * a / edge + b) * u + (n * p - whole) + 0.5)
        if edge >= 0.07 and v <= squeeze:
            return k
        if 0 <= k <= n:
            at_mode = _log_binomial_weight(_floor((n + 1.0) * p), n, p)
            level = math.log(v * height / (a / (edge * edge) + b))
            if level <= _log_binomial_weight(k, n, p) - at_mode:
                return k


def _draw_binomial(recipe: Recipe, source: Source) -> float:
    # Count the rarer outcome.
    n, p, is_flipped = recipe[0], min(recipe[1], 1.0 - recipe[1]), recipe[1] > 0.5
    if n * p >= SEARCH_LIMIT:
        k = _binomial_by_rejection(n, p, source)
    else:
        k, mass, left = 0.0, math.exp(n * math.log1p(-p)), source.random()
        left, odds = 1.0 - left if is_flipped else left, p / (1.0 - p)
        while left > mass and k < min(n, LONGEST_SEARCH):
            k, left = k + 1.0, left - mass
            mass *= odds * (n - k + 1.0) / k
    return n - k if is_flipped else k


@family
def binomial(*, n: Count, p: Probability) -> Distribution:
    """The successes in `n` trials, each with the probability `p`."""
    mean, lowest = n * p, np.where(p == 1, n, 0)
    return Distribution(_draw_binomial, (n, p), mean, mean * (1 - p), lowest, _twin=("binom", n, p))


def _draw_bernoulli(recipe: Recipe, source: Source) -> float:
    return 1.0 if 1.0 - source.random() < recipe.mean else 0.0


@family
def bernoulli(*, p: Probability) -> Distribution:
    """1 with the probability `p`, and otherwise 0."""
    return Distribution(_draw_bernoulli, (), p, p * (1 - p), np.floor(p), _twin=("bernoulli", p))


def _draw_discrete_uniform(recipe: Recipe, source: Source) -> float:
    return recipe.lower_bound + source.integers(int(recipe[0]))


@family
def discrete_uniform(*, low: Integer, high: Integer) -> Distribution:
    """Any whole number from `low` to `high`, both included, all equally likely."""
    require(low <= high, "low must not exceed high")
    count, twin = high - low + 1, ("randint", low, high + 1)
    mean, variance = (low + high) / 2, (count**2 - 1) / 12
    return Distribution(_draw_discrete_uniform, (count,), mean, variance, low, _twin=twin)


def _draw_geometric(recipe: Recipe, source: Source) -> float:
    return 1.0 + _floor(source.exponential(recipe[0]))


@family
def geometric(*, p: PositiveProbability) -> Distribution:
    """The trials up to and including the first success: 1, 2, 3 and so on."""
    numbers = (-1 / np.log1p(-p),)
    return Distribution(_draw_geometric, numbers, 1 / p, (1 - p) / p**2, 1, _twin=("geom", p))


def _draw_negative_binomial(recipe: Recipe, source: Source) -> float:
    return recipe.lower_bound + _poisson(standard_gamma(recipe[0], source) * recipe[1], source)


def _failures(r: Positive, p: PositiveProbability, added: NotNegative) -> Distribution:
    odds, twin = (1 - p) / p, ("nbinom", r, p, added)
    mean, variance = added + r * odds, r * odds / p
    return Distribution(_draw_negative_binomial, (r, odds), mean, variance, added, _twin=twin)


@family
def negative_binomial(*, r: Positive, p: PositiveProbability) -> Distribution:
    """The failures before the `r`-th success. `r` need not be whole."""
    return _failures(r, p, 0)


@family
def pascal(*, r: PositiveCount, p: PositiveProbability) -> Distribution:
    """The trials up to and including the `r`-th success."""
    return _failures(r, p, r)
