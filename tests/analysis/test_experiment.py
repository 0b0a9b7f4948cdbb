"""`pdes.experiment`, against single runs and queueing theory."""

import sys

import numpy as np
import pytest
from scipy import stats
from support import MODELS, execute, planning_once

import pdes
from pdes_models import network, queue_events

GAMBLER = MODELS / "gambler.py"
WORKSHOP = MODELS.parent / "queueing/networks/workshop.toml"


def waits(count, service=0.8, **settings):
    model = queue_events.build(service=service)
    runs = (pdes.run(model, replication=number, **settings) for number in range(count))
    return np.array([run.stats["Bank.wait"].mean for run in runs])


def half_width(values):
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def test_replications_are_the_runs_of_those_numbers():
    result = pdes.experiment(queue_events.build(), replications=5, seed=7, until=900, warmup=50)
    expected, found = waits(5, seed=7, until=900, warmup=50), result.estimate("Bank.wait")
    assert (found.mean, found.half_width) == pytest.approx((expected.mean(), half_width(expected)))
    rows = result.to_pandas("observations").query("statistic == 'Bank.wait.mean'")
    assert rows.value.tolist() == expected.tolist()


def test_the_interval_covers_the_mean_wait_of_mm1_in_90_to_99_percent_of_200_experiments():
    model, true_wait = queue_events.build(service=0.5), 0.5**2 / (1 - 0.5)
    with planning_once():
        found = [
            pdes.experiment(model, replications=3, seed=seed, until=3000, warmup=50)
            for seed in range(200)
        ]
    intervals = [result.estimate("Bank.wait") for result in found]
    assert 180 <= sum(one.low <= true_wait <= one.high for one in intervals) <= 198


def test_common_random_numbers_narrow_a_paired_difference():
    result = pdes.experiment(queue_events.build, sweep={"service": [0.7, 0.72]}, warmup=100)
    found = result.difference("Bank.wait", service=0.72)
    independent = waits(10, 0.72, seed=2, warmup=100) - waits(10, 0.7, warmup=100)
    assert found.half_width < min(half_width(independent), found.unpaired_half_width) / 3
    assert found.mean == pytest.approx(0.72**2 / 0.28 - 0.7**2 / 0.3, abs=2 * found.half_width)


def test_an_antithetic_pair_of_uniform_draws_averages_one_half():
    found = pdes.experiment(GAMBLER, replications=3, antithetic=True).estimate("Gambler.draw")
    assert (found.mean, found.half_width, found.n) == pytest.approx((0.5, 0, 3))


def test_precision_stops_at_the_first_count_that_is_enough_in_every_scenario():
    sweep = {"service": [0.5, 0.7]}
    result = pdes.experiment("queue-events", sweep=sweep, precision=0.06, on="Bank.wait", until=2e3)
    samples = [waits(result.replications, service, until=2e3) for service in sweep["service"]]
    enough = [
        count
        for count in range(10, result.replications + 1)
        if all(half_width(values[:count]) <= 0.06 * values[:count].mean() for values in samples)
    ]
    assert enough == [result.replications] != [10]
    assert result.to_dict()["precision"]["reached"] and not result.warnings


def test_the_cap_ends_a_search_for_precision_with_a_warning():
    result = pdes.experiment(GAMBLER, precision=0.001, on="Gambler.draw", max_replications=12)
    assert result.replications == 12 and not result.to_dict()["precision"]["reached"]
    assert "raise --max-replications" in result.warnings[0]


def test_a_count_that_has_always_been_zero_is_not_taken_for_precise():
    settings = {"precision": 0.1, "on": "Gambler.win.count", "max_replications": 11}
    result = pdes.experiment(GAMBLER, parameters={"counts_above": 1}, **settings)
    assert result.replications == 11 and "a mean that is 0" in result.warnings[0]


def test_runs_in_which_a_figure_is_undefined_are_left_out_and_counted():
    result = pdes.experiment(GAMBLER, parameters={"counts_above": 0.5})
    draws = result.to_pandas("observations").query("statistic == 'Gambler.draw.mean'").value
    found = result.estimate("Gambler.win")
    assert (found.mean, found.n) == pytest.approx((draws[draws > 0.5].mean(), sum(draws > 0.5)))
    assert f"undefined in {10 - found.n} of 10" in result.warnings[0]


def test_a_misspelt_station_is_refused_without_waiting_for_a_run():
    with pytest.raises(pdes.InputError, match=r"did you mean 'Station\[repair\]"):
        pdes.experiment(WORKSHOP, until=1e15, on="Station[repiar].wait.mean")


def test_named_stations_get_their_own_intervals():
    result = pdes.experiment(WORKSHOP, replications=4, until=50_000)
    # The traffic equations: intake = 0.5 + 0.2 * (0.3 * intake + 0.9 * (0.1 + 0.6 * intake)).
    found = result.estimate("Station[intake].utilisation")
    assert found.mean == pytest.approx(0.518 / 0.832, abs=0.01)


def test_batch_means_of_tallies_levels_and_rates_are_those_of_runs_over_the_same_times():
    model = network.build(topology="tandem", stations=2)
    result = pdes.experiment(model, batches=4, until=1000, warmup=200, sample=10)
    whole, third = (pdes.run(model, warmup=a, until=b).stats for a, b in ((200, 1e3), (600, 800)))
    batches = result.to_pandas("observations").set_index(["statistic", "batch"]).value
    for name in ("Station.sojourn.mean", "Station.present.mean", "Station.served.rate"):
        statistic, _, figure = name.rpartition(".")
        assert result.estimate(name).mean == pytest.approx(whole[statistic][figure])
        assert batches[name, 2] == pytest.approx(third[statistic][figure])


def test_a_long_run_suggests_a_warm_up_and_notices_an_unstable_queue():
    sweep, parameters = {"service": [0.9, 1.1]}, {"banks": 200}
    result = pdes.experiment(
        "queue-events", parameters=parameters, sweep=sweep, batches=10, until=4000, sample=10
    )
    # An M/M/1 queue at load 0.9 relaxes in about 0.9 / (1 - sqrt(0.9))**2 = 340.
    assert 100 <= result.estimate("Bank.wait", service=0.9).suggested_warmup <= 1000
    assert result.estimate("Bank.wait", service=1.1).settled is False
    assert "with service=0.9: MSER-5 suggests --warmup" in result.warnings[0]
    assert "with service=1.1: MSER-5 finds no steady state" in result.warnings[1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replications": 1}, "replications must be a whole number from 2"),
        ({"precision": 0.1}, "needs --on"),
        ({"precision": 2, "on": "Bank.wait"}, "0.02 for 2%"),
        ({"confidence": 95}, "0.95 for 95%"),
        ({"max_replications": 50}, "cap for --precision"),
        ({"on": "Bank.wait.mena", "until": 1e15}, "did you mean 'Bank.wait.mean'"),
        ({"batches": 10, "replications": 3}, "cannot go with --replications"),
        ({"batches": 10, "on": "Bank.wait.max"}, "means and rates only"),
        ({"batches": 10, "until": float("inf")}, "add --until"),
        ({"batches": 10, "sample": 5000}, "too long"),
        ({"sample": 5}, "needs --batches"),
        ({"sweep": {"servise": [1]}}, "did you mean 'service'"),
        ({"sweep": {"service": [0.5, -1]}, "until": 1e15}, "with service=-1"),
        ({"sweep": {"service": ["0.5", "0.50"]}}, "service=0.5 twice"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(settings, message, tmp_path):
    with pytest.raises(pdes.InputError, match=message):
        pdes.experiment("queue-events", out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


def test_a_scenario_must_be_named_without_doubt():
    result = pdes.experiment(GAMBLER, sweep={"counts_above": np.array([0.1, 0.2])}, replications=2)
    with pytest.raises(pdes.InputError, match=r"2 scenarios match .* counts_above=0\.1; counts"):
        result.estimate("Gambler.draw")
    with pytest.raises(pdes.InputError, match="from the first scenario"):
        result.difference("Gambler.draw", counts_above=0.1)


def test_importing_pdes_does_not_import_experiments():
    program = "import sys, pdes; print('pdes.analysis' in sys.modules, pdes.experiment.__name__)"
    assert execute([sys.executable, "-c", program]).stdout == "False experiment\n"
