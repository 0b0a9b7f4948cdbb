"""A ring of tills that uses every kind of state and output. The stored checkpoint is of this."""

import pdes


class Customer(pdes.Record):
    arrived: float
    visits: int
    is_regular: bool


class Receipt(pdes.Record):
    till: int
    left: float
    customer: Customer


class Till(pdes.LP):
    following: int
    closes_after: int
    gap: pdes.Distribution
    service: pdes.Distribution

    line: pdes.Queue[Customer]
    complaints: pdes.PriorityQueue[int]
    last: Customer
    idle_timer: pdes.Handle
    present: pdes.Level
    stay: pdes.Tally
    served: pdes.Counter
    naps: pdes.Counter

    def start(self) -> None:
        self.schedule(self.gap.draw(), Till.open_door)

    @pdes.event
    def open_door(self) -> None:
        self.schedule(self.gap.draw(), Till.open_door)
        self.join(Customer(self.now, 0, self.rng.random() < 0.5))

    @pdes.event
    def join(self, customer: Customer) -> None:
        self.cancel(self.idle_timer)
        self.line.append(customer)
        self.present.add(1)
        if len(self.line) == 1:
            self.schedule(self.service.draw(), Till.finish, priority=-1)

    @pdes.event
    def finish(self) -> None:
        customer = self.line.popleft()
        self.present.add(-1)
        self.served.add()
        self.complaints.push(self.last.visits, self.last.arrived - self.now)
        self.last = customer
        if customer.is_regular and customer.visits < 2:
            self.send(self.following, 0.5, Till.join, customer.replace(visits=customer.visits + 1))
        else:
            self.stay.add(self.now - customer.arrived)
            self.write(Receipt(self.id, self.now, customer))
        if self.served.count == self.closes_after:
            self.stop()
        if self.line:
            self.schedule(self.service.draw(), Till.finish, priority=-1)
        else:
            self.idle_timer = self.schedule(2, Till.nap)

    @pdes.event
    def nap(self) -> None:
        self.naps.add()
        while len(self.complaints) > 3:
            self.log(f"complaint {self.complaints.pop()}")


def build(tills: int = 5, closes_after: int = -1, notice: float = 3.0) -> pdes.Model:
    model = pdes.Model(until=200, warmup=10, stop_notice=notice)
    ring = model.add(
        Till,
        tills,
        closes_after=closes_after,
        gap=pdes.dist.exponential(mean=2),
        service=pdes.dist.uniform(low=0.2, high=1.2),
    )
    following = (ring.ids + 1) % tills
    ring.set(following=following)
    model.link(ring.ids, following, lookahead=0.5)
    return model
