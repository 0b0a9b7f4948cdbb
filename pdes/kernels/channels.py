"""Channels join ranks, each with the least lookahead of the links that cross it.

A channel's clock is its sender's latest promise: nothing earlier will come along it.
"""

from __future__ import annotations

import math

from pdes.engine.event import promise_of
from pdes.engine.points import END_OF_TIME, Point, advance, earlier, later
from pdes.engine.topology import Gateway
from pdes.kernels.batches import Batch
from pdes.native.memory import Array, Vector
from pdes.native.primitives import inline
from pdes.native.struct import Ref, Struct


class Output(Struct):
    rank: int
    lookahead: float
    promised: Point
    # If all the LPs that can send along it make promises of their own: those LPs.
    gateways: Vector[Gateway]

    def promise(self, earliest_work: Point, holds_anti_messages: bool) -> Point:
        """Bound what will be sent along it, if no event runs or is undone before a point."""
        plain = later(self.promised, advance(earliest_work, self.lookahead))
        # A held anti-message is of an undone history, which the LPs' promises do not bind.
        time = math.inf if self.gateways and not holds_anti_messages else plain.time
        for gateway in self.gateways:
            time = min(time, _earliest_from(gateway, earliest_work.time))
            if time <= plain.time:
                break
        return later(plain, Point(time, 0))


@inline
def _earliest_from(gateway: Gateway, time: float) -> float:
    process = gateway.process
    # The promise of an event that may yet be undone counts for nothing.
    if process.latest != 0 and process.now >= time:
        return time + gateway.lookahead
    promise = promise_of(process)
    return max(promise.time, time + max(promise.delay, gateway.lookahead))


class Channels(Struct):
    inputs: Vector[int]
    # By rank.
    clocks: Ref[Array[Point]]
    outputs: Vector[Output]

    @inline
    def receive(self, source: int, batch: Batch) -> None:
        clock = self.clocks[source]
        if batch.earliest < clock:
            raise RuntimeError(
                f"an event at t={batch.earliest.time} broke the promise of t={clock.time}"
            )
        self.clocks[source] = later(clock, batch.promise)

    @inline
    def least_clock(self) -> Point:
        least = END_OF_TIME
        for rank in self.inputs:
            least = earlier(least, self.clocks[rank])
        return least
