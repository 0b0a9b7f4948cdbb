"""The balancer's decisions, on made-up measurements of a machine whose speeds are known."""

import numpy as np
import pytest

import pdes
from pdes.placement.balancer import Balancer, Period
from pdes.placement.rebalancing import Sampled, better_partition

LPS, EVENT_SECONDS = 1000, 1e-7
HALVES = np.repeat(np.arange(2, dtype=np.int32), LPS // 2)


def model_of(ring=False):
    model = pdes.Model()
    ids = model.add(pdes.LP, LPS).ids
    if ring:
        model.link(ids, np.roll(ids, 1), lookahead=1)
    return model


def follow(speedups, densities, table=HALVES, **facts):
    """Return the ranks in use after each period. `speedups` gives that on so many ranks."""
    balancer, used = Balancer(model_of(), table), []
    for number, density in enumerate(densities):
        speedup = speedups(balancer.ranks, density)
        events = round(speedup / EVENT_SECONDS)
        usual = {
            "age": 100.0 + number,
            "seconds_left": 1000,
            "move_seconds": 0.1,
            "fewest_ranks": 1,
        }
        period = Period(1.0, events / density, events, events, 0, 0, speedup, **usual | facts)
        balancer.review(period, None)
        used.append(balancer.ranks)
    return used


def test_a_model_that_is_slower_on_two_ranks_is_gathered_and_stays():
    assert follow(lambda ranks, _: 1 if ranks == 1 else 0.2, [5] * 20) == [1] * 20


def test_a_model_that_gains_is_left_alone():
    assert follow(lambda ranks, _: 1 if ranks == 1 else 1.8, [5] * 20) == [2] * 20


def test_a_gathering_that_does_not_pay_is_undone_and_not_repeated():
    assert follow(lambda ranks, _: 1 if ranks == 1 else 1.1, [5] * 20) == [1] + [2] * 19


def test_a_gathered_model_spreads_out_when_its_work_has_grown():
    def speedups(ranks, density):
        return 1 if ranks == 1 else 0.3 if density < 1000 else 1.8

    assert follow(speedups, [10] * 4 + [5000] * 4) == [1] * 4 + [2] * 4


def test_a_gathering_that_came_of_a_slow_start_is_soon_undone():
    balancer, used = Balancer(model_of(), HALVES), []
    for number, age in enumerate(0.02 * 2.0 ** np.arange(8)):
        speedup = 1 if balancer.ranks == 1 else 0.3 if number == 0 else 1.8
        events = round(speedup / EVENT_SECONDS)
        balancer.review(Period(1.0, 1.0, events, events, 0, 0, speedup, age, 100, 0.01, 1), None)
        used.append(balancer.ranks)
    assert used == [1] * 4 + [2] * 4


def test_many_ranks_are_gathered_on_as_few_as_the_work_can_use():
    table = np.arange(LPS, dtype=np.int32) * 32 // LPS
    assert follow(lambda ranks, _: min(ranks, 3), [5] * 5, table)[-1] == 6


@pytest.mark.parametrize("facts", [{"fewest_ranks": 2}, {"move_seconds": 400}], ids=str)
def test_nothing_is_gathered_without_the_memory_or_the_time_to_repay_it(facts):
    assert follow(lambda ranks, _: 1 if ranks == 1 else 0.2, [5] * 3, **facts) == [2] * 3


def samples(lps, senders=None):
    ones = np.ones(len(lps), np.int64)
    return Sampled(lps, lps if senders is None else senders, ones * EVENT_SECONDS, ones)


def test_a_moving_hot_spot_is_shared_out_and_not_followed():
    dice = np.random.default_rng(1)
    sampled = samples(np.arange(8000) // 9 + dice.integers(20, size=8000))
    table, gain = better_partition(model_of(), HALVES, 2, sampled, 0.0)
    assert gain > 0.4
    assert (table == np.arange(LPS) % 2).all()
    assert better_partition(model_of(), table, 2, sampled, 0.0)[1] == 0


@pytest.mark.parametrize("spare_seconds", [0.0, 1.0])
def test_uneven_load_on_a_ring_moves_the_border_and_keeps_neighbours_together(spare_seconds):
    lps = np.random.default_rng(1).integers(LPS // 2, size=8000)
    sampled = samples(lps, (lps + 1) % LPS)
    table, gain = better_partition(model_of(ring=True), HALVES, 2, sampled, spare_seconds)
    assert gain > 0.4
    assert 200 < table[: LPS // 2].sum() < 300
    assert np.count_nonzero(table != np.roll(table, 1)) <= 6
