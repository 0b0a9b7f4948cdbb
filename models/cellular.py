"""A cellular telephone network on a torus of cells. Times are in seconds.

A call takes its cell's lowest free channel, and is blocked if there is none. A caller who moves is
handed off to a neighbouring cell, and is dropped if that has none. If nobody moves, the share of
blocked calls is Erlang's B formula.
"""

import math
from typing import Annotated

import numpy as np

import pdes


class Call(pdes.Record):
    # How long it has yet to last when it leaves its present cell.
    remaining: float
    handoffs: int


class Cell(pdes.LP):
    gap: pdes.Distribution
    duration: pdes.Distribution
    dwell_time: float
    handoff_time: float

    free_channels: pdes.PriorityQueue[int]
    calls: pdes.Map[int, Call]

    blocked: pdes.Tally
    dropped: pdes.Tally
    handoffs: pdes.Tally
    channel_use: pdes.Array[pdes.Level]

    def start(self) -> None:
        self.schedule(self.gap.draw(), Cell.dial)

    @pdes.event
    def dial(self) -> None:
        self.schedule(self.gap.draw(), Cell.dial)
        self.blocked.add(not self.connect(Call(self.duration.draw(), 0)))

    @pdes.event
    def take_over(self, call: Call) -> None:
        self.dropped.add(not self.connect(call))

    @pdes.event
    def release(self, channel: int) -> None:
        call = self.calls.pop(channel)
        self.free_channels.push(channel, channel)
        self.channel_use[channel].set(0)
        if call.remaining > 0:
            neighbour = self.links[self.rng.integers(len(self.links))]
            moved = Call(call.remaining, call.handoffs + 1)
            self.send(neighbour, self.handoff_time, Cell.take_over, moved)
        else:
            self.handoffs.add(call.handoffs)

    def connect(self, call: Call) -> bool:
        if not self.free_channels:
            return False
        channel = self.free_channels.pop()
        stay = min(call.remaining, self.rng.exponential(self.dwell_time))
        self.calls[channel] = Call(call.remaining - stay, call.handoffs)
        self.channel_use[channel].set(1)
        self.schedule(stay, Cell.release, channel)
        return True


def build(
    side: Annotated[int, "cells along each side of the torus"] = 8,
    channels: Annotated[int, "channels in each cell"] = 8,
    load: Annotated[float, "traffic offered to each cell, in erlangs"] = 5.0,
    call_time: Annotated[float, "mean length of a call"] = 120.0,
    dwell_time: Annotated[float, "mean time in one cell; inf if nobody moves"] = 300.0,
    handoff_time: Annotated[float, "time that a handoff takes: the lookahead"] = 0.5,
) -> pdes.Model:
    for name, count in {"side": side, "channels": channels}.items():
        if count < 1:
            raise pdes.InputError(f"{name} must be at least 1, not {count}")
    for name, value in {"load": load, "call_time": call_time}.items():
        if not 0 < value < math.inf:
            raise pdes.InputError(f"{name} must be above 0 and finite, not {value}")
    if not dwell_time > 0:
        raise pdes.InputError(f"dwell_time must be above 0, not {dwell_time}")
    if not 0 <= handoff_time < math.inf:
        raise pdes.InputError(f"handoff_time must be 0 or more and finite, not {handoff_time}")
    model = pdes.Model(until=300 * call_time, warmup=10 * call_time)
    cells = model.add(
        Cell,
        side * side,
        gap=pdes.dist.exponential(mean=call_time / load),
        duration=pdes.dist.exponential(mean=call_time),
        dwell_time=dwell_time,
        handoff_time=handoff_time,
        free_channels=[(channel, channel) for channel in range(channels)],
        channel_use=channels,
    )
    down, across = np.array([1, -1, 0, 0]), np.array([0, 0, 1, -1])
    neighbours = pdes.by_id(
        lambda ids: (ids[:, None] // side + down) % side * side + (ids[:, None] + across) % side
    )
    model.link(cells, neighbours, lookahead=handoff_time)
    return model
