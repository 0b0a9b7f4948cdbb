"""A single-server queue in the process view: each customer is a process."""

from typing import Annotated

import pdes


class Bank(pdes.LP):
    gap: pdes.Distribution
    service: pdes.Distribution
    teller: pdes.Resource
    wait: pdes.Tally

    def start(self) -> None:
        self.door()

    @pdes.process
    def door(self) -> pdes.Steps:
        while True:
            yield self.hold(self.gap.draw())
            self.customer()

    @pdes.process
    def customer(self) -> pdes.Steps:
        arrived = self.now
        with self.teller.request() as turn:
            yield turn
            self.wait.add(self.now - arrived)
            yield self.hold(self.service.draw())


def build(
    banks: Annotated[int, "number of independent queues"] = 1,
    gap: Annotated[float, "mean time between arrivals"] = 1.0,
    service: Annotated[float, "mean service time"] = 0.8,
) -> pdes.Model:
    model = pdes.Model(until=10_000)
    exponential = pdes.dist.exponential
    model.add(Bank, banks, gap=exponential(mean=gap), service=exponential(mean=service))
    return model
