import numpy as np
import pytest
from support import answer, cli_json, one_answer, simulated

import pdes
from pdes_models import machine_shop, queue_events, queue_processes


@pytest.mark.parametrize("example", [queue_events, queue_processes, machine_shop])
def test_each_example_has_one_answer_with_rollbacks_forced(example):
    model = example.build(4)
    results = one_answer(model, ranks=(1, 2, 3), until=150)
    assert all(results["coasting", ranks].events.rolled_back > 50 for ranks in (1, 2, 3))
    assert answer(pdes.run(model, until=150, interpret=True)) == answer(results["sequential", 1])


def test_the_machine_shop_has_one_answer_on_real_ranks():
    reference = pdes.run(machine_shop.build(), until=1000)
    found = cli_json("run", machine_shop.__file__, "--until", 1000, "-n", 3)
    assert answer(found) == answer(reference)


def test_the_two_views_of_the_queue_give_the_same_waits_which_are_those_of_mm1():
    events, processes = (
        pdes.run(view.build(banks=20, service=0.5)) for view in (queue_events, queue_processes)
    )
    table = processes.tables["Bank"]
    np.testing.assert_equal(
        {name: table[name] for name in events.tables["Bank"]}, events.tables["Bank"]
    )
    teller = processes.stats["Bank.teller"]
    assert (teller.utilisation, teller.mean_waiting) == pytest.approx((0.5, 0.5), rel=0.03)
    assert processes.stats["Bank.wait"].mean == pytest.approx(0.5**2 / (1 - 0.5), rel=0.03)


def test_with_fitters_to_spare_machines_are_broken_in_proportion_to_their_work():
    stats = pdes.run(machine_shop.build(shops=1, machines=5, fitters=5), until=500_000).stats
    working = 10 * stats["Shop.made"].rate
    assert 4 < working < 5
    assert stats["Shop.broken"].mean == pytest.approx(working * 20 / 300, rel=0.05)


def test_rolling_back_an_old_process_repeats_no_more_events_than_a_young_one():
    def repeated_for_each_rollback(until):
        settings = {"kernel": "timewarp", "state_interval": 4, "forced_rollbacks": 0.3}
        sync = simulated(queue_processes.build(), 1, until=until, **settings).sync
        return sync.coasted / sync.rollbacks

    assert repeated_for_each_rollback(500) < 4
    assert repeated_for_each_rollback(20_000) < 4
