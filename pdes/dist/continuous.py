"""The continuous families. Each sampler stands before the function that lays out its recipe."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pdes.dist.distribution import Distribution
from pdes.dist.families import NotNegative, Positive, PositiveCount, Real, family, require
from pdes.dist.recipe import EXPONENTIAL, Recipe, Source
from pdes.dist.standard import log_standard_gamma, standard_gamma, standard_normal

_log_gamma = np.vectorize(math.lgamma, otypes=[float])


def _if_finite(exists: Any, moment: Any) -> Any:
    return np.where(exists, moment, np.inf)


def _draw_uniform(recipe: Recipe, source: Source) -> float:
    return source.uniform(recipe.lower_bound, recipe[0])


@family
def uniform(*, low: Real, high: Real) -> Distribution:
    """Any value between `low` and `high`, all equally likely."""
    require(low <= high, "low must not exceed high")
    mean, variance = (low + high) / 2, (high - low) ** 2 / 12
    twin = ("uniform", low, high - low)
    return Distribution(_draw_uniform, (high,), mean, variance, low, _twin=twin)


def _draw_triangular(recipe: Recipe, source: Source) -> float:
    low, mode, high, chance = recipe.lower_bound, recipe[0], recipe[1], source.random()
    if chance * (high - low) < mode - low:
        return low + math.sqrt(chance * (high - low) * (mode - low))
    return max(mode, high - math.sqrt((1.0 - chance) * (high - low) * (high - mode)))


@family
def triangular(*, low: Real, mode: Real, high: Real) -> Distribution:
    """A density that rises in a line from `low` to `mode`, and falls in a line to `high`."""
    require((low <= mode) & (mode <= high), "mode must lie from low to high")
    rise, width = mode - low, high - low
    mean, variance = (low + mode + high) / 3, (rise**2 + width**2 - rise * width) / 18
    twin = ("triang", rise / width, low, width)
    return Distribution(_draw_triangular, (mode, high), mean, variance, low, _twin=twin)


@family
def exponential(*, mean: Positive = None, rate: Positive = None) -> Distribution:
    """The exponential distribution, given by its mean or by its rate."""
    require((mean is None) != (rate is None), "give either mean or rate")
    mean = 1 / rate if mean is None else mean
    return Distribution(EXPONENTIAL, (), mean, mean * mean, 0, _twin=("expon", 0, mean))


def _draw_gamma(recipe: Recipe, source: Source) -> float:
    return standard_gamma(recipe[0], source) * recipe[1]


def _gamma(shape: Any, scale: Any) -> Distribution:
    mean, twin = shape * scale, ("gamma", shape, 0, scale)
    return Distribution(_draw_gamma, (shape, scale), mean, mean * scale, 0, _twin=twin)


@family
def gamma(*, shape: Positive, scale: Positive) -> Distribution:
    """The gamma distribution, whose mean is `shape * scale`."""
    return _gamma(shape, scale)


@family
def erlang(*, k: PositiveCount, mean: Positive) -> Distribution:
    """The sum of `k` exponential phases, with this mean in all."""
    return _gamma(k, mean / k)


@family
def chi_square(*, df: Positive) -> Distribution:
    """The chi-square distribution with `df` degrees of freedom."""
    return _gamma(df / 2, 2.0)


def _draw_weibull(recipe: Recipe, source: Source) -> float:
    return math.pow(source.exponential(1.0), recipe[0]) * recipe[1]


@family
def weibull(*, shape: Positive, scale: Positive) -> Distribution:
    """Exceeds x with the probability exp(-(x / scale) ** shape)."""
    first, second = _log_gamma(1 + 1 / shape), _log_gamma(1 + 2 / shape)
    mean, twin = scale * np.exp(first), ("weibull_min", shape, 0, scale)
    variance = mean**2 * np.maximum(np.expm1(second - 2 * first), 0)
    return Distribution(_draw_weibull, (1 / shape, scale), mean, variance, 0, _twin=twin)


def _draw_normal(recipe: Recipe, source: Source) -> float:
    return recipe.mean + recipe[0] * standard_normal(source)


@family
def normal(*, mean: Real, sd: NotNegative) -> Distribution:
    """The normal distribution. It can be negative: for a time, see `truncated`."""
    lowest = np.where(sd > 0, -np.inf, mean)
    return Distribution(_draw_normal, (sd,), mean, sd * sd, lowest, _twin=("norm", mean, sd))


def _draw_lognormal(recipe: Recipe, source: Source) -> float:
    return math.exp(recipe[0] + recipe[1] * standard_normal(source))


@family
def lognormal(
    *, mu: Real = None, sigma: NotNegative = None, mean: Positive = None, sd: NotNegative = None
) -> Distribution:
    """Given by `mu` and `sigma`, which describe its logarithm, or by its own `mean` and `sd`."""
    given = [value is not None for value in (mu, sigma, mean, sd)]
    require(given in ([1, 1, 0, 0], [0, 0, 1, 1]), "give either mu and sigma, or mean and sd")
    if mean is None:
        mean = np.exp(mu + sigma**2 / 2)
        variance = mean**2 * np.expm1(sigma**2)
    else:
        sigma, variance = np.sqrt(np.log1p((sd / mean) ** 2)), sd * sd
        mu = np.log(mean) - sigma**2 / 2
    twin = ("lognorm", sigma, 0, np.exp(mu))
    return Distribution(_draw_lognormal, (mu, sigma), mean, variance, 0, _twin=twin)


def _between(low: float, high: float, log_odds: float) -> float:
    # From the nearer end, where floats can tell small distances apart.
    odds = math.exp(-abs(log_odds))
    distance = (high - low) * (odds / (1.0 + odds))
    return low + distance if log_odds < 0 else high - distance


def _log_gamma_ratio(recipe: Recipe, source: Source) -> float:
    return log_standard_gamma(recipe[0], source) - log_standard_gamma(recipe[1], source)


def _draw_beta(recipe: Recipe, source: Source) -> float:
    return _between(recipe.lower_bound, recipe[2], _log_gamma_ratio(recipe, source))


@family
def beta(*, alpha: Positive, beta: Positive, low: Real = 0, high: Real = 1) -> Distribution:
    """The beta distribution, stretched to lie between `low` and `high`."""
    require(low < high, "low must be below high")
    total, width = alpha + beta, high - low
    mean = low + width * (alpha / total)
    variance = width**2 * (alpha / total) * (beta / total) / (total + 1)
    twin = ("beta", alpha, beta, low, width)
    return Distribution(_draw_beta, (alpha, beta, high), mean, variance, low, _twin=twin)


def _draw_pearson5(recipe: Recipe, source: Source) -> float:
    return recipe[1] / standard_gamma(recipe[0], source)


@family
def pearson5(*, shape: Positive, scale: Positive) -> Distribution:
    """Pearson's type V, or inverse gamma: `scale` over a gamma draw of this shape."""
    mean, twin = _if_finite(shape > 1, scale / (shape - 1)), ("invgamma", shape, 0, scale)
    variance = _if_finite(shape > 2, mean**2 / (shape - 2))
    return Distribution(_draw_pearson5, (shape, scale), mean, variance, 0, _twin=twin)


def _draw_pearson6(recipe: Recipe, source: Source) -> float:
    return recipe[2] * math.exp(_log_gamma_ratio(recipe, source))


@family
def pearson6(*, alpha: Positive, beta: Positive, scale: Positive) -> Distribution:
    """Pearson's type VI, or beta prime: `scale` times the ratio of two gamma draws."""
    mean = _if_finite(beta > 1, scale * alpha / (beta - 1))
    variance = _if_finite(beta > 2, mean**2 * (alpha + beta - 1) / (alpha * (beta - 2)))
    twin = ("betaprime", alpha, beta, 0, scale)
    return Distribution(_draw_pearson6, (alpha, beta, scale), mean, variance, 0, _twin=twin)


@family
def f(*, df1: Positive, df2: Positive) -> Distribution:
    """The F distribution, with the degrees of freedom of its numerator and its denominator."""
    return pearson6(alpha=df1 / 2, beta=df2 / 2, scale=df2 / df1)


def _draw_student_t(recipe: Recipe, source: Source) -> float:
    z, half = standard_normal(source), recipe[0]
    return z * math.sqrt(half) * math.exp(-0.5 * log_standard_gamma(half, source))


@family
def student_t(*, df: Positive) -> Distribution:
    """Student's t distribution with `df` degrees of freedom."""
    mean = np.where(df > 1, 0, np.nan)
    variance = mean + _if_finite(df > 2, df / (df - 2))
    return Distribution(_draw_student_t, (df / 2,), mean, variance, -np.inf, _twin=("t", df))


def _draw_pareto(recipe: Recipe, source: Source) -> float:
    return recipe.lower_bound * math.pow(1.0 - source.random(), recipe[0])


@family
def pareto(*, shape: Positive, scale: Positive) -> Distribution:
    """At least `scale`, and above x with the probability (scale / x) ** shape."""
    mean, twin = _if_finite(shape > 1, scale * shape / (shape - 1)), ("pareto", shape, 0, scale)
    variance = _if_finite(shape > 2, mean**2 / (shape * (shape - 2)))
    return Distribution(_draw_pareto, (-1 / shape,), mean, variance, scale, _twin=twin)


def _draw_log_logistic(recipe: Recipe, source: Source) -> float:
    chance = source.random()
    return recipe[1] * math.pow(chance / (1.0 - chance), recipe[0])


@family
def log_logistic(*, shape: Positive, scale: Positive) -> Distribution:
    """Exceeds x with the probability 1 / (1 + (x / scale) ** shape)."""
    mean, twin = _if_finite(shape > 1, scale / np.sinc(1 / shape)), ("fisk", shape, 0, scale)
    variance = _if_finite(shape > 2, np.maximum(scale**2 / np.sinc(2 / shape) - mean**2, 0))
    return Distribution(_draw_log_logistic, (1 / shape, scale), mean, variance, 0, _twin=twin)


def _draw_johnson_sb(recipe: Recipe, source: Source) -> float:
    log_odds = (standard_normal(source) - recipe[0]) / recipe[1]
    return _between(recipe.lower_bound, recipe[2], log_odds)


def _johnson_sb_moments(gamma: float, delta: float) -> tuple[float, float]:
    # They have no closed form. The trapezoid rule is exact to rounding with steps of delta / 2.
    z = np.linspace(-12, 12, int(np.clip(48 / delta, 241, 500_001)))
    values, weights = 1 / (1 + np.exp((gamma - z) / delta)), np.exp(-z * z / 2)
    mean = np.average(values, weights=weights)
    return mean, np.average((values - mean) ** 2, weights=weights)


@family
def johnson_sb(*, gamma: Real, delta: Positive, low: Real = 0, high: Real = 1) -> Distribution:
    """Bounded: gamma + delta * log((x - low) / (high - x)) is standard normal."""
    require(low < high, "low must be below high")
    share, spread = np.vectorize(_johnson_sb_moments, otypes=[float, float])(gamma, delta)
    mean, variance = low + (high - low) * share, (high - low) ** 2 * spread
    twin = ("johnsonsb", gamma, delta, low, high - low)
    return Distribution(_draw_johnson_sb, (gamma, delta, high), mean, variance, low, _twin=twin)


def _draw_johnson_su(recipe: Recipe, source: Source) -> float:
    return recipe[2] + recipe[3] * math.sinh((standard_normal(source) - recipe[0]) / recipe[1])


@family
def johnson_su(
    *, gamma: Real, delta: Positive, location: Real = 0, scale: Positive = 1
) -> Distribution:
    """Unbounded: gamma + delta * asinh((x - location) / scale) is standard normal."""
    power, numbers = delta**-2, (gamma, delta, location, scale)
    mean = location - scale * np.exp(power / 2) * np.sinh(gamma / delta)
    variance = scale**2 / 2 * np.expm1(power) * (np.exp(power) * np.cosh(2 * gamma / delta) + 1)
    twin = ("johnsonsu", *numbers)
    return Distribution(_draw_johnson_su, numbers, mean, variance, -np.inf, _twin=twin)
