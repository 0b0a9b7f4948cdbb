"""Each family against SciPy or its definition."""

import math

import numpy as np
import pytest
from scipy import special, stats

import pdes
from dist.cases import CONTINUOUS, DISCRETE, SCALARS, VECTORS, fit
from pdes import dist
from pdes.dist.standard import normal_quantile

SIZE = 50_000
LAWS = CONTINUOUS | DISCRETE
UNIFORMS = dist.uniform(low=0, high=1)


def each(texts):
    return pytest.mark.parametrize("text", texts, ids=lambda text: text[:70])


def test_the_cases_cover_every_family():
    assert {text.partition("(")[0] for text in SCALARS + VECTORS} == {*dist.__all__} - {"parse"}


@each(LAWS)
def test_draws_fit_the_distribution_function(text):
    distribution = dist.parse(text)
    sample = distribution.sample(SIZE, seed=list(LAWS).index(text))
    assert fit(sample, LAWS[text], text in DISCRETE) > 1e-4
    assert sample.min() >= distribution.lower_bound == LAWS[text].support()[0]
    assert text in CONTINUOUS or (sample == np.floor(sample)).all()


def test_the_test_of_fit_notices_a_parameter_that_is_slightly_off():
    assert fit(dist.gamma(shape=2.06, scale=1).sample(SIZE), stats.gamma(2)) < 1e-4
    assert fit(dist.poisson(mean=1e9 + 1200).sample(SIZE), stats.poisson(1e9), True) < 1e-4


@each(LAWS)
def test_mean_and_variance_are_scipys(text):
    distribution = dist.parse(text)
    for ours, theirs in zip(
        (distribution.mean, distribution.variance), LAWS[text].stats(), strict=True
    ):
        # Where a moment does not exist, SciPy's choice between NaN and infinity varies.
        assert ours == pytest.approx(theirs, 1e-6, 0) or not np.isfinite([ours, theirs]).any()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("constant(value=-2.5)", -2.5),
        ("uniform(low=3, high=3)", 3),
        ("triangular(low=3, mode=3, high=3)", 3),
        ("normal(mean=3, sd=0)", 3),
        ("bernoulli(p=0)", 0),
        ("bernoulli(p=1)", 1),
        ("binomial(n=1e9, p=1)", 1e9),
        ("binomial(n=0, p=0.5)", 0),
        ("geometric(p=1)", 1),
        ("pascal(r=4, p=1)", 4),
        ("poisson(mean=0)", 0),
        ("empirical(values=[2, 2])", 2),
        ("truncated(poisson(mean=2), low=5, high=5)", 5),
    ],
)
def test_a_degenerate_distribution_always_gives_its_one_value(text, value):
    distribution = dist.parse(text)
    assert set(distribution.sample(100)) == {value}
    assert (distribution.mean, distribution.variance, distribution.lower_bound) == (value, 0, value)


def test_the_normal_quantile_is_exact_to_the_ends_of_the_uniforms():
    tail = np.geomspace(2.0**-53, 0.499, 500)
    for chance in np.append(tail, 1 - tail):
        assert normal_quantile(chance) == pytest.approx(special.ndtri(chance), rel=1e-14)


BY_INVERSION = (
    *("uniform", "triangular", "exponential", "weibull", "normal", "lognormal", "pareto"),
    *("log_logistic", "johnson_sb", "johnson_su", "empirical", "truncated", "from_scipy"),
    *("bernoulli", "discrete_uniform", "geometric", "poisson(mean=4", "binomial(n=59"),
)


@each([text for text in LAWS if text.startswith(BY_INVERSION)])
def test_inversion_maps_each_uniform_to_its_quantile(text):
    uniforms, sample, law = UNIFORMS.sample(5000), dist.parse(text).sample(5000), LAWS[text]
    grain = 1 if text in DISCRETE else 2 * np.spacing(abs(sample))
    assert (law.cdf(sample - grain) <= uniforms + 1e-10).all()
    assert (law.cdf(sample + grain * (text in CONTINUOUS)) >= uniforms - 1e-10).all()


@pytest.mark.parametrize(
    "law",
    [stats.gamma(0.05), stats.t(0.5), stats.dweibull(3), stats.trapezoid(0.1, 0.6, scale=1e-9)],
    ids=lambda law: law.dist.name,
)
@pytest.mark.parametrize("tolerance", [1e-5, 1e-10])
def test_numerical_inversion_keeps_its_stated_error(law, tolerance):
    sample = dist.from_scipy(law, tolerance=tolerance).sample(SIZE)
    assert abs(law.cdf(sample) - UNIFORMS.sample(SIZE)).max() <= tolerance


def test_a_users_own_scipy_class_is_drawn_and_told_from_another():
    laws = [stats.rv_histogram(([1, 0, last], [0, 1, 2, 3])) for last in (1, 3)]
    first, second = map(dist.from_scipy, laws)
    assert fit(second.sample(SIZE), laws[1]) > 1e-4
    assert first._identity() != second._identity()


def test_ties_in_raw_observations_get_a_probability_of_their_own():
    whole = dist.empirical(values=[1, 3, 3, 3, 5])
    assert (whole.sample(SIZE) == 3).mean() == pytest.approx(1 / 2, abs=0.01)
    assert (dist.truncated(whole, low=3).sample(SIZE) == 3).mean() == pytest.approx(2 / 3, abs=0.01)


def test_arrays_as_parameters_give_each_lp_its_own_distribution():
    distribution = dist.shifted(dist.gamma(shape=[1, 5], scale=2), by=[10, 20])
    first, second = distribution.sample(SIZE)
    assert min(fit(first, stats.gamma(1, 10, 2)), fit(second, stats.gamma(5, 20, 2))) > 1e-4
    assert distribution.mean.tolist() == [12, 30]


def test_a_trace_replays_its_values_and_then_repeats_or_fails():
    assert dist.trace(values=[3, 1, 4]).sample(7).tolist() == [3, 1, 4, 3, 1, 4, 3]
    once = dist.shifted(dist.trace(values=[3, 1, 4], repeat=False), by=1)
    assert once.sample(3).tolist() == [4, 2, 5]
    with pytest.raises(pdes.RunError, match="trace has run out"):
        once.sample(4)


def correlation(sample, lag):
    return np.corrcoef(sample[:-lag], sample[lag:])[0, 1]


@pytest.mark.parametrize("wanted", [0.8, -0.95])
def test_an_autoregressive_sequence_has_independent_normal_innovations(wanted):
    z = (dist.autoregressive(mean=5, sd=2, correlation=wanted).sample(SIZE) - 5) / 2
    innovations = z[1:] - wanted * z[:-1]
    assert fit(innovations, stats.norm(0, math.sqrt(1 - wanted**2))) > 1e-4
    assert abs(correlation(innovations, 1)) < 0.015


def test_an_autoregressive_sequence_starts_in_its_steady_state():
    firsts = dist.autoregressive(mean=np.zeros(SIZE), sd=2, correlation=0.999).sample(1)
    assert fit(firsts[:, 0], stats.norm(0, 2)) > 1e-4


@pytest.mark.parametrize(
    ("text", "wanted"),
    [("exponential(mean=3)", -0.6), ("gamma(shape=0.4, scale=2)", 0.7), ("bernoulli(p=0.3)", 0.6)],
)
def test_arta_has_the_marginal_and_the_correlation_asked_for(text, wanted):
    sample = dist.arta(dist.parse(text), correlation=wanted).sample(1_000_000)
    assert correlation(sample, 1) == pytest.approx(wanted, abs=0.006)
    assert fit(sample[::100], LAWS[text], text in DISCRETE) > 1e-4


@pytest.mark.parametrize("covariance", [[[4, -1, 1], [-1, 1, 0], [1, 0, 2]], np.ones((3, 3))])
def test_every_projection_of_a_multivariate_normal_is_normal(covariance):
    mean = np.array([1, -2, 0.5])
    normal = dist.multivariate_normal(mean=mean, covariance=covariance).sample(SIZE)
    for direction in [*np.eye(3), np.array([1, 1, 0]), np.array([1, -2, 3])]:
        law = stats.norm(direction @ mean, math.sqrt(direction @ covariance @ direction))
        assert fit(normal @ direction, law) > 1e-4
    assert abs(np.corrcoef(normal[1:, 0], normal[:-1, 2])[0, 1]) < 0.015
    lognormal = dist.multivariate_lognormal(mu=mean, covariance=covariance)
    np.testing.assert_allclose(lognormal.sample(SIZE), np.exp(normal))
    marginals = stats.lognorm(np.sqrt(np.diag(covariance)), 0, np.exp(mean))
    np.testing.assert_allclose([lognormal.mean, lognormal.variance], marginals.stats())
