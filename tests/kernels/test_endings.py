"""Runs end, and end alike, even if most ranks have nothing to do with the ending."""

import math

import pytest
from support import PARALLEL_KERNELS, answer, planning_once, simulated

import pdes
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network

NOTHING, SEND, STOP, FAIL, TICK = range(5)
NEVER = math.inf


class Node(pdes.LP):
    """Acts once, at `first`. What it sends goes to the next LP."""

    first: float
    action: int

    def start(self):
        self.schedule(self.first, Node.act)

    @pdes.event
    def act(self):
        if self.action == FAIL:
            raise ValueError("out of order")
        if self.action == SEND:
            self.send(self.id + 1, 1, Node.act)
        elif self.action == STOP:
            self.stop()
        elif self.action == TICK:
            self.schedule(1, Node.act)


def lone_stop(**settings):
    model = pdes.Model(**settings)
    model.add(Node, 3, first=[5, 6, NEVER], action=[STOP, SEND, NOTHING])
    return model


def with_null_messages(model, seed, **settings):
    network = Network(len(model), seed, delay=1)

    def watch(ranks):
        assert network.turn < 20_000, "the run hangs"

    settings |= {"protocol": "null-messages", "partition": "round-robin"}
    return run_simulated(model, network, after_step=watch, **settings)


@planning_once()
def test_a_stop_on_an_otherwise_idle_rank_undoes_what_the_others_did_beyond_it():
    results = [simulated(lone_stop(until=100), 3, seed, kernel="timewarp") for seed in range(40)]
    assert {result.events.committed for result in results} == {1}
    assert any(result.sync.anti_messages for result in results)


@planning_once()
def test_samples_go_on_through_a_stops_notice_after_the_last_event():
    model = lone_stop(stop_notice=50)
    results = [pdes.run(model, sample=10)]
    for seed, kernel in enumerate(3 * list(PARALLEL_KERNELS.values())):
        results.append(simulated(model, 3, seed, sample=10, **kernel | {"forced_moves": 0.2}))
    for result in results:
        assert result.to_dict()["samples"]["time"] == [10, 20, 30, 40, 50, 55]


@pytest.mark.parametrize("seed", range(3))
def test_a_deadlock_is_broken_while_promises_creep_round_an_idle_cycle(seed):
    model = pdes.Model()
    model.add(Node, 5, first=[3, NEVER, 5, NEVER, NEVER], action=[SEND] + 4 * [NOTHING])
    model.link([0, 1], [1, 0], lookahead=0)
    model.link([3, 4, 3], [4, 3, 2], lookahead=1)
    assert with_null_messages(model, seed).events.committed == 3


def test_a_deadlock_is_broken_while_another_rank_works_for_ever():
    # With a short notice, the busy rank would soon wait for GVT.
    model = pdes.Model(stop_notice=1e15)
    model.add(Node, 3, first=[3, NEVER, 3], action=[FAIL, NOTHING, TICK])
    model.link([0, 1], [1, 0], lookahead=0)
    with pytest.raises(pdes.RunError, match="out of order"):
        with_null_messages(model, 0)


class Relay(pdes.LP):
    def start(self):
        if self.id == 0:
            self.schedule(1, Relay.pass_on)

    @pdes.event
    def pass_on(self):
        self.send((self.id + 1) % 3, 20, Relay.pass_on)


def test_a_rank_that_was_idle_for_long_is_not_taken_to_be_deadlocked():
    model = pdes.Model(until=400)
    model.add(Relay, 3)
    model.link([0, 1, 2, 1, 2, 0], [1, 2, 0, 0, 1, 2], lookahead=1)
    assert with_null_messages(model, 0, sample=10).sync.deadlock_recoveries == 0


def test_a_stopped_run_cannot_resume_to_a_time_whose_events_have_run(tmp_path):
    stopped = pdes.run(lone_stop(), checkpoint=tmp_path / "saved")
    with pytest.raises(pdes.InputError, match="already at t=5"):
        pdes.resume(tmp_path / "saved", lone_stop(), until=5)
    assert answer(pdes.resume(tmp_path / "saved", lone_stop(), until=9)) == answer(stopped)
