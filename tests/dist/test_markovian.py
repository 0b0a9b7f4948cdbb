import numpy as np
import pytest

import pdes
from pdes import dist


def test_the_counts_of_an_mmpp_have_its_mean_and_dispersion():
    # Over long times, variance / mean = 1 + 2 a b (r1 - r2)^2 / ((a + b)^2 (r1 b + r2 a)).
    process = dist.mmpp(rates=[1, 5], switching=[[-0.5, 0.5], [1.5, -1.5]])
    times = process.sample(1_000_000).cumsum()
    counts = np.bincount((times // 100).astype(int))[:-1]
    assert process.mean == pytest.approx(0.5) and counts.mean() == pytest.approx(200, rel=0.01)
    assert counts.var() / counts.mean() == pytest.approx(1 + 2 * 0.75 * 16 / (4 * 4), rel=0.06)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coxian(rates=[1, 2], continuing=[0.5, 0.5])", "each phase but the last"),
        ("coxian(rates=[1, 2], continuing=[1.5])", "from 0 to 1"),
        ("phase_type(initial=[1, 0], generator=[[-1]])", "2 rows of 2"),
        ("phase_type(initial=[1, 0], generator=[[-1, 2], [0, -1]])", "sum to 0 or less"),
        ("phase_type(initial=[1, 0], generator=[[-1, -1], [0, -1]])", "0 or more"),
        ("phase_type(initial=[1, 0], generator=[[-1, 1], [1, -1]])", "never absorbed"),
        ("phase_type(initial=[0.7], generator=[[-1]])", "for times of 0, use a mixture"),
        ("mmpp(rates=[1, 2], switching=[[0, 1], [0, 0]])", "from each phase to every other"),
        ("mmpp(rates=[0, 0], switching=[[0, 1], [1, 0]])", "some rate must be above 0"),
    ],
)
def test_a_chain_that_makes_no_sense_is_refused(text, message):
    with pytest.raises(pdes.InputError, match=message):
        dist.parse(text)


@pytest.mark.parametrize(
    ("text", "is_continuous", "is_independent"),
    [
        ("shifted(exponential(mean=1), by=1)", True, True),
        ("uniform(low=1, high=1)", False, True),
        ("mixture([1, exponential(mean=1)])", False, True),
        ("truncated(poisson(mean=2), low=1)", False, True),
        ("empirical(values=[1, 2, 3])", True, True),
        ("empirical(values=[1, 2, 2])", False, True),
        ("sum_of([trace(values=[1, 2]), uniform(low=0, high=1)])", True, False),
        ("poisson_process(times=[0], rates=[1])", True, False),
        ("batches(exponential(mean=1), size=2)", False, False),
    ],
)
def test_a_distribution_tells_whether_draws_can_tie_or_depend(text, is_continuous, is_independent):
    made = dist.parse(text)
    assert (made.is_continuous, made.is_independent) == (is_continuous, is_independent)
