"""Whole networks: the samples, one answer under every kernel, warnings and the built-in model."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import answer, cli, cli_json, one_answer, simulated

import pdes
from pdes_models import network as built_in
from pdes_models.queueing import Network, read_network
from queueing.building import SAMPLES, exponential, network, row

EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_lands_within_3_percent_of_theory_and_is_solved_exactly(name):
    sample = read_network(SAMPLES / f"{name}.toml")
    simulated_table, solved = pdes.run(sample.model()).tables["Station"], sample.solve().table
    for station, figures in EXPECTED[name]["values"].items():
        for column, value in figures.items():
            assert row(simulated_table, station)[column] == pytest.approx(value, rel=0.03)
            assert row(solved, station)[column] == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_has_one_answer_on_1_to_4_ranks(name):
    model = read_network(SAMPLES / f"{name}.toml").model()
    one_answer(model, ranks=(1, 2, 3, 4), until=60, warmup=5)


def test_all_features_without_classes_have_one_answer():
    base = {"arrivals": exponential(2), "service": exponential(0.6)}
    shifts = [{"duration": 3, "servers": 2}, {"duration": 1, "servers": 0}]
    built = network(
        60,
        5,
        a=base | {"servers": 2, "waiting_room": 2, "routes": {"b": 0.5, "c": 0.4}, "transit": 0.1},
        b=base | {"discipline": "random", "patience": 1, "batch": 2, "routes": {"d": 0.6}},
        c=base | {"discipline": "sharing", "balking": [0, 0.5], "routes": {"a": 0.3, "e": 0.3}},
        d=base
        | {"waiting_room": 1, "when_full": "block", "schedule": shifts, "routes": {"e": 0.5}},
        e=base
        | {"time_to_failure": exponential(4), "time_to_repair": 1, "discipline": "lcfs"}
        | {"routing": "round-robin", "routes": {"a": 0.2, "d": 0.2}},
    )
    results = one_answer(built.model())
    assert results["aggressive", 3].events.rolled_back > 0


def test_classes_have_one_answer():
    high = {"arrivals": exponential(3), "routes": {"b": {"low": 0.5, "high": 0.3}}}
    low = {"arrivals": exponential(3), "patience": exponential(1), "population": 2}
    built = network(
        60,
        a={"service": exponential(1), "discipline": "preemptive", "high": high, "low": low},
        b={"service": 1, "waiting_room": 1, "when_full": "block", "routes": {"a": 0.4}},
    )
    stats = one_answer(built.model())["sequential", 1].stats
    parts = [stats[f"Network[{name}].completed"].count for name in ("high", "low")]
    assert min(parts) > 0 and sum(parts) == stats["Network.completed"].count


def test_services_drawn_ahead_give_lookahead_without_transit(monkeypatch):
    model = built_in.build(stations=16, transit=0)
    results = one_answer(model, until=100)
    ahead = results["conservative", 2]
    monkeypatch.setattr("pdes.rank.engine_setup.gateways", lambda *_: {})
    blind = simulated(model, 2, 2, kernel="conservative", until=100)
    assert ahead.sync.deadlock_recoveries < blind.sync.deadlock_recoveries / 2


def test_a_file_gives_one_digest_over_mpi():
    arguments = "run", SAMPLES / "workshop.toml", "--until", 300, "--warmup", 0
    alone = cli_json(*arguments)
    for kernel in ("conservative", "timewarp"):
        assert answer(cli_json(*arguments, "-n", 2, "--kernel", kernel)) == answer(alone)


def test_a_resumed_network_ends_as_an_uninterrupted_one(tmp_path):
    model = built_in.build(stations=16)
    pdes.run(model, until=40, checkpoint=tmp_path)
    assert answer(pdes.resume(tmp_path, model, until=90)) == answer(pdes.run(model, until=90))


@pytest.mark.parametrize("topology", ["tandem", "torus", "random", "fat-tree"])
def test_every_station_of_the_built_in_model_has_the_given_load(topology):
    result = pdes.run(built_in.build(topology, stations=40, load=0.6), until=10_000, warmup=500)
    np.testing.assert_allclose(result.tables["Station"]["utilisation.mean"], 0.6, atol=0.05)
    assert result.stats["Station.sojourn"].mean == pytest.approx(2.5, rel=0.05)
    assert len(result.to_dict()["highlights"]["Busiest stations"]) == 10


def test_metis_is_the_default_and_cuts_a_torus_along_two_lines():
    result = simulated(built_in.build(stations=400), 2, partition=None, kernel="timewarp", until=1)
    partition = result.to_dict()["partition"]
    assert partition["method"] == "metis" and partition["balance"] < 1.04
    assert 80 <= partition["cut_links"] <= 110


def test_a_deadlock_is_reported_with_its_cycle(caplog):
    tight = {"service": exponential(1), "waiting_room": 0, "when_full": "block"}
    built = network(
        500,
        feeder={"arrivals": exponential(1), "service": 0.1, "routes": {"a": 1}},
        a=tight | {"routes": {"b": 1}},
        b=tight | {"routes": {"a": 0.5}},
    )
    (warning,) = pdes.run(built.model()).to_dict()["warnings"]
    assert "'a' -> 'b' -> 'a'" in warning and "3 stations" in warning and warning in caplog.text


def test_blocking_that_will_clear_is_no_deadlock():
    slow = {"service": 1000, "waiting_room": 0, "when_full": "block", "routes": {"a": 0.5}}
    result = pdes.run(
        network(50, a={"arrivals": 1, "service": 1, "routes": {"b": 1}}, b=slow).model()
    )
    assert row(result.tables["Station"], "a")["blocked.final"] == 1
    assert result.to_dict()["warnings"] == []


def test_overloaded_unreachable_and_endless_stations_are_warned_of(caplog):
    routes = {"hot": {"hot": 0.5}, "trap": {"trap": 1}}
    arrivals = {"hot": 1.6, "trap": 5, "fine": 2}
    built = Network(
        ["hot", "cold", "trap", "fine"], until=5, service=1, arrivals=arrivals, routes=routes
    )
    pdes.run(built.model())
    overloaded, unreachable, endless = caplog.messages
    assert overloaded.endswith("station 'hot' (load 1.25)")
    assert unreachable.endswith("station 'cold'") and endless.endswith("station 'trap'")


def test_matrices_graphs_and_mappings_build_the_same_network():
    matrix = np.array([[0, 0.5, 0.5], [0, 0, 0.25], [0, 0, 0]])
    graph = nx.DiGraph([(0, 1), (0, 2), (1, 2, {"probability": 0.25})])
    graph.nodes[0]["arrivals"] = "exponential(mean=2)"
    common = {"until": 200, "service": pdes.dist.exponential(mean=[1, 2, 1])}
    networks = [
        Network(3, routes=routes, arrivals=[exponential(2), None, None], **common)
        for routes in (matrix, sparse.csr_array(matrix), {0: {1: 0.5, 2: 0.5}, 1: {2: 0.25}})
    ]
    networks.append(Network.from_graph(graph, **common))
    assert len({pdes.run(built.model()).digest for built in networks}) == 1
    np.testing.assert_allclose(networks[-1].solve().table["busy.mean"], [0.5, 0.5, 0.3125])


def test_names_survive_and_stay_text(tmp_path):
    names = ["=1+1", "受付", "a, [b]"]
    stations = "".join(
        f'[[station]]\nname = "{name}"\nservice = 1\narrivals = 2\n' for name in names
    )
    (tmp_path / "n.toml").write_text("until = 10\n" + stations, encoding="utf-8")
    done = cli("run", tmp_path / "n.toml", "--out", tmp_path / "out")
    assert all(name in done.stdout for name in names), done.stderr
    assert list(pd.read_csv(tmp_path / "out" / "Station.csv")["name"]) == ["'=1+1", *names[1:]]
