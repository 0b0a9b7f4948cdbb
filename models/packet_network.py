"""A mesh of packet routers with credit-based flow control. Times are in cycles.

Each router makes packets for uniformly drawn other routers. A packet goes along its row first, and
then along its column, which cannot deadlock. A router sends only while it holds a credit, which
stands for a free place in the next router's buffer. With no other traffic, a packet that makes
h hops takes (h + 1) * packet_time + h * wire_time.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

import pdes

# A port and its opposite differ in the lowest bit. The local port is the router's own terminal.
EAST, WEST, SOUTH, NORTH, LOCAL = range(5)
PORTS = 5
NONE = -1


class Packet(pdes.Record):
    destination: tuple[int, int]
    born: float
    hops: int


class Router(pdes.LP):
    width: int
    routers: int
    # By port. At the edge of the mesh, it is the router itself.
    neighbours: pdes.Table[int]
    packet_time: float
    wire_time: float
    gap: pdes.Distribution

    # By input port. The local one has no bound, since a terminal can wait.
    buffers: pdes.Array[pdes.Queue[Packet]]
    # By output port. A terminal needs no credit.
    credits: pdes.Array[int]
    port_use: pdes.Array[pdes.Level]

    delivered: pdes.Counter
    latency: pdes.Histogram
    hops: pdes.Tally

    def start(self) -> None:
        self.schedule(self.gap.draw(), Router.inject)

    @pdes.event
    def inject(self) -> None:
        self.schedule(self.gap.draw(), Router.inject)
        other = (self.id + self.rng.integers(1, self.routers)) % self.routers
        self.arrive(LOCAL, Packet(divmod(other, self.width), self.now, 0))

    @pdes.event
    def arrive(self, port: int, packet: Packet) -> None:
        self.buffers[port].append(packet)
        self.switch()

    @pdes.event
    def credit(self, port: int) -> None:
        self.credits[port] += 1
        self.switch()

    @pdes.event
    def finish(self, port: int) -> None:
        self.port_use[port].set(0)
        self.switch()

    def switch(self) -> None:
        """Of the packets at the front of the buffers, send all that can go, the oldest first."""
        while True:
            chosen, oldest = NONE, math.inf
            for port in range(PORTS):
                buffer = self.buffers[port]
                if buffer and buffer[0].born < oldest and self.is_open(self.route(buffer[0])):
                    chosen, oldest = port, buffer[0].born
            if chosen == NONE:
                return
            self.forward(chosen)

    def route(self, packet: Packet) -> int:
        row, column = divmod(self.id, self.width)
        if packet.destination[1] != column:
            return EAST if packet.destination[1] > column else WEST
        if packet.destination[0] != row:
            return SOUTH if packet.destination[0] > row else NORTH
        return LOCAL

    def is_open(self, port: int) -> bool:
        return self.port_use[port].value == 0 and (port == LOCAL or self.credits[port] > 0)

    def forward(self, entry: int) -> None:
        packet = self.buffers[entry].popleft()
        port, delay = self.route(packet), self.packet_time + self.wire_time
        self.port_use[port].set(1)
        self.schedule(self.packet_time, Router.finish, port)
        if entry != LOCAL:
            self.send(self.neighbours[entry], delay, Router.credit, entry ^ 1)
        if port == LOCAL:
            self.delivered.add()
            self.latency.add(self.now + self.packet_time - packet.born)
            self.hops.add(packet.hops)
        else:
            self.credits[port] -= 1
            moved = packet.replace(hops=packet.hops + 1)
            self.send(self.neighbours[port], delay, Router.arrive, port ^ 1, moved)


def build(
    width: Annotated[int, "routers in a row"] = 8,
    height: Annotated[int, "routers in a column"] = 8,
    load: Annotated[float, "packets that each router makes in a packet_time"] = 0.2,
    buffer: Annotated[int, "packets that an input port holds"] = 4,
    packet_time: Annotated[float, "time for a packet to leave through a port"] = 4.0,
    wire_time: Annotated[float, "time along a wire; with packet_time, the lookahead"] = 1.0,
) -> pdes.Model:
    if width < 1 or height < 1 or width * height < 2:
        raise pdes.InputError(f"the mesh needs at least 2 routers, not {width} by {height}")
    if buffer < 1:
        raise pdes.InputError(f"buffer must be at least 1, not {buffer}")
    for name, value in {"load": load, "packet_time": packet_time}.items():
        if not 0 < value < math.inf:
            raise pdes.InputError(f"{name} must be above 0 and finite, not {value}")
    if not 0 <= wire_time < math.inf:
        raise pdes.InputError(f"wire_time must be 0 or more and finite, not {wire_time}")

    def neighbours(ids: NDArray[np.int64]) -> NDArray[np.int64]:
        rows, columns = np.divmod(ids[:, None], width)
        rows = np.clip(rows + np.array([0, 0, 1, -1]), 0, height - 1)
        columns = np.clip(columns + np.array([1, -1, 0, 0]), 0, width - 1)
        return np.asarray(rows * width + columns)

    model = pdes.Model(until=5000 * packet_time, warmup=250 * packet_time)
    routers = model.add(
        Router,
        width * height,
        width=width,
        routers=width * height,
        neighbours=pdes.by_id(neighbours),
        packet_time=packet_time,
        wire_time=wire_time,
        gap=pdes.dist.exponential(mean=packet_time / load),
        buffers=PORTS,
        credits=[buffer] * LOCAL,
        port_use=PORTS,
    )
    model.link(routers, pdes.by_id(neighbours), lookahead=packet_time + wire_time)
    return model
