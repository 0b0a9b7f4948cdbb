"""LPs that pass what they draw around a ring, so that every draw is in the digest."""

import numpy as np

import pdes

SERVICE = pdes.dist.exponential(mean=1)
PAIR = pdes.dist.multivariate_normal(mean=[0, 0], covariance=[[1, 0], [0, 1]])


class Drawer(pdes.LP):
    scalar: pdes.Distribution
    vector: pdes.Multivariate
    other: pdes.Stream
    neighbour: int

    drawn: pdes.Tally
    first_own: pdes.Tally
    first_other: pdes.Tally
    first_scalar: pdes.Tally

    def start(self) -> None:
        self.first_own.add(self.rng.random())
        self.first_other.add(self.other.random())
        self.first_scalar.add(min(self.scalar.draw(), 1e100))
        self.schedule(0.5, Drawer.take, 0.0, 0.0)

    @pdes.event
    def take(self, value: float, difference: float) -> None:
        self.vector.draw()
        value = self.scalar.draw()
        self.drawn.add(min(max(value, -1e100), 1e100))
        delay = 0.1 + self.rng.exponential(1.0)
        self.send(self.neighbour, delay, Drawer.take, value, self.vector[0] - self.vector[-1])


def ring(count, scalar, vector=PAIR, cls=Drawer):
    model = pdes.Model(until=30)
    lps = model.add(cls, count, scalar=scalar, vector=vector)
    lps.set(neighbour=np.roll(lps.ids, 1))
    model.link(lps.ids, np.roll(lps.ids, 1), lookahead=0.1)
    return model


def build(service: pdes.Distribution = SERVICE) -> pdes.Model:
    return ring(4, service)
