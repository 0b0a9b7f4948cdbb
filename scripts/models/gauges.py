"""Gauges that report to others at fixed times, and count the reports that they get.

A report comes late to a gauge that has run ahead. Unless reports carry the count, the gauge then
sends the very same reports again, which is where lazy cancellation wins.
"""

import pdes


class Gauge(pdes.LP):
    gauges: int
    reports_count: bool
    count: int

    def start(self) -> None:
        self.schedule(self.rng.random(), Gauge.tick)

    @pdes.event
    def tick(self) -> None:
        reading = self.count if self.reports_count else 0
        self.send(self.rng.integers(self.gauges), 0.01, Gauge.hear, reading)
        self.schedule(1, Gauge.tick)

    @pdes.event
    def hear(self, reading: int) -> None:
        self.count += 1


def build(gauges: int = 256, reports_count: bool = False) -> pdes.Model:
    model = pdes.Model(until=4000)
    model.add(Gauge, gauges, gauges=gauges, reports_count=reports_count)
    return model
