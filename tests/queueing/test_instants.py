"""The rule for an instant: by hand, against a reference, and against keys that cannot act."""

import copy
from dataclasses import replace

import pytest
from support import simulated

import pdes
from pdes_models.queueing import Network
from queueing.building import CLASSES, exponential, has_features, idle_stations, network, row
from queueing.generated import Case, expected_side_by_side, generate, side_by_side

DAY = [{"duration": 8, "servers": 1}, {"duration": 16, "servers": 0}]


def figures(until, station, /, **stations):
    return row(pdes.run(network(until, **stations).model()).tables["Station"], station)


def padded(case):
    """Add the stations that give it the classes of LPs which the other tests compile."""
    return replace(case, stations=case.stations | idle_stations(case.stations))


@pytest.mark.parametrize("more", [{}, {"patience": 1e9}, {"transit": 3}])
def test_a_place_is_free_for_the_job_that_comes_as_a_service_ends(more):
    cut = {"arrivals": 2, "service": 2, "routes": {"pack": 1}} | more
    pack = figures(2001, "pack", cut=cut, pack={"service": 2, "waiting_room": 0})
    assert (pack["rejected.count"], pack["served.count"]) == (0, 996 if "transit" in more else 998)


@pytest.mark.parametrize("more", [{}, {"patience": 1e9}])
def test_decimal_times_tie_as_on_paper(more):
    cut = {"arrivals": 0.3, "service": 0.1, "transit": 0.7, "routes": {"pack": 1}} | more
    pack = figures(3000.05, "pack", cut=cut, pack={"service": 0.3, "waiting_room": 0})
    assert (pack["rejected.count"], pack["served.count"]) == (0, 9996)


def test_no_job_starts_as_its_shift_ends():
    desk = figures(48, "desk", desk={"population": 3, "service": 4, "schedule": DAY})
    assert (desk["wait.mean"], desk["wait.max"]) == (pytest.approx(28 / 3), 24)


def test_a_server_sees_all_jobs_of_the_instant_even_those_that_pass_a_station_in_no_time():
    gate = {"service": 0, "high": {"population": 1}, "routes": {"desk": 1}}
    desk = {"discipline": "priority", "service": 10, "low": {"population": 1}}
    desk = figures(50, "desk", gate=gate, desk=desk)
    assert (desk["by_class.high.wait.mean"], desk["by_class.low.wait.mean"]) == (0, 10)


def test_a_job_whose_patience_ends_as_a_server_is_freed_is_served():
    desk = figures(20, "desk", desk={"population": 3, "service": 4, "patience": 4})
    assert (desk["served.count"], desk["reneged.count"]) == (2, 1)


def test_one_server_passes_a_crowd_in_no_time():
    gate = {"population": 150_000, "service": 0, "patience": 1}
    assert figures(1, "gate", gate=gate)["served.count"] == 150_000


def test_recorded_arrivals_may_all_be_at_time_0():
    desk = figures(20, "a", a={"arrivals": "recorded(times=[0, 0, 0])", "service": 5})
    assert (desk["served.count"], desk["wait.mean"]) == (3, 5)


@pytest.mark.parametrize(
    ("keys", "end", "available"),
    [
        ({"population": 3, "schedule": DAY}, 28, 12 / 28),
        ({"population": 7, "service_batch": 2, "schedule": DAY}, 28, 12 / 28),
        ({"arrivals": "recorded(times=[1, 54])", "schedule": DAY}, 74, 26 / 74),
        (
            {"arrivals": "recorded(times=[99])", "time_to_failure": 7, "time_to_repair": 3},
            104,
            None,
        ),
    ],
)
def test_a_run_without_until_ends_with_its_last_job(keys, end, available, caplog):
    keys = {key: [value] for key, value in keys.items()}
    result = pdes.run(Network(1, service=4, **keys).model(), interpret=True)
    assert result.end_time == end and not caplog.messages
    assert available is None or result.stats["Station.available"].mean == pytest.approx(available)


def test_a_run_without_until_ends_in_a_deadlock_although_shifts_go_on(caplog):
    keys = {"population": 2, "waiting_room": 1, "when_full": "block", "schedule": DAY}
    built = Network(2, service=4, routes=[[0, 0.9999], [0.9999, 0]], **keys)
    # Both servers are blocked from time 4, which the stations notice as their shift ends.
    assert pdes.run(built.model(), interpret=True).end_time == 8 and "deadlock" in caplog.text


def is_basic(keys):
    """Tell whether a station needs only the classes of LPs that the tests with classes compile."""
    varies = "schedule" in keys or "time_to_failure" in keys
    return not (has_features(keys) or varies or keys.get("discipline") == "sharing")


def generated(seeds, **options):
    return [generate(seed, prefix=f"{seed}.", **options) for seed in seeds]


@pytest.mark.parametrize(
    "options", [{"has_classes": False}, {"has_classes": True, "suits": is_basic}]
)
def test_generated_networks_match_the_reference_on_any_ranks(options):
    cases = generated(range(40), **options)
    expected, whole = expected_side_by_side(cases), padded(side_by_side(cases))
    assert len(expected) > 500 and whole.visits() == expected
    assert whole.visits(run=simulated, ranks=3, kernel="timewarp", batch=256) == expected


def _with_idle_keys(keys):
    idle = {"waiting_room": 10**9, "speed": [1] * 1000 + [2]}
    if keys.get("discipline") != "sharing":
        idle["patience"] = 1e9
    # A room that blocks would be refused beside some other keys.
    if "waiting_room" not in keys:
        keys = {key: value for key, value in keys.items() if key != "when_full"}
    return idle | keys


def test_keys_that_cannot_act_change_nothing():
    whole = side_by_side(generated(range(60, 100), has_classes=False))
    stations = {name: _with_idle_keys(keys) for name, keys in whole.stations.items()}
    expected = padded(whole).visits()
    assert len(expected) > 500 and padded(replace(whole, stations=stations)).visits() == expected


def test_an_empty_class_changes_nothing():
    def suits(keys):
        # With classes, a job draws its time from a trace as it arrives, even if it is rejected.
        return is_basic(keys) and not isinstance(keys["service"], list)

    whole = side_by_side(generated(range(120, 160), has_classes=False, suits=suits))
    stations = copy.deepcopy(whole.stations)
    for keys in stations.values():
        keys["high"] = {key: keys.pop(key) for key in {"arrivals", "population"} & keys.keys()}
    expected = padded(whole).visits()
    assert len(expected) > 500 and padded(Case(stations, CLASSES, {})).visits() == expected


def test_endless_patience_changes_no_random_draw_where_times_tie():
    cut = {"arrivals": 2, "service": "discrete_uniform(low=1, high=3)", "waiting_room": 1}
    cut |= {"routes": {"cut": 0.2}}
    plain, patient = (figures(500, "cut", cut=cut | more) for more in ({}, {"patience": 1e9}))
    columns = ("rejected.count", "served.count", "wait.mean", "time_in_network.mean")
    assert [plain[column] for column in columns] == [patient[column] for column in columns]


RANDOM = {"arrivals": [exponential(3), None], "service": exponential(1), "routes": {0: {1: 1}}}
RANKED = {"classes": CLASSES, "discipline": "priority"}


@pytest.mark.parametrize(
    ("keys", "can_tie"),
    [
        ({"service": 1, "transit": 1}, False),
        ({"service": [1, exponential(1)], "waiting_room": 0}, False),
        ({"service": [0, 1], "waiting_room": 0}, False),
        ({"arrivals": [2, None], "service": 1}, False),
        ({"schedule": DAY, "patience": 2, "population": [0, 0]}, False),
        ({"service": "shifted(exponential(mean=1), by=1)", "batch": 2, "waiting_room": 2}, False),
        (RANKED | {"service": [1, exponential(1)]}, False),
        ({"time_to_failure": 9, "time_to_repair": 1, "servers": 2}, False),
        ({"service": [exponential(1), 1], "waiting_room": 0, "when_full": "block"}, False),
        ({"service": exponential([1, 2]), "transit": exponential([1, 2])}, False),
        ({"service": 1, "waiting_room": 0}, True),
        ({"service": "mixture([1, exponential(mean=1)])", "waiting_room": 0}, True),
        ({"service": "empirical(values=[1, 1, 2])", "patience": 1}, True),
        ({"arrivals": [2, 3], "service": 1}, True),
        ({"service": 1, "schedule": DAY}, True),
        ({"batch": 2, "discipline": "lcfs"}, True),
        (RANKED | {"population": 1}, True),
        (RANKED | {"routes": {0: {0: 0.5}}}, True),
        (RANKED | {"waiting_room": 1, "when_full": "block"}, True),
    ],
)
def test_only_networks_in_which_ties_can_matter_pay_for_the_rule(keys, can_tie):
    model = Network(2, until=1, **RANDOM | keys).model()
    assert any("settle" in schema.handlers for schema in model._schemas.values()) == can_tie
