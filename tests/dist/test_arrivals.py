import numpy as np
import pytest
from scipy import stats

import pdes
from dist.cases import fit
from pdes import dist
from pdes_models import roundabout


def times(process, count):
    return np.cumsum(process.sample(count))


@pytest.mark.parametrize("scale", [1, 1e-7, 1e3], ids=["ordinary", "rare", "dense"])
def test_a_rate_table_gives_unit_exponential_gaps_in_expected_arrivals(scale):
    rates = scale * np.array([2, 0, 0.5, 0])
    arrivals = times(dist.poisson_process(times=[1, 3, 4, 8], rates=rates, period=10), 50_000)
    periods, phases = np.divmod(arrivals, 10)
    assert (((phases >= 1) & (phases <= 3)) | ((phases >= 4) & (phases <= 8))).all()
    expected = scale * (6 * periods + np.interp(phases, [1, 3, 4, 8], [0, 4, 4, 6]))
    assert fit(np.diff(expected), stats.expon()) > 1e-4


def test_without_a_period_the_last_rate_holds_for_ever():
    closing = dist.poisson_process(times=[0, 10], rates=[100, 0]).sample(2000)
    assert np.isfinite(closing).sum() == pytest.approx(1000, abs=100)
    assert closing[np.isfinite(closing)].sum() < 10
    opening = dist.poisson_process(times=[0, 10], rates=[0, 4]).sample(20_000)
    assert opening[0] > 10
    assert fit(opening[1:], stats.expon(0, 0.25)) > 1e-4
    assert dist.poisson_process(times=[0], rates=[0], period=1).sample(1)[0] == np.inf


def test_a_renewal_process_can_start_with_a_gap_of_its_own():
    assert times(dist.renewal(10, first=0), 3).tolist() == [0, 10, 20]
    assert times(dist.renewal(10), 3).tolist() == [10, 20, 30]


def test_recorded_times_come_once_each():
    assert times(dist.recorded(times=[0, 2, 2, 7.5]), 5).tolist() == [0, 2, 2, 7.5, np.inf]


def test_batches_have_their_size_and_their_gaps():
    process = dist.batches(dist.exponential(mean=2), size=dist.geometric(p=0.25))
    moments, sizes = np.unique(times(process, 100_000), return_counts=True)
    assert fit(np.diff(moments), stats.expon(0, 2)) > 1e-4
    assert fit(sizes[:-1], stats.geom(0.25), is_discrete=True) > 1e-4
    assert process.mean == 0.5


@pytest.mark.parametrize(("hour", "factor"), [(2, 0.1), (8, 1.8), (24 + 17, 1.8)])
def test_the_roundabouts_traffic_follows_the_hours_of_the_day(hour, factor):
    model = roundabout.build(junctions=10, profile="rush-hour")
    count = (
        pdes.run(model, warmup=3600 * hour, until=3600 * (hour + 1)).stats["Junction.cars_in"].count
    )
    expected = 10 * 3600 * 0.18 * factor
    assert abs(count - expected) < 4 * np.sqrt(expected)
