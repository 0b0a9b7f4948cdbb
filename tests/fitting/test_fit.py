import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support import execute

import pdes


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def quick(x, **options):
    return pdes.fit(x, resamples=0, **options)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("family", "law", "parameters"),
    [
        ("gamma", stats.gamma(2.5, 0, 1.5), {"shape": 2.5, "scale": 1.5}),
        ("lognormal", stats.lognorm(0.6, 0, np.e), {"mu": 1, "sigma": 0.6}),
        ("weibull", stats.weibull_min(1.7, 0, 3), {"shape": 1.7, "scale": 3}),
        ("poisson", stats.poisson(4.2), {"mean": 4.2}),
        ("exponential", stats.expon(0, 2), {"mean": 2}),
        ("triangular", stats.triang(0.2, 1, 5), {"low": 1, "mode": 2, "high": 6}),
        ("binomial", stats.binom(12, 0.6), {"n": 12, "p": 0.6}),
    ],
)
def test_family_and_parameters_are_recovered_from_5000_draws(family, law, parameters, rng):
    for _ in range(3):
        result = quick(law.rvs(5000, random_state=rng))
        assert result.best.family == family
        assert result.best.parameters == pytest.approx(parameters, rel=0.07)
        assert [fit.aic for fit in result.fits] == sorted(fit.aic for fit in result.fits)


def test_a_family_that_only_imitates_a_simpler_one_is_left_out_unless_named(rng):
    x = rng.poisson(4, 500)
    assert "no better than poisson" in quick(x).to_dict()["left_out"]["negative_binomial"]
    assert len(quick(x, families=["poisson", "negative_binomial"]).fits) == 2


@pytest.mark.parametrize("step", [1, 0.25, 0.1, 1 / 60])
def test_rounded_measurements_with_zeros_still_get_their_family(step, rng):
    x = np.rint(rng.gamma(1.5, 12, 3000)) * step
    result = quick(x, discrete=False)
    assert x.min() == 0
    assert result.to_dict()["step"] == pytest.approx(step)
    assert result.best.family == "gamma"
    assert result.best.parameters == pytest.approx({"shape": 1.5, "scale": 12 * step}, rel=0.07)


def test_negative_values_rule_out_the_positive_families(rng):
    result = quick(rng.normal(0, 1, 500))
    assert result.best.family == "normal"
    assert result.to_dict()["left_out"]["gamma"] == "a value is 0 or less"
    assert not result.warnings


def test_the_summary_agrees_with_pandas(rng):
    x = pd.Series(rng.gamma(2, 1, 101))
    expected = [*x.describe(), x.std() / x.mean(), x.skew()]
    names = ["count", "mean", "sd", "min", "p25", "median", "p75", "max", "cv", "skewness"]
    assert quick(x).to_dict()["summary"] == pytest.approx(dict(zip(names, expected, strict=True)))


def test_autocorrelation_is_warned_of_only_where_it_exists(rng):
    x = np.exp(signal.lfilter([1], [1, -0.3], rng.normal(size=2000)))
    result = quick(x, families=["lognormal"])
    assert warned(result, "autocorrelated")
    rank_correlation = 6 / np.pi * np.arcsin(0.3 / 2)
    assert result.to_dict()["autocorrelation"]["by_lag"][0] == pytest.approx(
        rank_correlation, abs=0.05
    )
    shuffled = [quick(rng.permutation(x), families=["lognormal"]) for _ in range(100)]
    assert sum(warned(each, "autocorrelated") for each in shuffled) <= 4


def test_groups_are_compared_by_kruskal_wallis():
    # Ranks 1-4, 5-8 and 9-12 give H = 12 / (12 * 13) * (10² + 26² + 42²) / 4 - 3 * 13.
    x, labels = np.sqrt(np.arange(1, 13)), np.repeat(["night", "day", "late"], 4)
    result = quick(x, by=labels)
    test = result.to_dict()["kruskal_wallis"]
    assert (test["statistic"], test["p"]) == pytest.approx((128 / 13, np.exp(-64 / 13)))
    assert [group["name"] for group in test["groups"]] == ["night", "day", "late"]
    assert warned(result, "groups differ")
    assert not warned(quick(x, by=[1, 2, 3] * 4), "groups differ")


def test_unsafe_fits_are_warned_of(rng):
    two_humps = rng.normal(rng.choice([5, 10], 300), 0.5)
    assert warned(pdes.fit(two_humps, families=["gamma"], resamples=99), "reject even the first")
    assert warned(quick(two_humps, families=["normal"]), "negative value")
    assert warned(quick(two_humps[:10]), "too few")
    assert warned(quick(rng.exponential(1, 200).round(), discrete=False), "rough")
    heavy = quick(1 + rng.pareto(0.7, 500))
    assert warned(heavy, "infinite mean")
    assert heavy.to_dict()["fits"][0]["mean"] is None


@pytest.mark.parametrize(
    "x",
    [
        [0, 0, 0, 0, 1],
        [True, False, True, True, False],
        [-3, -1, -1, 0, 2],
        [1, 5, 20, 10**6, 10**9],
        [0.5, 0.5, 0.5, 0.5, 1.5],
        [1e-90, 1e-30, 1.5, 1e30, 1e90],
        [0, 0, 0, np.e, np.pi],
        1.7e12 + np.sqrt(np.arange(9)),
    ],
)
def test_awkward_data_give_valid_json_and_a_picture(x, tmp_path, recwarn):
    result = pdes.fit(x, resamples=3)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["fits"]
    for fit in result.fits:
        assert fit.distribution.mean == pytest.approx(fit.mean, rel=2e-4), fit.text
    result.plot(tmp_path / "fit.svg")
    assert not [warning.message for warning in recwarn]


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ("data.csv", {}, "pdes.read_table"),
        ([[1, 2], [3]], {}, "one list or array"),
        ([1, 2, 3], {}, "at least 5 values, not 3"),
        ([1, 2, None, 4, 5], {}, "nan, the value at index 2"),
        (np.ma.masked_equal([1, 2, -9, 4, 5], -9), {}, "index 2"),
        ([2.5] * 9, {}, r"constant\(value=2.5\)"),
        (range(9), {"families": ["gama"]}, "did you mean 'gamma'"),
        (range(9), {"families": ["gamma", "poisson"]}, "poisson cannot be ranked"),
        (range(-2, 9), {"families": ["gamma"]}, "gamma: a value is 0 or less"),
        ([1, 2, 3, 4, 4.5], {"discrete": True}, "whole numbers .* not 4.5"),
        (range(9), {"by": ["a", "b"]}, "each of the 9 values"),
        (range(9), {"by": ["a"] * 9}, "one group"),
        (range(9), {"resamples": -1}, "resamples must be"),
    ],
)
def test_bad_input_is_refused_with_its_cause(x, options, message):
    with pytest.raises(pdes.InputError, match=message):
        pdes.fit(x, **options)


def test_importing_pdes_loads_neither_scipy_nor_matplotlib():
    script = "import sys, pdes; pdes.fit; print({'scipy', 'matplotlib'} & set(sys.modules))"
    assert execute([sys.executable, "-c", script]).stdout == "set()\n"
