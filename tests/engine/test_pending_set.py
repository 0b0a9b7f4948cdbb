"""The pending set must give events in order, however their times are spread."""

import math

import numpy as np
import pytest

import pdes

random = np.random.default_rng(1)
DELAYS = {
    "exponential": random.exponential(size=9973),
    "bimodal": random.random(9973) + 1e6 * (random.random(9973) < 0.02),
    "heavy-tailed": random.pareto(0.2, 9973),
    "all equal": np.ones(1),
    "few values": random.integers(0, 3, 9973).astype(float),
    "tiny and huge": np.array([0, 5e-324, 1e-310, 1e-300, 1e300, 1.0, 1e-15]),
}


class Holder(pdes.LP):
    delays: pdes.Table[float]
    population: int
    left: int
    sent: int
    latest: float
    latest_number: int

    def start(self) -> None:
        for _ in range(self.population):
            self.again()

    def again(self):
        self.sent += 1
        delay = self.delays[self.sent % len(self.delays)]
        self.schedule(delay, Holder.hold, self.sent)

    @pdes.event
    def hold(self, number: int) -> None:
        # One sender and one priority: by depth, send time and index, ties go in the order sent.
        assert (self.now, number) > (self.latest, self.latest_number)
        self.latest, self.latest_number = self.now, number
        if self.left > 0:
            self.left -= 1
            self.again()


@pytest.mark.parametrize("population", [1, 40, 3000, 100_000])
@pytest.mark.parametrize("shape", DELAYS)
def test_every_event_comes_out_once_and_in_order(shape, population):
    model = pdes.Model()
    model.add(Holder, delays=DELAYS[shape], population=population, left=200_000)
    assert pdes.run(model).events.committed == population + 200_000


class Watchdog(pdes.LP):
    timer: pdes.Handle

    def start(self) -> None:
        self.schedule(1, Watchdog.feed)

    @pdes.event
    def feed(self) -> None:
        self.cancel(self.timer)
        self.timer = self.schedule(1e12, Watchdog.feed)
        self.schedule(math.pi, Watchdog.feed)


@pytest.mark.parametrize("kernel", ["sequential", "timewarp"])
def test_cancelled_events_far_in_the_future_do_not_pile_up(kernel):
    model = pdes.Model(until=1e6)
    model.add(Watchdog)
    result = pdes.run(model, kernel=kernel, max_events=60_000)
    assert result.events.committed == math.ceil((1e6 - 1) / math.pi)
