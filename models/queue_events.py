"""A single-server queue in the event view: customers arrive and depart."""

from typing import Annotated

import pdes


class Bank(pdes.LP):
    gap: pdes.Distribution
    service: pdes.Distribution
    # The arrival times of those in the bank, the one who is being served first.
    line: pdes.Queue[float]
    wait: pdes.Tally

    def start(self) -> None:
        self.schedule(self.gap.draw(), Bank.arrive)

    @pdes.event
    def arrive(self) -> None:
        self.schedule(self.gap.draw(), Bank.arrive)
        self.line.append(self.now)
        if len(self.line) == 1:
            self.serve()

    @pdes.event
    def depart(self) -> None:
        self.line.popleft()
        if self.line:
            self.serve()

    def serve(self) -> None:
        self.wait.add(self.now - self.line[0])
        self.schedule(self.service.draw(), Bank.depart)


def build(
    banks: Annotated[int, "number of independent queues"] = 1,
    gap: Annotated[float, "mean time between arrivals"] = 1.0,
    service: Annotated[float, "mean service time"] = 0.8,
) -> pdes.Model:
    model = pdes.Model(until=10_000)
    exponential = pdes.dist.exponential
    model.add(Bank, banks, gap=exponential(mean=gap), service=exponential(mean=service))
    return model
