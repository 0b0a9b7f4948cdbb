"""Gauges that report to others at fixed times, and count the reports that they get.

A report comes late to a gauge that has run ahead. The gauge then sends the very same reports again,
which is where lazy cancellation wins.
"""

import pdes


class Gauge(pdes.LP):
    gauges: int
    count: int

    def start(self) -> None:
        self.schedule(self.rng.random(), Gauge.tick)

    @pdes.event
    def tick(self) -> None:
        self.send(self.rng.integers(self.gauges), 0.01, Gauge.hear)
        self.schedule(1, Gauge.tick)

    @pdes.event
    def hear(self) -> None:
        self.count += 1


def build(gauges: int = 256) -> pdes.Model:
    model = pdes.Model(until=4000)
    model.add(Gauge, gauges, gauges=gauges)
    return model
