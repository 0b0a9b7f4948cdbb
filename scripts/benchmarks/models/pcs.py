"""A PCS cellular network: a torus of hexagonal cells, each with an array of radio channels.

A call holds a channel until it ends or its phone leaves the cell. It is then handed to a neighbour,
which drops it if no channel is free. New calls may not take the last few (guard) channels.
"""

import numpy as np

import pdes


class Channel(pdes.Record):
    busy: bool
    power: float
    ends: float
    handoffs: int


class Cell(pdes.LP):
    capacity: int
    guard: int
    call_gap: float
    call_length: float
    residence: float
    handoff_delay: float
    neighbours: pdes.Table[int]

    channels: pdes.Queue[Channel]
    in_use: pdes.Level
    attempts: pdes.Counter
    blocked: pdes.Counter
    dropped: pdes.Counter
    handoffs: pdes.Tally

    def start(self) -> None:
        for _ in range(self.capacity):
            self.channels.append(Channel(False, 0.0, 0.0, 0))
        self.schedule(self.rng.exponential(self.call_gap), Cell.new_call)

    @pdes.event
    def new_call(self) -> None:
        self.attempts.add()
        if self.in_use.value >= len(self.channels) - self.guard:
            self.blocked.add()
        else:
            self.connect(self.now + self.rng.exponential(self.call_length), 0)
        self.schedule(self.rng.exponential(self.call_gap), Cell.new_call)

    @pdes.event
    def hand_in(self, ends: float, handoffs: int) -> None:
        if self.in_use.value >= len(self.channels):
            self.dropped.add()
        else:
            self.connect(max(ends, self.now), handoffs)

    @pdes.event
    def hang_up(self, index: int) -> None:
        self.handoffs.add(self.release(index).handoffs)

    @pdes.event
    def hand_out(self, index: int) -> None:
        call = self.release(index)
        target = self.neighbours[self.id, self.rng.integers(6)]
        self.send(target, self.handoff_delay, Cell.hand_in, call.ends, call.handoffs + 1)

    def connect(self, ends: float, handoffs: int) -> None:
        free = -1
        interference = 0.0
        for index, channel in enumerate(self.channels):
            if channel.busy:
                interference += channel.power
            elif free < 0:
                free = index
        power = min(1.0, (0.01 + 0.01 * interference) * self.rng.exponential(1.0))
        self.channels[free] = Channel(busy=True, power=power, ends=ends, handoffs=handoffs)
        self.in_use.add(1)
        stay = self.rng.exponential(self.residence)
        if self.now + stay < ends:
            self.schedule(stay, Cell.hand_out, free)
        else:
            self.schedule(ends - self.now, Cell.hang_up, free)

    def release(self, index: int) -> Channel:
        call = self.channels[index]
        self.channels[index] = call.replace(busy=False)
        self.in_use.add(-1)
        return call


def build(
    side: int = 32, channels: int = 50, load: float = 0.85, handoff_delay: float = 0.0
) -> pdes.Model:
    row, column = np.divmod(np.arange(side * side), side)
    steps = [(0, 1), (1, 0), (1, -1), (0, -1), (-1, 0), (-1, 1)]
    neighbours = np.stack([(row + r) % side * side + (column + c) % side for r, c in steps], axis=1)
    model = pdes.Model(until=4800, warmup=600)
    cells = model.add(
        Cell,
        side * side,
        capacity=channels,
        guard=2,
        call_gap=120 / (load * channels),
        call_length=120,
        residence=180,
        handoff_delay=handoff_delay,
        neighbours=neighbours,
    )
    model.link(cells.ids[:, None], neighbours, lookahead=handoff_delay)
    return model
