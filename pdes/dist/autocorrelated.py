"""Stationary sequences in which each draw depends on the one before."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from pdes.dist.combined import remembers
from pdes.dist.distribution import Distribution
from pdes.dist.families import Numbers, Part, Positive, Real, Single, family, require
from pdes.dist.inversion import invert
from pdes.dist.pieces import Pieces, quantile
from pdes.dist.recipe import Recipe, Source
from pdes.dist.standard import standard_normal
from pdes.native.primitives import bits_float, float_bits, inline

HERMITE_TERMS = 400
_BELOW_ONE = 1 - 2.0**-53

Correlation = Annotated[Any, Numbers("between -1 and 1", lambda x: abs(x) < 1)]


@inline
def _next_normal(correlation: float, source: Source) -> float:
    """Take a step of a standard normal AR(1) process, which starts in its steady state."""
    z = standard_normal(source)
    if source.memory != 0:
        z = correlation * bits_float(source.memory) + math.sqrt(1.0 - correlation**2) * z
    # The last bit marks that it has started.
    source.memory = float_bits(z) | 1
    return z


def _draw_autoregressive(recipe: Recipe, source: Source) -> float:
    return recipe.mean + recipe[0] * _next_normal(recipe[1], source)


@family
def autoregressive(*, mean: Real, sd: Positive, correlation: Correlation) -> Distribution:
    """AR(1): normal draws, of which two that are k apart have the correlation to the power k."""
    numbers = (sd, correlation)
    return Distribution(_draw_autoregressive, numbers, mean, sd * sd, -np.inf, _remembers=True)


def _draw_arta(recipe: Recipe, source: Source) -> float:
    chance = 0.5 * math.erfc(-_next_normal(recipe[3], source) * math.sqrt(0.5))
    return quantile(recipe, min(chance, _BELOW_ONE))


def _normal_correlation(pieces: Pieces, wanted: float) -> float:
    """Find the correlation of two normals whose images under the quantile function have `wanted`.

    By Mehler's formula theirs is a power series in it, whose coefficients are the squares of the
    images' coefficients in Hermite polynomials.
    """
    from scipy import optimize, special

    z = np.linspace(-8, 8, 64_001)
    weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    values = pieces.quantiles(special.ndtr(z))
    values -= (weights * values).sum()
    weighted = weights * values / np.sqrt((weights * values**2).sum())
    series, earlier, hermite = [0.0], np.ones(len(z)), z
    for k in range(1, HERMITE_TERMS):
        series.append((weighted * hermite).sum() ** 2)
        earlier, hermite = hermite, (z * hermite - math.sqrt(k) * earlier) / math.sqrt(k + 1)
    # What is left goes to an even and an odd term, so that the series is right at 1 and at -1.
    least = (weighted * values[::-1]).sum() / (weighted * values).sum()
    require(
        least < wanted < 1, f"with this marginal, correlation must be between {least:.3f} and 1"
    )
    series += [(1 + least) / 2 - sum(series[::2]), (1 - least) / 2 - sum(series[1::2])]
    return float(optimize.brentq(lambda r: np.polyval(series[::-1], r) - wanted, -1, 1))


@family
def arta(marginal: Part, /, *, correlation: Single) -> Distribution:
    """Autoregressive to anything: draws from `marginal`, of which neighbours have `correlation`."""
    remembers([marginal])
    pieces = invert(marginal, -math.inf, math.inf).pieces
    require(0 < marginal.variance < math.inf, "the marginal needs a finite variance above 0")
    numbers = (*pieces.numbers, _normal_correlation(pieces, correlation))
    return Distribution(_draw_arta, numbers, *marginal._header(), _remembers=True)
