import numpy as np
import pytest
from scipy import sparse
from support import cli, cli_json

from pdes_models.queueing import Network
from queueing.building import SAMPLES, exponential

MM1 = {"arrivals": exponential(2), "service": exponential(1)}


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
    ],
)
def test_it_says_why_there_is_no_exact_answer(keys, reason):
    solution = Network(1, **MM1 | keys).solve()
    assert not solution.is_exact and reason in solution.reason


def test_the_command_prints_the_answer_or_the_reason_for_none(tmp_path):
    solved = cli_json("solve", SAMPLES / "three_servers.toml")
    assert solved["values"]["desk"]["wait.mean"] == pytest.approx(0.35112, abs=1e-5)
    (tmp_path / "n.toml").write_text('[[station]]\nname = "a"\nservice = 1\narrivals = 2\n')
    assert "no exact answer, because station 'a'" in cli("solve", tmp_path / "n.toml").stdout
