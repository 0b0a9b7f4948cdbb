import random

import pytest
from support import answer, simulated

import pdes
from kernels.test_running_ahead import Ticker
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network


@pytest.mark.parametrize("size", [2, 3, 5, 8, 13, 33])
def test_every_rank_learns_the_least_next_events_and_the_sums_of_all(size):
    """Each rank has one LP, whose first event lies beyond the end."""
    firsts = random.Random(size).sample(range(10, 1000), size)
    model, results = pdes.Model(until=5), {}
    model.add(Ticker, size, first=firsts, gap=1)

    def watch(ranks):
        for number, rank in enumerate(ranks):
            if rank.kernel.is_done:
                total = rank.kernel.gvt.reduction.total
                results[number] = total.next_event.time, total.runner_up.time, total.unreceived

    simulated(model, size, size, kernel="timewarp", after_step=watch)
    assert results == dict.fromkeys(range(size), (*sorted(firsts)[:2], 0))


def test_ranks_without_lps_sleep_through_the_rounds():
    model = pdes.Model(until=300)
    model.add(Ticker, 2, first=0, gap=1, listener=[1, 0])
    network = Network(4, 0)
    result = run_simulated(model, network, partition=[0, 1], sample=100)
    assert answer(result) == answer(pdes.run(model))
    sent = network.written
    assert not sent[2:].any()
    assert 0 < sent[0, 2] < 30 < sent[0, 1]
