"""An epidemic on a random graph of contacts. Times are in days.

An infected person becomes infectious after a fixed latency, and then recovers for good after an
exponential time. Meanwhile, each contact is infected at a constant rate. The run lasts until the
epidemic is over, and the mean of `attack_rate` then solves the final-size equation.
"""

import math
from typing import Annotated

import numpy as np

import pdes

NOBODY = -1


class Person(pdes.LP):
    is_first_case: bool
    latency: float
    days_to_transmit: float
    infectious_days: pdes.Distribution

    # A first case names itself.
    infected_by: int = NOBODY
    generation: int = NOBODY

    infectious: pdes.Level
    onset_time: pdes.Tally
    attack_rate: pdes.Tally

    def start(self) -> None:
        if self.is_first_case:
            self.schedule(0.0, Person.fall_ill, 0)

    @pdes.event
    def fall_ill(self, generation: int) -> None:
        """The latency after an exposure has passed. Only a person's first exposure counts."""
        if self.infected_by != NOBODY:
            return
        self.infected_by, self.generation = self.sender, generation
        self.infectious.set(1)
        self.onset_time.add(self.now)
        period = self.infectious_days.draw()
        self.schedule(period, Person.recover)
        for contact in self.links:
            exposure = self.rng.exponential(self.days_to_transmit)
            if exposure < period and contact != self.sender:
                self.send(contact, exposure + self.latency, Person.fall_ill, generation + 1)

    @pdes.event
    def recover(self) -> None:
        self.infectious.set(0)

    @pdes.at_end
    def count(self) -> None:
        self.attack_rate.add(self.infected_by != NOBODY)


def build(
    people: Annotated[int, "number of people"] = 10_000,
    contacts: Annotated[float, "mean number of a person's contacts"] = 8.0,
    transmission_rate: Annotated[float, "infections of one contact in a day"] = 0.06,
    infectious_days: Annotated[float, "mean time for which a person is infectious"] = 5.0,
    latency: Annotated[float, "time from exposure to being infectious: the lookahead"] = 2.0,
    first_cases: Annotated[int, "people who are infectious at the start"] = 20,
) -> pdes.Model:
    if not 1 <= first_cases <= people:
        raise pdes.InputError(f"first_cases must be from 1 to people ({people}), not {first_cases}")
    if not 0 <= contacts < people:
        raise pdes.InputError(f"contacts must be from 0 to below people ({people}), not {contacts}")
    positive = {"transmission_rate": transmission_rate, "infectious_days": infectious_days}
    for name, value in positive.items():
        if not 0 < value < math.inf:
            raise pdes.InputError(f"{name} must be above 0 and finite, not {value}")
    if not 0 <= latency < math.inf:
        raise pdes.InputError(f"latency must be 0 or more and finite, not {latency}")
    model = pdes.Model()
    model.add(
        Person,
        people,
        is_first_case=pdes.by_id(lambda ids: ids < first_cases),
        latency=latency,
        days_to_transmit=1 / transmission_rate,
        infectious_days=pdes.dist.exponential(mean=infectious_days),
    )
    # Random pairs give each person a Poisson number of contacts. The graph never changes.
    pairs = np.random.RandomState(0).randint(people, size=(round(people * contacts / 2), 2))
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    model.link(pairs, pairs[:, ::-1], lookahead=latency)
    model.keep(Person, "infected_by", "generation")
    return model
