"""A rank with little to do must not run so far ahead that it harms the others, or itself."""

import math

import pytest
from support import answer, simulated

import pdes
from pdes_models import phold


class Ticker(pdes.LP):
    """Ticks from `first` on, and tells `listener`, if it has one."""

    first: float
    gap: float
    listener: int = -1

    def start(self):
        self.schedule(self.first, Ticker.tick)

    @pdes.event
    def tick(self):
        self.schedule(self.gap, Ticker.tick)
        if self.listener >= 0:
            self.send(self.listener, 1, Ticker.listen)

    @pdes.event
    def listen(self):
        pass


def busy_and_idle(gap):
    model = pdes.Model(until=20_000)
    model.add(Ticker, 3, first=[0, gap, math.inf], gap=[1, gap, 1])
    model.link(0, 2, lookahead=1)
    return model


@pytest.mark.parametrize("kernel", ["conservative", "timewarp", "auto"])
def test_a_pause_does_not_wait_for_an_idle_ranks_distant_event(kernel, tmp_path):
    model, saved_at = busy_and_idle(gap=19_000), []

    def pause_once(ranks):
        kernel = ranks[0].kernel
        kernel.wants_pause |= kernel.bound[0] > 100 and not saved_at
        if kernel.is_done and not kernel.is_paused:
            saved_at.append(kernel.end[0])

    settings = {"partition": [0, 1, 0], "batch": 2, "checkpoint": tmp_path}
    result = simulated(model, 2, kernel=kernel, after_step=pause_once, **settings)
    assert 100 < saved_at[0] < 5000
    assert answer(result) == answer(pdes.run(model))


def test_a_conservative_rank_that_depends_on_none_holds_a_bounded_amount_of_output(tmp_path):
    model, leads = busy_and_idle(gap=1 / 64), []

    def watch(ranks):
        kernel = ranks[1].kernel
        leads.append((ranks[1].engine.now() - kernel.bound[0]) * 64)
        if len(leads) == 1:
            ranks[0].kernel.pace.batch = 1

    settings = {"partition": [0, 1, 0], "batch": 4096, "until": 1500, "trace": tmp_path / "trace"}
    simulated(model, 2, kernel="conservative", after_step=watch, **settings)
    assert 20_000 < max(leads) < 40_000


def test_a_history_full_of_the_far_future_does_not_force_one_instant_into_each_round():
    model = pdes.Model(until=6000)
    model.add(Ticker, 3, first=[0, math.inf, 5000], gap=[1, 1, 0.01], listener=[1, -1, -1])
    result = simulated(model, 2, kernel="timewarp", partition=[0, 1, 1], batch=256, memory="200K")
    assert answer(result) == answer(pdes.run(model))
    assert result.sync.gvt_rounds < 2000


@pytest.mark.parametrize("interval", [2, 8, 32])
def test_a_longer_state_interval_needs_no_more_rounds(interval):
    model = phold.build(lps=512, events=16)
    each, sparse = (
        simulated(model, 2, state_interval=every, batch=None, until=12, memory="2M").sync.gvt_rounds
        for every in (1, interval)
    )
    assert sparse < 2 * each
