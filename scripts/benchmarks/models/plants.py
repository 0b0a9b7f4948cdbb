"""A ring of plants of any size. Each is a SimPy model, and a lorry takes its parts to the next."""

import math

import simpy

import pdes

LORRY = 25.0


class Plant(pdes.SimPyLP):
    plants: int
    parts: int
    finished: pdes.Counter

    def start(self):
        self.machines = simpy.Resource(self.env, capacity=max(self.parts // 6, 1))
        for number in range(self.parts):
            minutes = 5 + 2 * math.sin(self.parts * self.id + number)
            self.env.process(self.deliver({"minutes": minutes}))

    @pdes.event
    def deliver(self, part):
        with self.machines.request() as turn:
            yield turn
            yield self.env.timeout(part["minutes"])
        self.finished.add()
        self.send((self.id + 1) % self.plants, LORRY, Plant.deliver, part)


def build(plants: int = 4, parts: int = 12) -> pdes.Model:
    model = pdes.Model(until=600)
    group = model.add(Plant, plants, plants=plants, parts=parts)
    model.link(group.ids, (group.ids + 1) % plants, lookahead=LORRY)
    return model
