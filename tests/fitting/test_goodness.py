import numpy as np
import pytest
from scipy import stats

import pdes

TRIALS = 120


def outcomes(x, family, **options):
    return pdes.fit(x, families=[family], **options).best.tests


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("gamma", lambda rng: rng.gamma(2.5, 1.5, 60)),
        ("uniform", lambda rng: rng.uniform(1, 4, 60)),
        ("poisson", lambda rng: rng.poisson(6, 80)),
        ("exponential", lambda rng: rng.exponential(1, 400).round(1)),
    ],
)
def test_p_values_of_the_true_family_are_uniform(family, draw):
    """Resamples that were not fitted afresh would push the p-values towards 1."""
    rng = np.random.default_rng(5)
    trials = [outcomes(draw(rng), family, resamples=9).values() for _ in range(TRIALS)]
    for p_values in np.transpose([[test["p"] for test in tests] for tests in trials]):
        tenths = np.bincount(np.rint(p_values * 10).astype(int), minlength=11)[1:]
        assert stats.chisquare(tenths).pvalue > 0.001
        assert stats.binomtest(tenths[0], TRIALS, 0.1).pvalue > 0.001


def test_statistics_and_p_values_agree_with_scipys():
    x = np.random.default_rng(3).gamma(25, 1, 200)
    tests, law = outcomes(x, "normal", resamples=999), stats.norm(x.mean(), x.std())
    assert tests["kolmogorov_smirnov"]["statistic"] == pytest.approx(stats.kstest(x, law.cdf)[0])
    known = {"loc": x.mean(), "scale": x.std()}
    exact = stats.goodness_of_fit(stats.norm, x, known_params=known, n_mc_samples=1).statistic
    assert tests["anderson_darling"]["statistic"] == pytest.approx(exact)
    counts = np.histogram(law.cdf(x), 17, (0, 1))[0]
    assert tests["chi_square"]["statistic"] == pytest.approx(stats.chisquare(counts)[0])
    for name, short in ("kolmogorov_smirnov", "ks"), ("anderson_darling", "ad"):
        expected = stats.goodness_of_fit(stats.norm, x, statistic=short, random_state=1).pvalue
        assert tests[name]["p"] == pytest.approx(expected, abs=0.05)


def test_counts_are_tested_in_cells_of_whole_numbers():
    counts = [30, 55, 70, 45]
    tests = outcomes(np.repeat([1, 2, 3, 4], counts), "discrete_uniform", resamples=1)
    assert tests["chi_square"]["statistic"] == pytest.approx(stats.chisquare(counts)[0])
    assert tests["kolmogorov_smirnov"]["statistic"] == pytest.approx(0.1, abs=0.003)


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("gamma", lambda rng: rng.lognormal(0, 0.8, 1000)),
        ("gamma", lambda rng: rng.lognormal(1, 0.8, 1000).round(1)),
        ("poisson", lambda rng: rng.negative_binomial(5, 0.5, 1000)),
    ],
)
def test_a_wrong_family_is_rejected(family, draw):
    tests = outcomes(draw(np.random.default_rng(1)), family, resamples=49)
    assert [test["p"] for test in tests.values()] == [0.02] * 3


def test_a_large_sorted_sample_is_tested_by_a_fair_subset():
    x = np.sort(np.random.default_rng(1).exponential(2, 30_000))
    result = pdes.fit(x, families=["exponential"], resamples=49)
    assert result.best.mean == pytest.approx(x.mean())
    assert result.to_dict()["tested"] == 5000
    assert result.best.tests["anderson_darling"]["p"] > 0.02
