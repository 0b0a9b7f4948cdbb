"""Each feature that Ciw has, visit by visit on constant times that never tie."""

import math

import ciw
import numpy as np
import pandas as pd
import pytest
from ciw.dists import Deterministic, Exponential
from scipy import stats

import pdes
from queueing.building import exponential, network, replications, row

UNTIL = 100
GAP, SLOW, SLOWER, QUICK = math.sqrt(0.9), math.pi / 2, math.e, math.log(1.5)
OVERLOADED = {"arrivals": GAP, "service": SLOW}
TWO_CLASSES = {
    "high": {"arrivals": SLOWER, "service": GAP},
    "low": {"arrivals": math.pi**0.9, "service": SLOW},
}


def single(**changes):
    return {
        "arrival_distributions": [Deterministic(GAP)],
        "service_distributions": [Deterministic(SLOW)],
        "number_of_servers": [1],
    } | changes


def classed(**changes):
    def times(key):
        return {name: [Deterministic(own[key])] for name, own in TWO_CLASSES.items()}

    return (
        single(arrival_distributions=times("arrivals"), service_distributions=times("service"))
        | changes
    )


def line(*services, **changes):
    return {
        "arrival_distributions": [Deterministic(GAP)] + [None] * (len(services) - 1),
        "service_distributions": list(map(Deterministic, services)),
        "number_of_servers": [1] * len(services),
    } | changes


CASES = {
    "servers": (
        {"a": OVERLOADED | {"service": math.pi, "servers": 3}},
        single(service_distributions=[Deterministic(math.pi)], number_of_servers=[3]),
    ),
    "lcfs": (
        {"a": OVERLOADED | {"discipline": "lcfs"}},
        single(service_disciplines=[ciw.disciplines.LIFO]),
    ),
    "sharing": (
        {"a": OVERLOADED | {"discipline": "sharing"}},
        single(number_of_servers=[math.inf]),
    ),
    "rejection": ({"a": OVERLOADED | {"waiting_room": 2}}, single(queue_capacities=[2])),
    "reneging": (
        {"a": OVERLOADED | {"patience": SLOWER}},
        single(reneging_time_distributions=[Deterministic(SLOWER)]),
    ),
    "balking": (
        {"a": OVERLOADED | {"balking": [0, 0, 1]}},
        single(baulking_functions=[lambda n, **_: float(n >= 2)]),
    ),
    "batches": (
        {"a": OVERLOADED | {"batch": 3}},
        single(batching_distributions=[Deterministic(3)]),
    ),
    "schedule": (
        {
            "a": OVERLOADED
            | {"schedule": [{"duration": 7, "servers": 2}, {"duration": 3, "servers": 0}]}
        },
        single(number_of_servers=[ciw.Schedule([2, 0], [7, 10], preemption="resume")]),
    ),
    "blocking": (
        {
            "a": {"arrivals": GAP, "service": QUICK, "routes": {"b": 1}},
            "b": {"service": SLOW, "waiting_room": 1, "when_full": "block", "routes": {"c": 1}},
            "c": {"service": SLOWER, "waiting_room": 0, "when_full": "block"},
        },
        line(
            QUICK, SLOW, SLOWER, queue_capacities=[math.inf, 1, 0], routing=np.eye(3, k=1).tolist()
        ),
    ),
    "round-robin": (
        {
            "a": {
                "arrivals": GAP,
                "service": QUICK,
                "routing": "round-robin",
                "routes": {"b": 0.5, "c": 0.5},
            },
            "b": {"service": SLOW},
            "c": {"service": SLOWER},
        },
        line(
            QUICK,
            SLOW,
            SLOWER,
            routing=ciw.routing.NetworkRouting(
                [ciw.routing.Cycle([2, 3]), ciw.routing.Leave(), ciw.routing.Leave()]
            ),
        ),
    ),
    "priority": (
        {"a": TWO_CLASSES | {"discipline": "priority"}},
        classed(priority_classes={"high": 0, "low": 1}),
    ),
    "preemptive": (
        {"a": TWO_CLASSES | {"discipline": "preemptive"}},
        classed(priority_classes=({"high": 0, "low": 1}, ["resume"])),
    ),
    "class change": (
        {
            "a": {"high": {"arrivals": GAP}, "service": QUICK, "routes": {"b": {"low": 1}}},
            "b": {"high": {"service": QUICK}, "low": {"service": SLOW}},
        },
        {
            "arrival_distributions": {"high": [Deterministic(GAP), None], "low": [None, None]},
            "service_distributions": {
                "high": [Deterministic(QUICK)] * 2,
                "low": [Deterministic(QUICK), Deterministic(SLOW)],
            },
            "number_of_servers": [1, 1],
            "routing": {name: [[0.0, 1.0], [0.0, 0.0]] for name in ("high", "low")},
            "class_change_matrices": [{name: {"high": 0.0, "low": 1.0} for name in ("high", "low")}]
            * 2,
        },
    ),
}
OUTCOMES = {"service": 0, "rejection": 1, "renege": 2, "baulk": 3}


def ciw_records(parameters, until, seed=0, **options):
    ciw.seed(seed)
    simulation = ciw.Simulation(ciw.create_network(**parameters), **options)
    simulation.simulate_until_max_time(until)
    return [record for record in simulation.get_all_records() if record.record_type in OUTCOMES]


@pytest.mark.parametrize("feature", CASES)
def test_every_visit_is_as_in_ciw(feature, tmp_path):
    stations, parameters = CASES[feature]
    table = pdes.run(network(UNTIL, **stations).model(), out=tmp_path).tables["Station"]
    visits = pd.read_csv(tmp_path / "rows" / "Visit.csv")
    visits["station"] = [list(table["id"]).index(station) for station in visits["station"]]
    ours = sorted(visits[["station", "outcome", "left", "joined"]].to_numpy().tolist())
    options = {"node_class": ciw.PSNode} if feature == "sharing" else {}
    theirs = sorted(
        [record.node - 1, OUTCOMES[record.record_type], record.exit_date, record.arrival_date]
        for record in ciw_records(parameters, UNTIL, **options)
    )
    assert len(theirs) > 20
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_blocking_with_random_times_agrees_with_ciw_within_a_confidence_interval():
    first = {"arrivals": exponential(1), "service": exponential(1), "servers": 2, "waiting_room": 2}
    second = {"service": exponential(1), "waiting_room": 1, "when_full": "block"}
    tables = replications(network(20_000, a=first | {"routes": {"b": 0.8}}, b=second))
    ours = [row(table, "a")["sojourn.mean"] for table in tables]
    parameters = {
        "arrival_distributions": [Exponential(1), None],
        "service_distributions": [Exponential(1)] * 2,
        "number_of_servers": [2, 1],
        "queue_capacities": [2, 1],
        "routing": [[0.0, 0.8], [0.0, 0.0]],
    }
    theirs = [
        np.mean(
            [
                r.exit_date - r.arrival_date
                for r in records
                if (r.node, r.record_type) == (1, "service")
            ]
        )
        for records in (ciw_records(parameters, 2500, seed) for seed in range(8))
    ]
    interval = stats.ttest_ind(ours, theirs, equal_var=False).confidence_interval(0.99)
    assert -0.25 < interval.low < 0 < interval.high < 0.25
