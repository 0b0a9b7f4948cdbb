"""Gauges that report to others at fixed times, and remember the reports that they get.

A report comes late to a gauge that has run ahead. The gauge then sends the very same reports again,
which is where lazy cancellation wins. If gauges gossip, each report depends on all that was heard.
"""

import pdes

MODULUS = 2**31 - 1


class Gauge(pdes.LP):
    gauges: int
    gossips: bool
    heard: int

    def start(self) -> None:
        self.schedule(self.rng.random(), Gauge.tick)

    @pdes.event
    def tick(self) -> None:
        reading = self.heard if self.gossips else 0
        self.send(self.rng.integers(self.gauges), 0.01, Gauge.hear, reading)
        self.schedule(1, Gauge.tick)

    @pdes.event
    def hear(self, reading: int) -> None:
        self.heard = (48_271 * self.heard + reading + 1) % MODULUS


def build(gauges: int = 256, gossips: bool = False) -> pdes.Model:
    model = pdes.Model(until=4000)
    model.add(Gauge, gauges, gauges=gauges, gossips=gossips)
    return model
