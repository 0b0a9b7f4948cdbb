import numpy as np
import pytest
from support import one_answer, simulated

import pdes


class Observer(pdes.LP):
    values: pdes.Table[float]
    position: int
    seen: pdes.Histogram

    def start(self):
        self.schedule(1, Observer.look)

    @pdes.event
    def look(self):
        self.seen.add(self.values[self.position])
        self.position += 1
        if self.position < len(self.values):
            self.schedule(1, Observer.look)


def observing(*samples):
    model = pdes.Model()
    for values in samples:
        model.add(Observer, values=values)
    return model


def test_percentiles_match_numpy_for_each_lp_each_pool_and_all():
    generator = np.random.default_rng(1)
    samples = [generator.lognormal(0, 2, 20_000), generator.exponential(1e-3, 30_000), [0.0] * 9000]
    model = observing(*samples)
    model.pool("first two", [0, 1])
    result = pdes.run(model)
    for percent in (50, 90, 95, 99):
        figure = f"p{percent}"
        found = [
            *result.tables["Observer"][f"seen.{figure}"],
            result.stats["Observer.seen"][figure],
        ]
        found.append(result.stats["Observer[first two].seen"][figure])
        wholes = [*samples, np.concatenate(samples), np.concatenate(samples[:2])]
        assert found == pytest.approx([np.percentile(v, percent) for v in wholes], rel=0.015)


def test_a_histogram_rolls_back_even_while_it_drops_its_lowest_bins():
    rising = np.geomspace(1e-30, 1e30, 200)
    results = one_answer(observing(rising, rising[::-1], [7.0] * 50))
    assert results["coasting", 2].events.rolled_back > 0
    expected = [rising[179], rising[179], 7]
    assert results["sequential", 1].tables["Observer"]["seen.p90"] == pytest.approx(
        expected, rel=1 / 16
    )


def test_a_histogram_rolls_back_while_its_counts_widen():
    values = np.tile([1.0, 1.0, 1.0, 3.0, 100.0], 60)
    results = one_answer(observing(values, values[::-1]), ranks=(2,))
    figures = results["sequential", 1].stats["Observer.seen"]
    assert (figures.p50, figures.p90) == pytest.approx((1 + 300 / 360 / 16, 100))


def test_counts_outgrow_16_bits():
    figures = pdes.run(observing([2.0] * 70_000 + [1.0] * 30_000 + [8.0])).stats["Observer.seen"]
    assert figures.p50 == pytest.approx(2 + 20_000.5 / 70_000 / 8)


def test_a_percentile_among_negative_values_is_undefined():
    figures = pdes.run(observing([-3.0, -2, -1, 5])).stats["Observer.seen"]
    assert figures.p50 is None and figures.p99 == 5


def test_a_model_adds_its_own_figures_and_warnings(caplog):
    def report(findings):
        findings.stats["Span"] = {"length": findings.end - findings.start}
        findings.warnings.append("after")

    model = observing([1.0, 2, 3])
    model.report(report)
    model.warn("before")
    assert pdes.run(model, sample=1).stats["Span"].length == 3
    assert caplog.messages == ["before", "after"]


def chain(lookaheads, loads):
    model = pdes.Model()
    ids = model.add(Observer, len(loads), values=[1.0]).ids
    model.link(ids[:-1], ids[1:], lookahead=lookaheads)
    model.expect(ids, load=loads)
    return model


def partition_of(model):
    return simulated(model, 2, kernel="timewarp", partition="metis").to_dict()["partition"]


def test_metis_balances_the_expected_load():
    partition = partition_of(chain(1, [9] * 20 + [1] * 180))
    assert partition["balance"] < 1.06 and partition["cut_links"] == 1


def test_metis_cuts_more_links_to_spare_those_without_lookahead():
    model = pdes.Model()
    rails = model.add(Observer, 80, values=[1.0]).ids.reshape(2, 40)
    model.link(rails[:, :-1], rails[:, 1:], lookahead=0)
    model.link(rails[0], rails[1], lookahead=1)
    partition = partition_of(model)
    assert (partition["cut_links"], partition["cut_links_without_lookahead"]) == (40, 0)
