"""Each feature against a formula."""

import numpy as np
import pytest

import pdes
from pdes_models.queueing import Network
from queueing.building import assert_estimates, exponential, network, replications, row

UNTIL, WARMUP = 40_000, 200
MM1 = {"arrivals": exponential(2), "service": exponential(1)}


def estimates(count=8, /, **stations):
    return replications(network(UNTIL, WARMUP, **stations), count)


def birth_and_death(birth, death, states=200):
    weights = np.cumprod([1, *(birth(n) / death(n + 1) for n in range(states))])
    return weights / weights.sum(), np.arange(states + 1)


@pytest.mark.parametrize(("discipline", "square"), [("fcfs", 4), ("lcfs", 8), ("random", 16 / 3)])
def test_the_order_of_service_changes_the_spread_of_the_wait_but_not_its_mean(discipline, square):
    # At load r, LCFS multiplies the second moment by 1 / (1 - r), and random by 1 / (1 - r / 2).
    tables = estimates(16, s=MM1 | {"discipline": discipline})
    assert_estimates(tables, "s", {"wait.mean": 1, "wait.sd": np.sqrt(square - 1)})


def test_percentiles_and_derived_columns_are_those_of_mm1():
    expected = {f"sojourn.p{p}": -2 * np.log(1 - p / 100) for p in (50, 90, 99)}
    expected |= {"wait.p95": 2 * np.log(10), "utilisation.mean": 0.5, "queue_length.mean": 0.5}
    assert_estimates(estimates(16, s=MM1), "s", expected)


def test_infinite_servers_never_queue():
    tables = estimates(s={"arrivals": exponential(0.5), "service": 3, "servers": "inf"})
    assert_estimates(tables, "s", {"present.mean": 6, "wait.mean": 0, "sojourn.mean": 3})


def test_sharing_is_insensitive_to_the_shape_of_the_service_time():
    tables = estimates(s=MM1 | {"service": 1, "discipline": "sharing"})
    assert_estimates(tables, "s", {"sojourn.mean": 2, "busy.mean": 0.5})


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "sharing"])
def test_a_finite_room_rejects_as_in_mmck(discipline):
    chances, counts = birth_and_death(lambda n: 2 * (n < 5), lambda n: min(n, 2))
    keys = {"arrivals": exponential(0.5), "servers": 2, "waiting_room": 3, "discipline": discipline}
    expected = {"present.mean": chances @ counts, "rejected.rate": 2 * chances[5]}
    assert_estimates(estimates(s=MM1 | keys), "s", expected)


def test_reneging_follows_erlang_a():
    chances, counts = birth_and_death(lambda n: 2, lambda n: min(n, 2) + max(n - 2, 0) / 3)
    keys = {"arrivals": exponential(0.5), "servers": 2, "patience": exponential(3)}
    waiting = chances @ np.maximum(counts - 2, 0)
    expected = {"present.mean": chances @ counts, "reneged.rate": waiting / 3}
    assert_estimates(estimates(s=MM1 | keys), "s", expected)


def test_balking_thins_the_arrivals_by_the_number_present():
    balking = [0, 0.3, 0.8]
    chances, counts = birth_and_death(lambda n: (1 - balking[min(n, 2)]) / 2, lambda n: 1)
    expected = {"present.mean": chances @ counts, "balked.rate": 0.5 - (1 - chances[0])}
    assert_estimates(estimates(s=MM1 | {"balking": balking}), "s", expected)


def test_batches_queue_as_theory_says():
    # With batches of b, the mean number present is r (b + 1) / (2 (1 - r)).
    tables = estimates(s=MM1 | {"arrivals": exponential(6), "batch": 3})
    assert_estimates(tables, "s", {"present.mean": 2, "served.rate": 0.5})


def test_breakdowns_follow_the_formula_of_white_and_christie():
    # The server is up 0.9 of the time; L = (r + arrivals * 0.1 * repair) / (1 - r), r = 0.5 / 0.9.
    keys = {"time_to_failure": exponential(18), "time_to_repair": exponential(2)}
    load = 0.5 / 0.9
    expected = {"present.mean": (load + 0.1) / (1 - load), "available.mean": 0.9}
    assert_estimates(estimates(s=MM1 | keys), "s", expected | {"utilisation.mean": load})


def test_round_robin_makes_erlang_arrivals():
    # E2/M/1 at load 1/2: the root of x = (1 / (2 - x))^2 gives the sojourn 1 / (1 - x).
    split = {"arrivals": exponential(1), "service": 0, "routing": "round-robin"}
    server = {"service": exponential(1)}
    tables = estimates(s=split | {"routes": {"a": 0.5, "b": 0.5}}, a=server, b=server)
    assert_estimates(tables, "b", {"sojourn.mean": 1 / (1 - (3 - np.sqrt(5)) / 2)})


def test_transit_adds_to_the_time_in_the_network():
    first = MM1 | {"routes": {"b": 1}, "transit": "uniform(low=1, high=2)"}
    tables = estimates(a=first, b={"service": exponential(1)})
    assert_estimates(tables, "b", {"time_in_network.mean": 5.5})


@pytest.mark.parametrize(
    ("discipline", "high", "low"), [("priority", 5 / 3, 7 / 3), ("preemptive", 4 / 3, 8 / 3)]
)
def test_priorities_follow_cobham(discipline, high, low):
    own = {"arrivals": exponential(4)}
    keys = {"service": exponential(1), "discipline": discipline, "high": own, "low": own}
    built = network(UNTIL, WARMUP, s=keys)
    expected = {"by_class.high.sojourn.mean": high, "by_class.low.sojourn.mean": low}
    assert_estimates(replications(built), "s", expected)
    solved = row(built.solve().table, "s")
    assert {name: solved[name] for name in expected} == pytest.approx(expected)


def test_a_job_changes_class_on_a_route():
    again = {"arrivals": exponential(4), "routes": {"s": {"low": 0.6}}}
    tables = estimates(s={"service": exponential(1), "high": again})
    expected = {"by_class.low.served.rate": 0.15, "by_class.high.served.rate": 0.25}
    assert_estimates(tables, "s", expected | {"present.mean": 0.4 / 0.6})


def test_a_mixed_network_shares_a_station_between_open_and_closed_classes():
    # Two closed jobs circle one station. The open class then has (2 + 1) r / (1 - r) there.
    closed = {"population": 2, "routes": {"s": 1}}
    tables = estimates(
        s={"service": exponential(1), "high": {"arrivals": exponential(4)}, "low": closed}
    )
    assert_estimates(tables, "s", {"by_class.high.present.mean": 1, "by_class.low.present.mean": 2})


def test_the_whole_network_obeys_littles_law():
    built = network(200_000, a=MM1 | {"routes": {"b": 1}}, b={"service": exponential(1)})
    stats = pdes.run(built.model()).stats
    assert stats["Network.present"].mean == pytest.approx(2, rel=0.03)
    assert stats["Network.completed"].rate == pytest.approx(0.5, rel=0.02)
    assert stats["Network.time_in_network"].mean == pytest.approx(4, rel=0.03)


def test_a_plain_station_counts_only_what_happens_between_warmup_and_until():
    # Jobs come at 1, 2, ..., start at 1, 3.5, 6, 8.5 and leave 2.5 later.
    model = network(8.25, 3.75, s={"arrivals": 1, "service": 2.5}).model()
    figures = row(pdes.run(model).tables["Station"], "s")
    assert (figures["wait.count"], figures["wait.mean"]) == (1, 3)
    assert (figures["served.count"], figures["sojourn.mean"]) == (1, 4)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs"])
def test_a_rush_fills_infinite_servers_as_in_mt_m_infinity(discipline):
    # The mean number present, m, follows m' = rate - m. Here it starts each period almost at 0.
    arrivals = "poisson_process(times=[0, 2], rates=[4000, 0], period=20)"
    keys = MM1 | {"arrivals": arrivals, "servers": "inf", "discipline": discipline}
    peak = 4000 * (1 - np.exp(-2))
    for start, mean in [(20, 4000 - peak / 2), (22, peak * (1 - np.exp(-2)) / 2)]:
        assert_estimates(
            replications(network(start + 2, start, s=keys)), "s", {"present.mean": mean}
        )


def test_a_class_can_arrive_at_recorded_times():
    keys = {"service": 2, "high": {"arrivals": "recorded(times=[1, 1, 2, 10])"}}
    figures = row(pdes.run(network(100, s=keys).model()).tables["Station"], "s")
    assert (figures["served.count"], figures["wait.mean"]) == (4, (0 + 2 + 3 + 0) / 4)


def test_only_arrivals_can_be_a_process_and_theory_declines_one():
    process = "poisson_process(times=[0, 1], rates=[0.1, 0.5], period=2)"
    with pytest.raises(pdes.InputError, match=r"service: .* is an arrival process"):
        network(1, s={"service": process})
    assert "not Poisson" in Network(1, **MM1 | {"arrivals": process}).solve().reason
