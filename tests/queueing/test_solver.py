import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import cli, cli_json

from pdes_models.queueing import Network
from queueing.building import SAMPLES, exponential
from queueing.markov import steady_state

MM1 = {"arrivals": exponential(2), "service": exponential(1)}
RANKED = {"classes": {"high": 0, "low": 1}, "discipline": "preemptive"}
TWO_KINDS = {
    "arrivals": exponential(20),
    "classes": {"once": 0, "again": 0},
    "by_class": {"again": {"routes": [[0.8]]}},
}
IN_STEP = {
    "arrivals": None,
    "service": 1,
    "population": 2,
    "routes": [[1]],
    "discipline": "sharing",
}


def test_md1_waits_half_as_long_as_mm1():
    assert Network(1, **MM1 | {"service": 1}).solve().table["wait.mean"] == pytest.approx([0.5])


def test_a_loss_system_follows_erlang_b_for_any_service():
    table = Network(1, arrivals=exponential(1), service=1, servers=2, waiting_room=0).solve().table
    assert table["rejected.rate"] == pytest.approx([0.2])


def test_a_closed_network_with_several_servers_matches_its_markov_chain():
    # The weights of 0 to 3 jobs at the station with two servers are 1, 2, 2 and 2.
    keys = {"service": [exponential(2), exponential(1)], "servers": [2, 1], "population": [3, 0]}
    table = Network(2, routes=[[0, 1], [1, 0]], **keys).solve().table
    assert table["present.mean"] == pytest.approx([12 / 7, 9 / 7])
    assert table["served.rate"] == pytest.approx([5 / 7, 5 / 7])


def chain_of(stations, classes, most_open):
    """A state lists the classes at each station: in their order where that matters, else sorted."""

    def rates(state, station):
        keys, jobs = stations[station], state[station]
        servers, speeds = min(keys.get("servers", 1), len(jobs)), keys.get("speed", [1])
        for place, job in enumerate(jobs):
            share = servers / len(jobs) if "discipline" in keys else place < servers
            speed = speeds[min(len(jobs), len(speeds)) - 1]
            yield place, job, share, share * speed / classes[job]["means"][station]

    def moved(state, station, jobs):
        jobs = tuple(sorted(jobs)) if "discipline" in stations[station] else jobs
        return (*state[:station], jobs, *state[station + 1 :])

    def moves(state):
        for name, own in classes.items():
            has_room = sum(jobs.count(name) for jobs in state) < most_open
            yield own.get("rate", 0) * has_room, moved(state, 0, (*state[0], name))
        for station, jobs in enumerate(state):
            for place, job, _, rate in rates(state, station):
                left = moved(state, station, jobs[:place] + jobs[place + 1 :])
                shares = classes[job]["routes"][station]
                yield rate * round(1 - sum(shares), 9), left
                for target, share in enumerate(shares):
                    yield rate * share, moved(left, target, (*left[target], job))

    start = tuple(name for name, own in sorted(classes.items()) for _ in range(own.get("jobs", 0)))
    return steady_state((start, *[()] * (len(stations) - 1)), moves), rates


SHARES = {"discipline": "sharing"}
FORTH_AND_BACK = [[0, 0.6, 0.4], [1, 0, 0], [0.5, 0.5, 0]]
ROUND = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
CLOSED = {
    "a": {"jobs": 2, "means": [1, 2, 0.5], "routes": FORTH_AND_BACK},
    "b": {"jobs": 2, "means": [3, 2, 1.5], "routes": ROUND},
    "c": {"jobs": 1, "means": [0.5, 2, 1], "routes": [[0, 0, 1], [0, 0, 0], [1, 0, 0]]},
}
MIXED = {
    "a": CLOSED["a"] | {"jobs": 1},
    "b": CLOSED["b"] | {"jobs": 1},
    "open": {"rate": 0.05, "means": [1.5, 2, 1], "routes": [[0, 0.5, 0], [0, 0, 0], [0, 0, 0]]},
}
SIMPLE = [SHARES, {}, SHARES | {"servers": np.inf}]
DEPENDENT = [
    SHARES | {"speed": [1, 1.5, 2]},
    {"servers": 2, "speed": [1, 0.8]},
    SHARES | {"servers": 2},
]


@pytest.mark.parametrize("classes", [CLOSED, MIXED, {"open": MIXED["open"]}], ids=len)
@pytest.mark.parametrize("stations", [SIMPLE, DEPENDENT], ids=["simple", "load-dependent"])
def test_networks_with_several_classes_match_their_markov_chains(stations, classes):
    by_class = {
        name: {
            "service": list(map(exponential, own["means"])),
            "routes": own["routes"],
            "population": [own.get("jobs"), 0, 0],
            "arrivals": {0: exponential(1 / own["rate"])} if "rate" in own else None,
        }
        for name, own in classes.items()
    }
    keys = {key: [own.get(key) for own in stations] for key in ("servers", "speed", "discipline")}
    table = Network(3, classes=dict.fromkeys(classes, 0), by_class=by_class, **keys).solve().table
    mean, rates = chain_of(stations, classes, most_open=9)
    for station, name in itertools.product(range(3), classes):

        def total(column, station=station, name=name):
            return mean(lambda s: sum(r[column] for r in rates(s, station) if r[1] == name))

        present = mean(lambda state, station=station, name=name: state[station].count(name))
        own = {f: table[f"by_class.{name}.{f}"][station] for f in ("present.mean", "served.rate")}
        assert own == pytest.approx({"present.mean": present, "served.rate": total(3)}, rel=1e-5)
        if station == 1 and present > 0:
            wait = (present - total(2)) / total(3)
            assert table[f"by_class.{name}.wait.mean"][1] == pytest.approx(wait, rel=1e-4)


def test_a_finite_room_with_speeds_matches_its_markov_chain():
    # The weights of 0 to 2 jobs are 1, 1/2 and 1/8.
    table = Network(1, **MM1, waiting_room=1, speed=[1, 2]).solve().table
    assert table["present.mean"] == pytest.approx([6 / 13])
    assert table["utilisation.mean"] == pytest.approx([5 / 13])


@pytest.mark.parametrize("stay", [0.5, 0.999])
def test_the_traffic_of_a_large_network_is_solved(stay):
    size = 5000
    ring = sparse.eye_array(size, k=1) + sparse.eye_array(size, k=1 - size)
    built = Network(
        size, routes=(ring + ring.T) * stay / 2, **MM1 | {"arrivals": exponential(2 / (1 - stay))}
    )
    np.testing.assert_allclose(built.solve().table["present.mean"], 1, rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"arrivals": 2}, "not Poisson"),
        ({"arrivals": exponential(1)}, "overloaded"),
        ({"patience": 3}, "has patience"),
        ({"service": 1, "servers": 2}, "several servers"),
        ({"service": 1, "waiting_room": 2}, "finite room"),
        ({"service": 1, "routes": [[0.1]]}, "not one exponential"),
        ({"waiting_room": 1, "routes": [[0.1]]}, "part of a network"),
        ({"routes": [[1]]}, "no route out"),
        ({"service": "arta(exponential(mean=1), correlation=0.9)"}, "services that are not indep"),
        ({"service": "shifted(trace(values=[0, 1]), by=0.1)"}, "services that are not indep"),
        ({"routes": [[0.1]], "transit": "trace(values=[0, 9])"}, "times that are not indep"),
        ({"arrivals": "mmpp(rates=[0.5], switching=[[0]])"}, "not Poisson"),
        ({"setup": 1}, "has setup"),
        ({"service_batch": 2}, "has service_batch"),
        ({"routing": "shortest-queue"}, "shortest-queue routing"),
        ({"service": 1, "speed": [1, 2]}, "has speed"),
        ({"speed": [2, 0.5]}, "overloaded"),
        (RANKED | {"service": 0.1, "preempted": "restart"}, "restarts or drops"),
        (IN_STEP, "without a continuous random time"),
        (IN_STEP | {"service": exponential(1), "discipline": "lcfs"}, "never serves the others"),
        (TWO_KINDS | {"discipline": "lcfs"}, "several classes out of order"),
        (TWO_KINDS | {"discipline": "random"}, "several classes out of order"),
    ],
)
def test_it_says_why_there_is_no_exact_answer(keys, reason):
    solution = Network(1, **MM1 | keys).solve()
    assert not solution.is_exact and reason in solution.reason


@pytest.mark.parametrize("keys", [{}, {"discipline": "lcfs", "transit": 1}])
def test_feedback_that_cannot_keep_the_server_has_an_exact_answer(keys):
    # The visits come at the rate 0.05 + 0.05 / 0.2.
    table = Network(1, **MM1 | TWO_KINDS | keys).solve().table
    assert table["by_class.once.sojourn.mean"] == pytest.approx([1 / (1 - 0.3)])


def test_it_warns_of_keys_without_effect_as_a_run_does(caplog):
    assert Network(1, **MM1, classes={"a": 0}, discipline="priority").solve().is_exact
    assert "discipline has no effect" in caplog.text


def test_the_labels_of_pandas_count_and_not_their_order():
    routes = pd.DataFrame([[0, 0], [0, 0.6]], index=["b", "a"], columns=["a", "b"])
    keys = {"service": pd.Series({"b": 3, "a": 1}), "arrivals": {"a": exponential(1)}}
    table = Network(["a", "b"], routes=routes, servers="inf", **keys).solve().table
    assert table["busy.mean"] == pytest.approx([1, 1.8])


def test_the_command_prints_the_answer_or_the_reason_for_none(tmp_path):
    solved = cli_json("solve", SAMPLES / "three_servers.toml")
    assert solved["values"]["desk"]["wait.mean"] == pytest.approx(0.35112, abs=1e-5)
    (tmp_path / "n.toml").write_text('[[station]]\nname = "a"\nservice = 1\narrivals = 2\n')
    assert "no exact answer, because station 'a'" in cli("solve", tmp_path / "n.toml").stdout
