"""Machine shops with breakdowns, as processes. Each shop sends its parts on to the next."""

from typing import Annotated

import pdes

HAULAGE = 5.0


class Shop(pdes.LP):
    machines: int
    next_shop: int
    machining: pdes.Distribution
    time_to_failure: pdes.Distribution
    repair: pdes.Distribution
    blanks: pdes.Store[int]
    fitters: pdes.Resource
    made: pdes.Counter
    broken: pdes.Level

    def start(self) -> None:
        for number in range(self.machines):
            self.blanks.put(2 * number)
            self.blanks.put(2 * number + 1)
            self.machine()

    @pdes.event
    def deliver(self, part: int) -> None:
        self.blanks.put(part)

    @pdes.event
    def fail(self, machine: pdes.Process) -> None:
        self.interrupt(machine)

    @pdes.process
    def machine(self) -> pdes.Steps:
        """Make part after part. A breakdown stops the work, which goes on after the repair."""
        while True:
            part = yield self.blanks.get()
            left = self.machining.draw()
            while left > 0:
                began = self.now
                failure = self.schedule(self.time_to_failure.draw(), Shop.fail, self.active_process)
                try:
                    yield self.hold(left)
                    self.cancel(failure)
                    left = 0.0
                except pdes.Interrupt:
                    left -= self.now - began
                    yield from self.mend(left)
            self.made.add()
            self.send(self.next_shop, HAULAGE, Shop.deliver, part)

    @pdes.process
    def mend(self, left: float) -> pdes.Steps:
        self.broken.add(1)
        with self.fitters.request(priority=left) as turn:  # the part nearest its end goes first
            yield turn
            yield self.hold(self.repair.draw())
        self.broken.add(-1)


def build(
    shops: Annotated[int, "number of shops, in a ring"] = 4,
    machines: Annotated[int, "machines in each shop"] = 10,
    fitters: Annotated[int, "fitters in each shop"] = 1,
    time_to_failure: Annotated[float, "mean working time between breakdowns"] = 300.0,
) -> pdes.Model:
    if shops < 1 or machines < 1:
        raise pdes.InputError(f"shops and machines must be at least 1, not {min(shops, machines)}")
    model = pdes.Model(until=10_000)
    group = model.add(
        Shop,
        shops,
        machines=machines,
        fitters=fitters,
        machining=pdes.dist.uniform(low=8, high=12),
        time_to_failure=pdes.dist.exponential(mean=time_to_failure),
        repair=pdes.dist.exponential(mean=20),
    )
    following = (group.ids + 1) % shops
    group.set(next_shop=following)
    model.link(group.ids, following, lookahead=HAULAGE)
    return model
