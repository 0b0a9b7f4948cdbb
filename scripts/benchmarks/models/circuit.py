"""A synchronous gate-level circuit: ranks of flip-flops with random logic between them.

Times are integers, gate delays are 1 to 3 and inertial, and every flip-flop ticks at once.
"""

import enum

import numpy as np

import pdes


class Kind(enum.IntEnum):
    AND = 0
    OR = 1
    XOR = 2
    NAND = 3
    NOR = 4
    XNOR = 5


class Element(pdes.LP):
    # A row of (gate, pin) for each wire; this element's lie from first to last.
    wires: pdes.Table[int]
    first: int
    last: int
    wire_delay: int
    output: bool
    toggles: pdes.Counter

    @pdes.event
    def signal(self, pin: int, value: bool) -> None:
        raise NotImplementedError

    def drive(self, value: bool) -> None:
        self.output = value
        self.toggles.add()
        for gate, pin in self.wires[self.first : self.last]:
            self.send(gate, self.wire_delay, Element.signal, pin, value)


class Gate(Element):
    kind: Kind
    delay: int
    a: bool
    b: bool
    pending: pdes.Handle

    def start(self) -> None:
        self.evaluate()

    @pdes.event
    def signal(self, pin: int, value: bool) -> None:
        if pin == 0:
            self.a = value
        else:
            self.b = value
        self.evaluate()

    def evaluate(self) -> None:
        a, b = self.a, self.b
        if self.kind in (Kind.AND, Kind.NAND):
            value = a and b
        elif self.kind in (Kind.OR, Kind.NOR):
            value = a or b
        else:
            value = a != b
        if self.kind >= Kind.NAND:
            value = not value
        self.cancel(self.pending)
        if value != self.output:
            self.pending = self.schedule(self.delay, Gate.settle, value)

    @pdes.event
    def settle(self, value: bool) -> None:
        self.drive(value)


class FlipFlop(Element):
    period: int
    noise: float
    stored: bool

    def start(self) -> None:
        self.schedule(self.period, FlipFlop.tick)

    @pdes.event
    def signal(self, pin: int, value: bool) -> None:
        self.stored = value

    @pdes.event
    def tick(self) -> None:
        value = self.stored ^ (self.rng.random() < self.noise)
        if value != self.output:
            self.drive(value)
        self.schedule(self.period, FlipFlop.tick)


def build(
    width: int = 1000, levels: int = 12, cycles: int = 250, wire_delay: int = 0, reach: int = 20
) -> pdes.Model:
    rng = np.random.default_rng(1)
    period = levels * (3 + wire_delay) + 5
    # Row 0 holds the flip-flops. Each row's inputs come from nearby in the row before, cyclically.
    count = (levels + 1) * width
    reader = np.concatenate([np.arange(count), np.arange(width, count)])
    pin = (np.arange(len(reader)) >= count).astype(int)
    row, column = np.divmod(reader, width)
    driver = (row - 1) % (levels + 1) * width + (
        column + rng.integers(-reach, reach + 1, len(reader))
    ) % width
    order = np.argsort(driver, kind="stable")
    wires = np.stack([reader, pin], axis=1)[order]
    bounds = np.searchsorted(driver[order], np.arange(count + 1))

    model = pdes.Model(until=cycles * period)
    flip_flops = model.add(FlipFlop, width, period=period, noise=0.1)
    size = count - width
    gates = model.add(
        Gate, size, kind=rng.integers(len(Kind), size=size), delay=rng.integers(1, 4, size=size)
    )
    for group in (flip_flops, gates):
        group.set(
            wires=wires, first=bounds[group.ids], last=bounds[group.ids + 1], wire_delay=wire_delay
        )
    model.link(driver, reader, lookahead=wire_delay)
    return model
