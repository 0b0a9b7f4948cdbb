import numpy as np
import pytest
from scipy import optimize, stats

import pdes
from pdes.analysis.fitting.families import FAMILIES

# Each family as SciPy spells it, and the parameters to draw from.
TRUTHS = {
    "exponential": (lambda mean: stats.expon(0, mean), [2]),
    "uniform": (lambda low, high: stats.uniform(low, high - low), [1, 4]),
    "normal": (lambda mean, sd: stats.norm(mean, sd), [-3, 2]),
    "gamma": (lambda shape, scale: stats.gamma(shape, 0, scale), [0.4, 1e-6]),
    "erlang": (lambda k, mean: stats.gamma(k, 0, mean / k), [3, 2]),
    "weibull": (lambda shape, scale: stats.weibull_min(shape, 0, scale), [40, 1e8]),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu)), [1, 0.6]),
    "log_logistic": (lambda shape, scale: stats.fisk(shape, 0, scale), [3, 2]),
    "pearson5": (lambda shape, scale: stats.invgamma(shape, 0, scale), [4, 3]),
    "pareto": (lambda shape, scale: stats.pareto(shape, 0, scale), [2.5, 2]),
    "shifted_exponential": (lambda mean, by: stats.expon(by, mean), [2, 5]),
    "triangular": (
        lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        [1, 2, 6],
    ),
    "pearson6": (lambda alpha, beta, scale: stats.betaprime(alpha, beta, 0, scale), [2, 3, 2]),
    "shifted_gamma": (lambda shape, scale, by: stats.gamma(shape, by, scale), [3, 1, 10]),
    "shifted_weibull": (lambda shape, scale, by: stats.weibull_min(shape, by, scale), [2, 1, 10]),
    "shifted_lognormal": (lambda mu, sigma, by: stats.lognorm(sigma, by, np.exp(mu)), [1, 0.6, -9]),
    "beta": (lambda alpha, beta, low, high: stats.beta(alpha, beta, low, high - low), [2, 3, 1, 5]),
    "johnson_sb": (
        lambda gamma, delta, low, high: stats.johnsonsb(gamma, delta, low, high - low),
        [0.5, 0.8, 1, 5],
    ),
    "johnson_su": (
        lambda gamma, delta, location, scale: stats.johnsonsu(gamma, delta, location, scale),
        [1, 1.2, 3, 2],
    ),
    "bernoulli": (lambda p: stats.bernoulli(p), [0.3]),
    "poisson": (lambda mean: stats.poisson(mean), [4]),
    "geometric": (lambda p: stats.geom(p), [0.3]),
    "discrete_uniform": (lambda low, high: stats.randint(low, high + 1), [2, 9]),
    "binomial": (lambda n, p: stats.binom(n, p), [12, 0.6]),
    "negative_binomial": (lambda r, p: stats.nbinom(r, p), [2.5, 0.3]),
    "shifted_poisson": (lambda mean, by: stats.poisson(mean, by), [2, 5]),
    "shifted_geometric": (lambda p, by: stats.geom(p, by), [0.3, -1]),
}


def drawn(name, count=3000):
    spell, truth = TRUTHS[name]
    return spell(*truth).rvs(count, random_state=np.random.default_rng(7))


def log_likelihood(law, x):
    return (law.logpmf(x) if hasattr(law, "logpmf") else law.logpdf(x)).sum()


@pytest.mark.parametrize("name", FAMILIES)
def test_no_parameters_nearby_are_likelier(name):
    spell, truth = TRUTHS[name]
    x = drawn(name)
    fit = pdes.fit(x, families=[name], resamples=0).best
    found = fit.parameters
    assert list(found.values()) == pytest.approx(truth, rel=0.2)
    # At an end of the support, SciPy's own rounding can put a value outside it.
    inside = x * (1 + 1e-15 * np.sign(x.mean() - x)) if x.dtype == float else x
    assert fit.log_likelihood == pytest.approx(log_likelihood(spell(**found), inside), abs=1e-5)
    assert fit.aic == pytest.approx(2 * len(truth) - 2 * fit.log_likelihood)
    others = [spell(*truth)]
    for key, value in found.items():
        step = 1 if isinstance(value, int) else 0.002 * value
        others += [spell(**found | {key: value + sign * step}) for sign in (-1, 1)]
    assert np.nanmax([log_likelihood(law, x) for law in others]) < fit.log_likelihood + 1e-3


@pytest.mark.parametrize("name", FAMILIES)
def test_every_printed_fit_parses_and_has_the_fitted_moments(name):
    x = drawn(name, 300)
    fits = [*pdes.fit(x, resamples=0).fits, pdes.fit(x, families=[name], resamples=0).best]
    for fit in fits:
        parsed, law = pdes.dist.parse(fit.text), TRUTHS[fit.family][0](**fit.parameters)
        assert parsed.mean == pytest.approx(fit.mean, rel=2e-4), fit.text
        if np.isfinite(law.var()):
            assert fit.mean == pytest.approx(law.mean())
            assert fit.distribution.variance == pytest.approx(law.var(), rel=0.01), fit.text


@pytest.mark.parametrize("family", ["normal", "triangular", "uniform"])
def test_the_text_keeps_enough_digits_for_a_narrow_distribution(family):
    x = np.random.default_rng(1).normal(1_234_567.8, 0.5, 200)
    fit = pdes.fit(x, families=[family], resamples=0).best
    assert fit.distribution.mean == pytest.approx(fit.mean, abs=1e-4, rel=0)


def test_a_search_over_both_ends_is_as_good_as_scipys():
    x = drawn("beta", 500)
    loss = lambda p: -max(-1e9, log_likelihood(TRUTHS["beta"][0](*p), x))  # noqa: E731
    rival = optimize.minimize(loss, TRUTHS["beta"][1], method="Nelder-Mead")
    fit = pdes.fit(x, families=["beta"], resamples=0).best
    assert fit.log_likelihood == pytest.approx(-rival.fun, abs=0.01)


def test_a_pole_at_the_shift_does_not_run_away():
    x = 10 + np.random.default_rng(1).gamma(0.6, 1, 2000)
    best = pdes.fit(x, resamples=0).best
    assert best.family == "shifted_gamma"
    assert best.parameters == pytest.approx({"shape": 0.6, "scale": 1, "by": 10}, rel=0.08)
