"""A ring of traffic lights. Times are in seconds.

Each junction has a queue on its entry road and one on the ring road, and its light is green for
them in turn. One car crosses at a time; a car that has begun to cross finishes even if the light
changes. It then takes the exit road, or drives on to the next junction's ring queue.
"""

import functools
import math
from typing import Annotated, Literal

import numpy as np

import pdes
from pdes_models.roundabout_picture import draw_junction

HOUR = 3600
# The arrival rate in each hour from midnight, as a multiple of the day's mean.
RUSH_HOURS = (
    *(0.2, 0.1, 0.1, 0.1, 0.2, 0.5, 1.1, 1.7, 1.8, 1.4, 1.2, 1.2),
    *(1.3, 1.2, 1.3, 1.4, 1.7, 1.8, 1.5, 1.2, 1.1, 0.9, 0.6, 0.4),
)


class Car(pdes.Record):
    entered: float
    queued: float


class Junction(pdes.LP):
    next_junction: int
    green_time: float
    crossing_time: float
    travel_time: float
    exit_probability: float
    arrival_gap: pdes.Distribution

    ring_has_green: bool
    entry_road: pdes.Queue[Car]
    ring_road: pdes.Queue[Car]

    cars_in: pdes.Counter
    cars_out: pdes.Counter
    crossings: pdes.Counter
    entry_queue: pdes.Level
    ring_queue: pdes.Level
    # Cars that it has sent along the ring, less those that the ring has brought to it. The sum
    # over all junctions is the number of cars between junctions.
    on_the_ring: pdes.Level
    utilisation: pdes.Level
    delay: pdes.Tally
    journey_time: pdes.Tally

    def start(self) -> None:
        self.schedule(self.arrival_gap.draw(), Junction.enter)
        # The lights are not coordinated: each starts at a random point of its green time.
        self.schedule(self.rng.uniform(0.0, self.green_time), Junction.change_light)

    @pdes.event
    def enter(self) -> None:
        self.cars_in.add()
        self.entry_road.append(Car(self.now, self.now))
        self.entry_queue.add(1)
        self.schedule(self.arrival_gap.draw(), Junction.enter)
        self.admit()

    @pdes.event
    def arrive(self, entered: float) -> None:
        self.on_the_ring.add(-1)
        self.ring_road.append(Car(entered, self.now))
        self.ring_queue.add(1)
        self.admit()

    @pdes.event
    def change_light(self) -> None:
        self.ring_has_green = not self.ring_has_green
        self.schedule(self.green_time, Junction.change_light)
        self.admit()

    @pdes.event
    def finish_crossing(self, entered: float) -> None:
        self.crossings.add()
        self.utilisation.set(0)
        if self.rng.random() < self.exit_probability:
            self.cars_out.add()
            self.journey_time.add(self.now - entered)
        else:
            self.on_the_ring.add(1)
            self.send(self.next_junction, self.travel_time, Junction.arrive, entered)
        self.admit()

    def admit(self) -> None:
        """Let the first car at the green light cross, if the junction is clear."""
        road = self.ring_road if self.ring_has_green else self.entry_road
        if self.utilisation.value > 0 or not road:
            return
        car = road.popleft()
        (self.ring_queue if self.ring_has_green else self.entry_queue).add(-1)
        self.delay.add(self.now - car.queued)
        self.utilisation.set(1)
        self.schedule(self.crossing_time, Junction.finish_crossing, car.entered)


def build(
    junctions: Annotated[int, "traffic lights on the ring"] = 3,
    arrival_rate: Annotated[float, "cars a second on each entry road"] = 0.18,
    exit_probability: Annotated[float, "chance that a car leaves after crossing"] = 0.5,
    green_time: Annotated[float, "seconds of green for each road in turn"] = 20.0,
    crossing_time: Annotated[float, "seconds that a car takes to cross"] = 2.0,
    travel_time: Annotated[float, "seconds to the next junction: the lookahead"] = 10.0,
    profile: Annotated[
        Literal["steady", "rush-hour"], "an hour of even traffic, or a day with two peaks"
    ] = "steady",
) -> pdes.Model:
    if junctions < 1:
        raise pdes.InputError(f"junctions must be at least 1, not {junctions}")
    if not 0 <= exit_probability <= 1:
        raise pdes.InputError(f"exit_probability must be from 0 to 1, not {exit_probability}")
    positive = {
        "arrival_rate": arrival_rate,
        "green_time": green_time,
        "crossing_time": crossing_time,
    }
    for name, value in positive.items():
        if not 0 < value < math.inf:
            raise pdes.InputError(f"{name} must be above 0 and finite, not {value}")
    if not 0 <= travel_time < math.inf:
        raise pdes.InputError(f"travel_time must be 0 or more and finite, not {travel_time}")
    until, arrivals = HOUR, pdes.dist.exponential(rate=arrival_rate)
    if profile == "rush-hour":
        until, rates = 24 * HOUR, arrival_rate * np.array(RUSH_HOURS)
        arrivals = pdes.dist.poisson_process(times=HOUR * np.arange(24), rates=rates, period=until)
    elif profile != "steady":
        raise pdes.InputError(f"profile must be steady or rush-hour, not {profile!r}")
    model = pdes.Model(until=until)
    ring = model.add(
        Junction,
        junctions,
        green_time=green_time,
        crossing_time=crossing_time,
        travel_time=travel_time,
        exit_probability=exit_probability,
        arrival_gap=arrivals,
    )
    following = pdes.by_id(lambda ids: (ids + 1) % junctions)
    ring.set(next_junction=following)
    model.link(ring, following, lookahead=travel_time)
    model.sum_only(Junction, "on_the_ring")
    model.draw(Junction, functools.partial(draw_junction, junctions))
    return model
