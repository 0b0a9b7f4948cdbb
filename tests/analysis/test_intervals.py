"""The statistics of experiments, against SciPy and against their definitions."""

import numpy as np
import pytest
from scipy import stats

from pdes.analysis.experiments.intervals import interval, lag_one_correlation, paired_interval
from pdes.analysis.experiments.series import Series, mser


def unit_slices(values, weights=None):
    weights = np.ones(len(values)) if weights is None else weights
    totals = (np.concatenate([[0], np.cumsum(v)]) for v in (values * weights, weights))
    return Series(np.arange(len(values) + 1.0), *totals)


@pytest.mark.parametrize(("size", "confidence"), [(2, 0.95), (7, 0.9), (50, 0.99)])
def test_intervals_are_scipys(size, confidence):
    a, b = np.random.default_rng(size).normal([[5], [3]], [[1], [4]], (2, size))
    single = interval(a.tolist(), confidence)
    paired = paired_interval(a.tolist(), b.tolist(), confidence)
    expected = stats.ttest_1samp(a, 0).confidence_interval(confidence)
    assert (single["low"], single["high"]) == pytest.approx(expected)
    expected = stats.ttest_rel(a, b).confidence_interval(confidence)
    assert (paired["low"], paired["high"]) == pytest.approx(expected)
    low, high = stats.ttest_ind(a, b, equal_var=False).confidence_interval(confidence)
    assert paired["unpaired_half_width"] == pytest.approx((high - low) / 2)


def test_undefined_values_are_left_out_with_their_partners():
    assert interval([None, 4.0], 0.95) == dict.fromkeys(("half_width", "low", "high", "sd")) | {
        "mean": 4.0,
        "n": 1,
    }
    paired = paired_interval([5.0, None, 9.0, 1.0], [4.0, 2.0, 6.0, None], 0.95)
    assert (paired["mean"], paired["n"]) == (2.0, 2)
    assert paired_interval([None, None], [1.0, 2.0], 0.95)["mean"] is None


def test_correlation_of_an_autoregression_is_its_coefficient():
    values = [0.0]
    for noise in np.random.default_rng(1).normal(size=20_000):
        values.append(0.6 * values[-1] + noise)
    assert lag_one_correlation(values) == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_mser_minimises_the_marginal_standard_error(seed):
    values = 1e6 + 5 * np.exp(-np.arange(200) / 15) + np.random.default_rng(seed).normal(size=200)
    assert mser(values) == min(range(101), key=lambda d: values[d:].var() / (200 - d))


def test_warm_up_ends_at_a_step_and_never_on_a_ramp():
    noise = np.random.default_rng(0).normal(0, 0.01, 1000)
    assert unit_slices(noise + (np.arange(1000) >= 120)).warmup() == (120, True)
    assert unit_slices(noise + np.arange(1000)).warmup() == (None, False)
    assert unit_slices(np.full(1000, 0.1)).warmup() == (0, True)
    assert unit_slices(noise[:40]).warmup() == (None, None)


def test_welchs_window_shrinks_towards_the_start():
    averages = unit_slices(np.array([1.0, 2, 6, 3, 8, 11, 2])).moving_average(2)
    assert averages == pytest.approx([1, 9 / 3, 20 / 5, 30 / 5, 30 / 5])


def test_unequal_batches_give_the_ratio_estimator():
    means, counts = np.array([1.0, 4, 2, 7]), np.array([10.0, 30, 15, 45])
    found = interval(unit_slices(means, counts).batch_values(np.arange(5)).tolist(), 0.95)
    ratio, covariance = np.average(means, weights=counts), np.cov(means * counts, counts)
    variance = covariance[0, 0] - 2 * ratio * covariance[0, 1] + ratio**2 * covariance[1, 1]
    assert found["mean"] == pytest.approx(ratio)
    assert found["sd"] == pytest.approx(variance**0.5 / counts.mean())
