"""The families that can be fitted: their spelling, their estimates, and their form in SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pdes.analysis.fitting import continuous, discrete
from pdes.analysis.fitting.continuous import Estimator
from pdes.analysis.fitting.sample import Values

# The text of a fit has the fewest digits that keep every probability within this of the fit's.
_TEXT_TOLERANCE = 2e-5


@dataclass(frozen=True)
class Family:
    """`arguments` turns the parameters into SciPy's shapes, location and scale.

    The values must lie from `least` to `most`. `contains` names its special and limiting cases.
    """

    name: str
    parameters: tuple[str, ...]
    estimator: Estimator
    scipy: Any
    arguments: Callable[..., tuple[float, ...]]
    least: float = -math.inf
    most: float = math.inf
    contains: tuple[str, ...] = ()

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.scipy, stats.rv_discrete)

    def fit(self, x: Values) -> Law | None:
        """Fit sorted values, or return None if they have no estimate."""
        if not self.least <= x[0] < x[-1] <= self.most:
            return None
        try:
            parameters, likelihood = self.estimator(x)
        except (ArithmeticError, ValueError):
            return None
        if not np.isfinite([*parameters, likelihood]).all():
            return None
        plain = tuple(value if isinstance(value, int) else float(value) for value in parameters)
        return Law(self, plain, float(likelihood) * len(x))


@dataclass(frozen=True)
class Law:
    """A family with its parameters. Freezing a SciPy distribution would cost more than a fit."""

    family: Family
    parameters: tuple[float, ...]
    log_likelihood: float = math.nan

    def _call(self, method: str, *first: ArrayLike, **keywords: Any) -> Values:
        arguments = self.family.arguments(*self.parameters)
        values = getattr(self.family.scipy, method)(*first, *arguments, **keywords)
        return np.asarray(values, np.float64)

    def cdf(self, x: ArrayLike) -> Values:
        return self._call("cdf", x)

    def quantile(self, share: ArrayLike) -> Values:
        return self._call("ppf", share)

    def draw(self, count: int, rng: np.random.Generator) -> Values:
        return self._call("rvs", size=count, random_state=rng)

    def mean(self) -> float:
        # SciPy gives NaN for some means that diverge.
        mean = float(self._call("mean"))
        return math.inf if math.isnan(mean) else mean

    def text(self) -> str:
        """Spell the fit for `pdes.dist.parse`."""
        points = self.quantile(np.linspace(0.001, 0.999, 41))
        exact, mean = self.cdf(points), self.mean()
        for digits in range(4, 18):
            short = Law(self.family, tuple(_rounded(value, digits) for value in self.parameters))
            is_close = np.abs(short.cdf(points) - exact).max() < _TEXT_TOLERANCE
            if is_close and math.isclose(short.mean(), mean, rel_tol=1e-4):
                break
        pairs = zip(self.family.parameters, short.parameters, strict=True)
        terms = [f"{name}={value!r}".removesuffix(".0") for name, value in pairs]
        base = self.family.name.removeprefix("shifted_")
        if base == self.family.name:
            return f"{base}({', '.join(terms)})"
        return f"shifted({base}({', '.join(terms[:-1])}), {terms[-1]})"


def _rounded(value: float, digits: int) -> float:
    return value if isinstance(value, int) else float(f"{value:.{digits}g}")


def _shape_and_scale(shape: float, scale: float, by: float = 0) -> tuple[float, ...]:
    return shape, by, scale


def _lognormal(mu: float, sigma: float, by: float = 0) -> tuple[float, ...]:
    return sigma, by, math.exp(mu)


def _triangular(low: float, mode: float, high: float) -> tuple[float, ...]:
    # The ends coincide when `Law.text` tries too few digits.
    return np.divide(mode - low, high - low), low, high - low


def _bounded(first: float, second: float, low: float, high: float) -> tuple[float, ...]:
    return first, second, low, high - low


def _same(*parameters: float) -> tuple[float, ...]:
    return parameters


POSITIVE = math.ulp(0)
_SHAPE = ("shape", "scale")
_ENDS = ("low", "high")
# Each family stands after those that it contains.
_ALL = (
    Family("exponential", ("mean",), continuous.exponential, stats.expon, lambda m: (0, m), 0),
    Family("uniform", _ENDS, continuous.uniform, stats.uniform, lambda a, b: (a, b - a)),
    Family("normal", ("mean", "sd"), continuous.normal, stats.norm, _same),
    Family(
        "gamma",
        _SHAPE,
        continuous.gamma,
        stats.gamma,
        _shape_and_scale,
        POSITIVE,
        contains=("exponential",),
    ),
    Family(
        "erlang",
        ("k", "mean"),
        continuous.erlang,
        stats.gamma,
        lambda k, mean: (k, 0, mean / k),
        POSITIVE,
        contains=("exponential",),
    ),
    Family(
        "weibull",
        _SHAPE,
        continuous.weibull,
        stats.weibull_min,
        _shape_and_scale,
        POSITIVE,
        contains=("exponential",),
    ),
    Family("lognormal", ("mu", "sigma"), continuous.lognormal, stats.lognorm, _lognormal, POSITIVE),
    Family("log_logistic", _SHAPE, continuous.log_logistic, stats.fisk, _shape_and_scale, POSITIVE),
    Family("pearson5", _SHAPE, continuous.pearson5, stats.invgamma, _shape_and_scale, POSITIVE),
    Family("pareto", _SHAPE, continuous.pareto, stats.pareto, _shape_and_scale, POSITIVE),
    Family(
        "shifted_exponential",
        ("mean", "by"),
        continuous.shifted_exponential,
        stats.expon,
        lambda mean, by: (by, mean),
        contains=("exponential",),
    ),
    Family(
        "triangular",
        ("low", "mode", "high"),
        continuous.triangular,
        stats.triang,
        _triangular,
    ),
    Family(
        "pearson6",
        ("alpha", "beta", "scale"),
        continuous.pearson6,
        stats.betaprime,
        lambda alpha, beta, scale: (alpha, beta, 0, scale),
        POSITIVE,
    ),
    Family(
        "shifted_gamma",
        (*_SHAPE, "by"),
        continuous.shifted(continuous.gamma),
        stats.gamma,
        _shape_and_scale,
    ),
    Family(
        "shifted_weibull",
        (*_SHAPE, "by"),
        continuous.shifted(continuous.weibull),
        stats.weibull_min,
        _shape_and_scale,
    ),
    Family(
        "shifted_lognormal",
        ("mu", "sigma", "by"),
        continuous.shifted(continuous.lognormal),
        stats.lognorm,
        _lognormal,
    ),
    Family("beta", ("alpha", "beta", *_ENDS), continuous.beta, stats.beta, _bounded),
    Family(
        "johnson_sb", ("gamma", "delta", *_ENDS), continuous.johnson_sb, stats.johnsonsb, _bounded
    ),
    Family(
        "johnson_su",
        ("gamma", "delta", "location", "scale"),
        continuous.johnson_su,
        stats.johnsonsu,
        _same,
    ),
    Family("bernoulli", ("p",), discrete.bernoulli, stats.bernoulli, _same, 0, 1),
    Family("poisson", ("mean",), discrete.poisson, stats.poisson, _same, 0),
    Family("geometric", ("p",), discrete.geometric, stats.geom, _same, 1),
    Family(
        "discrete_uniform",
        _ENDS,
        discrete.discrete_uniform,
        stats.randint,
        lambda low, high: (low, high + 1),
        contains=("bernoulli",),
    ),
    Family(
        "binomial",
        ("n", "p"),
        discrete.binomial,
        stats.binom,
        _same,
        0,
        contains=("bernoulli", "poisson"),
    ),
    Family(
        "negative_binomial",
        ("r", "p"),
        discrete.negative_binomial,
        stats.nbinom,
        _same,
        0,
        contains=("poisson",),
    ),
    Family(
        "shifted_poisson",
        ("mean", "by"),
        discrete.shifted_poisson,
        stats.poisson,
        _same,
        contains=("poisson",),
    ),
    Family(
        "shifted_geometric",
        ("p", "by"),
        discrete.shifted_geometric,
        stats.geom,
        _same,
        contains=("geometric",),
    ),
)
FAMILIES = {family.name: family for family in _ALL}
