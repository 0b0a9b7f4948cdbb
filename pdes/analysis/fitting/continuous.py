"""Maximum-likelihood estimates for the continuous families, from sorted values.

The bootstrap repeats each estimate hundreds of times, for which SciPy's general `fit` is too slow.
So every parameter that has a formula or a one-line equation is profiled out, and a search covers
the one or two that remain. Parameters come in the order of the text form.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from pdes.analysis.fitting.sample import Values

# Beyond this shape, rounding errors in the gamma function swamp differences in likelihood.
LARGEST_SHAPE = 1e7
# An end of the support lies within this many ranges of the data.
FARTHEST_END = 100.0
_NEWTON_STEPS = 50


class Estimate(NamedTuple):
    parameters: tuple[float, ...]
    # The mean over the values, so that one tolerance serves every sample size.
    log_likelihood: float


Estimator = Callable[[Values], Estimate]


def exponential(x: Values) -> Estimate:
    mean = x.mean()
    return Estimate((mean,), -np.log(mean) - 1)


def uniform(x: Values) -> Estimate:
    return Estimate((x[0], x[-1]), -np.log(x[-1] - x[0]))


def normal(x: Values) -> Estimate:
    sd = x.std()
    return Estimate((x.mean(), sd), -np.log(sd) - math.log(2 * math.pi * math.e) / 2)


def lognormal(x: Values) -> Estimate:
    (mu, sigma), likelihood = normal(np.log(x))
    return Estimate((mu, sigma), likelihood - mu)


def pareto(x: Values) -> Estimate:
    excess = np.log(x / x[0]).mean()
    return Estimate((1 / excess, x[0]), -np.log(excess * x[0]) - 1 - excess)


def gamma(x: Values) -> Estimate:
    mean = x.mean()
    gap = -np.log(x / mean).mean()
    if not 0.5 / LARGEST_SHAPE < gap < math.inf:
        raise ArithmeticError
    # log(a) - digamma(a) lies between 1/(2a) and 1/a.
    shape = optimize.brentq(lambda a: math.log(a) - special.digamma(a) - gap, 0.4 / gap, 1 / gap)
    return Estimate((shape, mean / shape), _gamma_likelihood(shape, mean, gap))


def _gamma_likelihood(shape: float, mean: float, gap: float) -> float:
    return shape * (math.log(shape) - 1 - gap) + gap - math.log(mean) - math.lgamma(shape)


def erlang(x: Values) -> Estimate:
    shape, mean = gamma(x).parameters[0], x.mean()
    gap = -np.log(x / mean).mean()
    phases = max(1, math.floor(shape)), math.ceil(shape)
    return best_of(*(Estimate((k, mean), _gamma_likelihood(k, mean, gap)) for k in phases))


def pearson5(x: Values) -> Estimate:
    (shape, scale), likelihood = gamma(1 / x)
    return Estimate((shape, 1 / scale), likelihood - 2 * np.log(x).mean())


def weibull(x: Values) -> Estimate:
    # Relative to the largest value, no power overflows.
    logs = np.log(x / x[-1])
    mean = logs.mean()

    def score(shape: float) -> float:
        powers = np.exp(shape * logs)
        return float((powers * logs).sum() / powers.sum() - 1 / shape - mean)

    low = high = -1 / mean
    while score(high := 2 * high) < 0:
        low = high
    shape = optimize.brentq(score, low / 2, high, rtol=1e-10)
    log_scale = np.log(np.exp(shape * logs).mean()) / shape
    likelihood = np.log(shape / x[-1]) - shape * log_scale + (shape - 1) * mean - 1
    return Estimate((shape, x[-1] * np.exp(log_scale)), likelihood)


def log_logistic(x: Values) -> Estimate:
    logs = np.log(x)
    centre, sd = logs.mean(), logs.std()
    y = (logs - centre) / sd

    # The likelihood is concave in the slope and intercept of the log-odds.
    def loss(line: Values) -> tuple[float, Values]:
        z = line[0] * y + line[1]
        pull = np.tanh(z / 2)
        value = (np.abs(z) - 2 * np.log((1 + np.abs(pull)) / 2)).mean() - np.log(line[0])
        return value, np.array([(pull * y).mean() - 1 / line[0], pull.mean()])

    found = optimize.minimize(
        loss, [1.8, 0.0], jac=True, method="SLSQP", bounds=[(0.1, None), (None, None)], tol=1e-12
    )
    shape = found.x[0] / sd
    return Estimate((shape, np.exp(centre - found.x[1] / shape)), -found.fun - np.log(sd) - centre)


def _standard_beta(below: Values, above: Values) -> Estimate:
    """Fit the shapes to values in (0, 1), given as their distances from 0 and from 1."""
    logs = np.array([np.log(below).mean(), np.log(above).mean()])
    geometric = np.exp(logs)
    shapes = 0.5 + geometric / (2 * (1 - geometric.sum()))
    for _ in range(_NEWTON_STEPS):
        total = shapes.sum()
        if not 0 < total < LARGEST_SHAPE:
            raise ArithmeticError
        slope = logs - special.digamma(shapes) + special.digamma(total)
        own, shared = special.zeta(2, shapes), special.zeta(2, total)
        step = (slope + (slope / own).sum() / (1 / shared - (1 / own).sum())) / own
        shapes = np.maximum(shapes + step, shapes / 4)
        if np.abs(step / shapes).max() < 1e-5:
            break
    return Estimate(tuple(shapes), ((shapes - 1) * logs).sum() - special.betaln(*shapes))


def pearson6(x: Values) -> Estimate:
    middle = x[len(x) // 2]

    def given(log_scale: float) -> Estimate:
        scale = middle * math.exp(log_scale)
        total = x + scale
        shapes, likelihood = _standard_beta(x / total, scale / total)
        return Estimate((*shapes, scale), likelihood + np.log(scale) - 2 * np.log(total).mean())

    return search_line(given, -9, 9)


def beta(x: Values) -> Estimate:
    def given(low: float, high: float) -> Estimate:
        width = high - low
        shapes, likelihood = _standard_beta((x - low) / width, (high - x) / width)
        return Estimate((*shapes, low, high), likelihood - np.log(width))

    return _search_ends(given, x)


def triangular(x: Values) -> Estimate:
    counts = np.arange(1, len(x) + 1)

    # The likeliest mode is one of the values, so running sums try them all at once.
    def given(low: float, high: float) -> Estimate:
        rising, falling = np.log(x - low), np.log(high - x)
        left = np.cumsum(rising) - counts * rising
        right = falling.sum() - np.cumsum(falling) - (len(x) - counts) * falling
        at = (left + right).argmax()
        likelihood = (left[at] + right[at]) / len(x) + np.log(2 / (high - low))
        return Estimate((low, x[at], high), likelihood)

    return _search_ends(given, x)


def johnson_sb(x: Values) -> Estimate:
    def given(low: float, high: float) -> Estimate:
        below, above = np.log(x - low), np.log(high - x)
        (mean, sd), likelihood = normal(below - above)
        likelihood += np.log(high - low) - (below + above).mean()
        return Estimate((-mean / sd, 1 / sd, low, high), likelihood)

    return _search_ends(given, x)


def johnson_su(x: Values) -> Estimate:
    middle = x[len(x) // 2]
    unit = np.abs(x - middle).mean()

    def given(offset: float, log_scale: float) -> Estimate:
        location, scale = middle + offset * unit, unit * math.exp(log_scale)
        y = (x - location) / scale
        (mean, sd), likelihood = normal(np.arcsinh(y))
        likelihood -= np.log(scale) + np.log1p(y * y).mean() / 2
        return Estimate((-mean / sd, 1 / sd, location, scale), likelihood)

    return _search_plane(given, (0, 0), [(-FARTHEST_END, FARTHEST_END), (-7, 5)])


def shifted_exponential(x: Values) -> Estimate:
    parameters, likelihood = exponential(x - x[0])
    return Estimate((*parameters, x[0]), likelihood)


def shifted(estimator: Estimator) -> Estimator:
    """Add a last parameter to a family of positive values: where its support begins."""

    def estimate(x: Values) -> Estimate:
        width, excess = x[-1] - x[0], x - x[0]

        def given(log_margin: float) -> Estimate:
            margin = width * math.exp(log_margin)
            parameters, likelihood = estimator(excess + margin)
            return Estimate((*parameters, x[0] - margin), likelihood)

        return search_line(given, *_margins(x)[0])

    return estimate


def _margins(x: Values) -> list[tuple[float, float]]:
    """Bound the log of each end's distance from the data, in ranges.

    A density with a pole has no greatest likelihood: it grows without limit as the end nears a
    value. So an end keeps a tenth of the gap between the two outermost values away from them.
    """
    gaps = x[x > x[0]][0] - x[0], x[-1] - x[x < x[-1]][-1]
    least = (
        max(gap / 10, 4 * np.spacing(abs(end))) for gap, end in zip(gaps, x[[0, -1]], strict=True)
    )
    return [(math.log(margin / (x[-1] - x[0])), math.log(FARTHEST_END)) for margin in least]


def _search_ends(given: Callable[[float, float], Estimate], x: Values) -> Estimate:
    width = x[-1] - x[0]

    def given_margins(below: float, above: float) -> Estimate:
        return given(x[0] - width * math.exp(below), x[-1] + width * math.exp(above))

    bounds = _margins(x)
    return _search_plane(given_margins, (bounds[0][0] + 3, bounds[1][0] + 3), bounds)


def _loss(given: Callable[..., Estimate], *point: float) -> float:
    try:
        likelihood = given(*point).log_likelihood
    except ArithmeticError:
        return 1e100
    return -likelihood if math.isfinite(likelihood) else 1e100


def search_line(given: Callable[[float], Estimate], low: float, high: float) -> Estimate:
    """Return the likeliest estimate for one free value between two bounds."""
    found = optimize.minimize_scalar(
        lambda value: _loss(given, value), bounds=(low, high), options={"xatol": 1e-4}
    )
    return given(found.x)


def _search_plane(
    given: Callable[[float, float], Estimate],
    start: tuple[float, float],
    bounds: list[tuple[float, float]],
) -> Estimate:
    lows, highs = np.transpose(bounds)

    # A simplex that is clipped to the bounds can collapse onto one; a penalty lets it come back.
    def loss(point: Values) -> float:
        inside = point.clip(lows, highs)
        return _loss(given, *inside) + 1e-3 * float(np.abs(point - inside).sum())

    simplex = np.add(start, [(0, 0), (1, 0), (0, 1)])
    options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-7}
    found = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    return given(*found.x.clip(lows, highs))


def best_of(*estimates: Estimate) -> Estimate:
    return max(estimates, key=lambda estimate: estimate.log_likelihood)
