"""Routing, forks, batches, speeds, set-ups, overflows and interruptions, against theory."""

import itertools
import math

import numpy as np
import pytest
from support import PARALLEL_KERNELS, answer, simulated

import pdes
from queueing.building import exponential, network, row
from queueing.markov import steady_state

MM1 = {"arrivals": exponential(2), "service": exponential(1)}
SERVER = {"service": exponential(1)}
SHIFTS = [{"duration": 2, "servers": "inf"}, {"duration": 3, "servers": 0}]

# Each returns a network's stations, and what theory gives for some of their figures.
CASES = []


def case(function):
    CASES.append(function)
    return function


@case
def shortest_queue():
    def moves(state):
        a, b = state
        yield 1.5 * (min(a, b) < 4), (a + 1, b) if a <= b else (a, b + 1)
        yield 1.0 * (a > 0), (a - 1, b)
        yield 0.8 * (b > 0), (a, b - 1)

    mean = steady_state((0, 0), moves)
    router = {"arrivals": exponential(1 / 1.5), "service": 0, "routing": "shortest-queue"}
    stations = {
        "router": router | {"routes": {"a": 0.5, "b": 0.5}},
        "a": {"service": exponential(1), "waiting_room": 3},
        "b": {"service": exponential(1.25), "waiting_room": 3},
    }
    return stations, {
        "a": {"present.mean": mean(lambda s: s[0]), "served.rate": mean(lambda s: s[0] > 0)},
        "b": {"present.mean": mean(lambda s: s[1]), "rejected.rate": 0},
    }


@case
def fork_and_join():
    # Flatto and Hahn: two M/M/1 branches at the load r take (12 - r) / 8 times as long as one.
    fork = {"arrivals": exponential(2), "service": 0, "fork": ["a", "b"]}
    branch = SERVER | {"routes": {"join": 1}}
    stations = {"fork": fork, "a": branch, "b": branch, "join": {"service": 0, "join": True}}
    time = 2 * (12 - 0.5) / 8
    expected = {"time_in_network.mean": time, "served.rate": 0.5, "unjoined.mean": time - 2}
    return stations, {"join": expected}


@case
def nested_forks():
    # The longest of three exponential times has the mean 1 + 1/2 + 1/3.
    def delay(target):
        return SERVER | {"servers": "inf", "routes": {target: 1}}

    stations = {
        "outer": {"arrivals": exponential(1), "service": 0, "fork": ["a", "inner"]},
        "inner": {"service": 0, "fork": ["b", "c"]},
        "a": delay("last"),
        "b": delay("first"),
        "c": delay("first"),
        "first": {"service": 0, "join": True, "routes": {"last": 1}},
        "last": {"service": 0, "join": True},
    }
    return stations, {"last": {"time_in_network.mean": 11 / 6, "served.rate": 1}}


@case
def batch_service():
    def start(waiting):
        return (waiting - min(waiting, 4), min(waiting, 4)) if waiting >= 2 else (waiting, 0)

    def moves(state):
        waiting, served = state
        yield 2 * (waiting < 150), (waiting + 1, served) if served else start(waiting + 1)
        yield 1 * (served > 0), start(waiting)

    mean = steady_state((0, 0), moves)
    keys = {"arrivals": exponential(0.5), "service_batch": {"least": 2, "most": 4}}
    expected = {"present.mean": mean(sum), "queue_length.mean": mean(lambda s: s[0])}
    return {"s": SERVER | keys}, {"s": expected | {"utilisation.mean": mean(lambda s: s[1] > 0)}}


def _speeds(discipline):
    speeds = [0.5, 0.75, 1.5]

    def moves(n):
        yield 2 * (n < 150), n + 1
        yield min(n, 2) * speeds[min(n, 3) - 1], n - 1

    keys = {"arrivals": exponential(0.5), "servers": 2, "speed": speeds, "discipline": discipline}
    mean = steady_state(0, moves)
    return {"s": SERVER | keys}, {
        "s": {"present.mean": mean(float), "busy.mean": mean(lambda n: min(n, 2))}
    }


@case
def speed():
    return _speeds("fcfs")


@case
def shared_speed():
    return _speeds("sharing")


@case
def setup():
    # An exponential set-up adds its mean to the wait of M/M/1.
    return {"s": MM1 | {"setup": exponential(3)}}, {"s": {"wait.mean": 4, "utilisation.mean": 0.5}}


@case
def setup_of_several_servers():
    def moves(state):
        jobs, busy = state
        yield 1 * (jobs < 100), (jobs + 1, busy)
        yield busy, (jobs - 1, min(busy, jobs - 1))
        yield 0.5 * (min(jobs, 3) - busy), (jobs, busy + 1)

    mean = steady_state((0, 0), moves)
    keys = {"arrivals": exponential(1), "servers": 3, "setup": exponential(2)}
    expected = {"present.mean": mean(lambda s: s[0])}
    expected["setting_up.mean"] = mean(lambda s: min(s[0], 3) - s[1])
    return {"s": SERVER | keys}, {"s": expected}


@case
def overflow():
    # At a load of 2, Erlang's formula loses 2/3 with one server and 2/5 with two.
    first = {"arrivals": exponential(0.5), "waiting_room": 0, "overflow": "spare"}
    stations = {"first": SERVER | first, "spare": SERVER | {"waiting_room": 0}}
    return stations, {"first": {"rejected.rate": 4 / 3}, "spare": {"rejected.rate": 0.8}}


@case
def retrials():
    # With retrials at the rate t, the orbit of M/M/1 holds r (arrivals + r t) / (t (1 - r)).
    line = MM1 | {"waiting_room": 0, "overflow": "orbit"}
    orbit = {"service": exponential(2), "servers": "inf", "routes": {"line": 1}}
    expected = {"orbit": {"present.mean": 1.5}, "line": {"served.rate": 0.5}}
    return {"line": line, "orbit": orbit}, expected


@case
def ends_of_shifts():
    # A job of 1 comes evenly over the five hours. Only those of the second hour meet the end.
    keys = {"arrivals": exponential(4), "service": 1, "schedule": SHIFTS}
    sojourns = {"finish": (2 + 7.5) / 5, "pause": (1 + 4 + 7.5) / 5, "restart": (1 + 4.5 + 7.5) / 5}
    stations = {rule: keys | {"at_shift_end": rule} for rule in sojourns}
    return stations, {rule: {"sojourn.mean": time} for rule, time in sojourns.items()}


@case
def last_shift_without_end():
    shifts = [{"duration": 5, "servers": 0}, {"duration": "inf", "servers": 1}]
    return {"s": MM1 | {"schedule": shifts}}, {"s": {"wait.mean": 1, "available.mean": 1}}


@case
def drop_after_preemption():
    # Urgent jobs meet only each other. Others need an empty server, and then must beat the next.
    own = {"arrivals": exponential(1)}
    keys = {"discipline": "preemptive", "preempted": "drop", "waiting_room": 0}
    expected = {"by_class.high.rejected.rate": 1 / 2, "by_class.low.dropped.rate": 1 / 6}
    return {"s": SERVER | keys | {"high": own, "low": own}}, {"s": expected}


@case
def restart_after_preemption():
    # A job of 2 fails exp(2 / 4) - 1 times, each time for a gap and a busy period of urgent jobs.
    high = {"arrivals": exponential(4), "service": 1}
    low = {"population": 1, "service": 2, "routes": {"s": 1}}
    keys = {"discipline": "preemptive", "preempted": "restart", "high": high, "low": low}
    time = (math.exp(0.5) - 1) * (4 + 4 / 3)
    return {"s": keys}, {"s": {"by_class.low.sojourn.mean": time}}


@case
def coxian_service():
    # The mean is 1/2 + 1/4 * 2 = 1, and the second moment 2/4 + 1/4 * (2 * 4 + 2 * 1) = 3.
    keys = {"service": "coxian(rates=[2, 0.5], continuing=[0.25])"}
    return {"s": MM1 | keys}, {"s": {"wait.mean": 0.5 * 3 / (2 * 0.5)}}


@case
def modulated_arrivals():
    def moves(state):
        phase, jobs = state
        yield (0.2, 1.1)[phase] * (jobs < 200), (phase, jobs + 1)
        yield 1 * (jobs > 0), (phase, jobs - 1)
        yield (0.1, 0.3)[phase], (1 - phase, jobs)

    keys = {"arrivals": "mmpp(rates=[0.2, 1.1], switching=[[0, 0.1], [0.3, 0]])"}
    return {"s": SERVER | keys}, {
        "s": {"present.mean": steady_state((0, 0), moves)(lambda s: s[1])}
    }


each_case = pytest.mark.parametrize("build", CASES, ids=lambda build: build.__name__)


@each_case
def test_a_feature_is_within_3_percent_of_theory(build):
    stations, expected = build()
    table = pdes.run(network(150_000, 200, **stations).model()).tables["Station"]
    for station, figures in expected.items():
        found = {column: row(table, station)[column] for column in figures}
        assert found == pytest.approx(figures, rel=0.03)


def _side_by_side(builds):
    def renamed(value, prefix):
        if isinstance(value, dict):
            return {prefix + name: share for name, share in value.items()}
        return [prefix + name for name in value] if isinstance(value, list) else prefix + value

    def moved(keys, prefix):
        named = {
            key: renamed(keys[key], prefix) for key in {"routes", "fork", "overflow"} & {*keys}
        }
        return keys | named | {key: moved(keys[key], prefix) for key in {"high", "low"} & {*keys}}

    return {
        f"{build.__name__} {name}": moved(keys, f"{build.__name__} ")
        for build in builds
        for name, keys in build()[0].items()
    }


@pytest.mark.parametrize("has_classes", [False, True])
def test_the_features_have_one_answer_on_1_to_4_ranks(has_classes):
    builds = [build for build in CASES if ("preemption" in build.__name__) == has_classes]
    model = network(12, 2, **_side_by_side(builds)).model()
    expected = answer(pdes.run(model))
    for ranks, kernel in zip(itertools.cycle((4, 3, 2, 1)), PARALLEL_KERNELS.values()):
        assert answer(simulated(model, ranks, **kernel)) == expected


def test_jobs_that_overflow_are_not_lost_and_dropped_ones_are():
    stats = pdes.run(network(1000, **overflow()[0]).model()).stats
    assert 0 < stats["Network.lost"].count < stats["Station.rejected"].count / 2
    stats = pdes.run(network(1000, **drop_after_preemption()[0]).model()).stats
    ways = [stats[f"StationClass[low].{way}"].count for way in ("rejected", "dropped")]
    assert min(ways) > 0 and stats["Network[low].lost"].count == sum(ways)


def test_a_shift_of_unlimited_servers_has_no_utilisation():
    result = pdes.run(network(10, s={"arrivals": 1, "service": 1, "schedule": SHIFTS}).model())
    figures = row(result.tables["Station"], "s")
    assert np.isnan([figures["utilisation.mean"], figures["available.mean"]]).all()
