"""The default kernel, LPs that never roll back, moves on real ranks, and the profile."""

import csv
import json

import pytest
from support import PARALLEL_KERNELS, answer, cli, cli_json, simulated

import pdes
from pdes.rank.options import checked_options
from pdes_models import phold, roundabout


@pytest.mark.parametrize(
    ("given", "kernel", "rebalance"),
    [
        ({}, "auto", True),
        ({"batch": 8, "transport": "mpi"}, "auto", True),
        ({"partition": "block"}, "auto", False),
        ({"partition": "block", "rebalance": True}, "auto", True),
        ({"cancellation": "aggressive"}, "timewarp", False),
        ({"memory": "256M"}, "timewarp", False),
        ({"state_interval": 1, "rebalance": True}, "timewarp", True),
        ({"window": 3}, "timewarp", False),
        ({"protocol": "windows"}, "conservative", False),
    ],
    ids=str,
)
def test_the_options_given_choose_the_kernel(given, kernel, rebalance):
    options = checked_options(roundabout.build(), 2, **given)
    assert (options.kernel, options.rebalance) == (kernel, rebalance)
    assert checked_options(roundabout.build(), 1, **given).kernel == "sequential"


def test_a_protocol_is_refused_for_another_kernel():
    with pytest.raises(pdes.InputError, match="within the conservative kernel, not timewarp"):
        checked_options(roundabout.build(), 2, kernel="timewarp", protocol="windows")


SEEN = []


class Talker(pdes.PythonLP):
    def start(self):
        self.schedule(self.rng.random(), Talker.hear)

    @pdes.event
    def hear(self):
        self.send(self.rng.integers(8), self.rng.exponential(1.0), Talker.hear)


class Printer(Talker, rolls_back=False):
    def hear(self):
        SEEN.append((self.id, self.now))
        super().hear()


@pytest.mark.parametrize("kernel", ["auto", "aggressive", "coasting"])
def test_the_events_of_an_lp_that_never_rolls_back_run_once_and_in_order(kernel):
    model = pdes.Model(until=150)
    model.add(Talker, 6)
    model.add(Printer, 2)
    SEEN.clear()
    reference, expected = pdes.run(model), sorted(SEEN)
    SEEN.clear()
    result = simulated(model, 3, **PARALLEL_KERNELS[kernel])
    assert sorted(SEEN, key=lambda seen: seen[0]) == expected
    assert answer(result) == answer(reference)
    assert result.sync.rollbacks > 0


@pytest.mark.any_mpi
def test_a_small_model_is_gathered_on_one_rank_with_the_same_answer_and_samples():
    """Two events hop between two LPs, so one rank is several times as fast on any machine."""
    words = "run", "phold", "--set", "lps=2", "--set", "events=1", "--set", "remote=1"
    words += "--until", 4e6, "--sample", 1e6
    alone, done = cli_json(*words), cli(*words, "-n", 2, "--json")
    found = json.loads(done.stdout)
    assert (answer(found), found["samples"]) == (answer(alone), alone["samples"])
    assert (found["kernel"], found["partition"]["ranks_in_use"]) == ("auto", 1)
    assert done.stderr.count("going on with 1 of 2 ranks") == 1


def test_a_run_whose_lps_move_saves_checkpoints_that_resume(tmp_path):
    model = roundabout.build(junctions=12)
    moved = simulated(model, 3, kernel="auto", forced_moves=0.05, until=900, checkpoint=tmp_path)
    assert moved.to_dict()["partition"]["moves"] > 0
    assert answer(pdes.resume(tmp_path, model, until=3600)) == answer(pdes.run(model))


def test_the_profile_counts_each_lps_events_wherever_it_has_been(tmp_path):
    model, files = phold.build(lps=12, events=2, remote=0.9), {"trace": tmp_path / "trace.csv"}
    settings = {"kernel": "timewarp", "state_interval": 3, "forced_moves": 0.02}
    result = simulated(model, 3, profile=tmp_path / "profile.csv", **files, **settings)
    rows, traced = (
        list(csv.DictReader(path.read_text().splitlines())) for path in sorted(tmp_path.iterdir())
    )
    targets = [event["lp"] for event in traced]
    assert [int(row["events"]) for row in rows] == [targets.count(str(lp)) for lp in range(12)]
    assert sum(int(row["undone"]) for row in rows) == result.events.rolled_back > 0
    summary = result.to_dict()
    assert len({row["rank"] for row in rows}) == summary["partition"]["ranks_in_use"]
    busiest = max(int(row["events"]) + int(row["undone"]) for row in rows)
    assert summary["hot_spots"][0]["events"] + summary["hot_spots"][0]["undone"] == busiest


@pytest.mark.parametrize(("lookahead", "warns"), [(0.0, True), (0.1, False)])
def test_the_conservative_kernel_warns_of_a_cut_without_lookahead(lookahead, warns, caplog):
    simulated(phold.build(lps=4, events=1, lookahead=lookahead), 2, kernel="conservative", until=5)
    assert ("--kernel auto" in caplog.text) == warns
