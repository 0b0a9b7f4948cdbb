"""Maximum-likelihood estimates for the discrete families, from sorted whole numbers."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from pdes.analysis.fitting.continuous import Estimate, best_of, search_line
from pdes.analysis.fitting.sample import Values

# Where the likelihood grows for ever with n or r, the family is within 0.1% of a Poisson one here.
_MOST_MEANS = 1000
# Beyond this, rounding errors in the factorials swamp differences in likelihood.
LARGEST_COUNT = 1e9


def bernoulli(x: Values) -> Estimate:
    p = x.mean()
    return Estimate((p,), -(special.entr(p) + special.entr(1 - p)))


def discrete_uniform(x: Values) -> Estimate:
    return Estimate((int(x[0]), int(x[-1])), -np.log(x[-1] - x[0] + 1))


def geometric(x: Values) -> Estimate:
    p = 1 / x.mean()
    return Estimate((p,), np.log(p) + special.xlog1py(1 / p - 1, -p))


def shifted_geometric(x: Values) -> Estimate:
    by = int(x[0]) - 1
    parameters, likelihood = geometric(x - by)
    return Estimate((*parameters, by), likelihood)


def poisson(x: Values) -> Estimate:
    return _poisson(*_shares(x))


def _poisson(values: Values, shares: Values) -> Estimate:
    mean = float(shares @ values)
    return Estimate((mean,), mean * (np.log(mean) - 1) - shares @ special.gammaln(values + 1))


def shifted_poisson(x: Values) -> Estimate:
    values, shares = _shares(x)

    def given(margin: float) -> Estimate:
        by = int(x[0]) - margin
        parameters, likelihood = _poisson(values - by, shares)
        return Estimate((*parameters, by), likelihood)

    return _search_margin(given, 10 * (x.var() + 1))


def binomial(x: Values) -> Estimate:
    (values, shares), mean = _shares(x), x.mean()

    def given(margin: float) -> Estimate:
        n = int(x[-1]) + margin
        ways = -np.log(n + 1.0) - shares @ special.betaln(values + 1, n - values + 1)
        p = mean / n
        return Estimate((n, p), ways + mean * np.log(p) + special.xlog1py(n - mean, -p))

    return _search_margin(given, _MOST_MEANS * max(mean, 1))


def negative_binomial(x: Values) -> Estimate:
    (values, shares), mean = _shares(x), x.mean()

    def given(log_r: float) -> Estimate:
        r = math.exp(log_r)
        ways = -shares @ (np.log(values + r) + special.betaln(values + 1, r))
        likelihood = ways - r * np.log1p(mean / r) - mean * np.log1p(r / mean)
        return Estimate((r, r / (r + mean)), likelihood)

    return search_line(given, -14, math.log(_MOST_MEANS * max(mean, 1)))


def _shares(x: Values) -> tuple[Values, Values]:
    values, counts = np.unique(x, return_counts=True)
    return values, counts / len(x)


def _search_margin(given: Callable[[float], Estimate], most: float) -> Estimate:
    """Return the likeliest estimate for a whole number from 0 to `most`."""

    def relaxed(log_margin: float) -> Estimate:
        margin = math.expm1(log_margin)
        return Estimate((margin,), given(margin).log_likelihood)

    (margin,) = search_line(relaxed, 0, math.log1p(min(most, LARGEST_COUNT))).parameters
    return best_of(given(math.floor(margin)), given(math.ceil(margin)))
