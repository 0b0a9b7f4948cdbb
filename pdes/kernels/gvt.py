"""The global bound on all events still to come, found while the ranks keep running.

This is Mattern's algorithm on a non-blocking reduction. A rank's epoch is the number of reports it
has made, and each message carries its sender's epoch. The cut is an earlier epoch. Each rank
reports its next event, the earliest thing that it has sent since the cut, and how many more
messages it has sent than received. When the messages from before the cut sum to zero, they have
all arrived, and the least of the reported points bounds everything: then the cut moves up.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

from pdes.engine.host import Point
from pdes.kernels.points import BEGINNING, END_OF_TIME
from pdes.transport.base import Report, Transport

# After a message's events come its epoch, its promise and the point of its earliest event.
TRAILER = struct.Struct("qdqdq")


class Message(NamedTuple):
    source: int
    data: bytes
    # How many bytes of `data` are events; 0 for a null message.
    size: int
    promise: Point
    earliest: Point


class Round(NamedTuple):
    """What a round found out. Each rank learns the same."""

    # No rank held an event before this when it reported.
    next_event: Point
    # No message that was then in flight is before this.
    in_flight: Point
    horizon: Point
    is_quiet: bool
    events: int


class GlobalBound:
    """Sends and receives the kernel's messages, since it must count each one."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.is_reducing = False
        self.rounds = self.messages = 0
        self._epoch = self._cut = 0
        # Messages sent less messages received, by their epoch.
        self._before_cut = self._since_cut = self._this_epoch = self._next_epoch = 0
        self._earliest_since_cut = self._earliest_this_epoch = END_OF_TIME

    def send(self, rank: int, events: bytes, earliest: Point, promise: Point = BEGINNING) -> None:
        self._transport.send(rank, events + TRAILER.pack(self._epoch, *promise, *earliest))
        self.messages += 1
        self._this_epoch += 1
        if earliest < self._earliest_this_epoch:
            self._earliest_this_epoch = earliest

    def receive(self) -> Message | None:
        arrived = self._transport.receive()
        if arrived is None:
            return None
        source, data = arrived
        size = len(data) - TRAILER.size
        fields = TRAILER.unpack_from(data, size)
        epoch = fields[0]
        if epoch == self._epoch:
            self._this_epoch -= 1
        elif epoch > self._epoch:
            self._next_epoch -= 1
        elif epoch >= self._cut:
            self._since_cut -= 1
        else:
            self._before_cut -= 1
        return Message(source, data, size, fields[1:3], fields[3:])

    def report(self, next_event: Point, horizon: Point, events: int) -> None:
        """Join a round. `next_event` must take account of every message received so far."""
        self._epoch += 1
        self._since_cut += self._this_epoch
        self._this_epoch, self._next_epoch = self._next_epoch, 0
        sent = self._earliest_since_cut = min(self._earliest_since_cut, self._earliest_this_epoch)
        self._earliest_this_epoch = END_OF_TIME
        unreceived = self._before_cut + self._since_cut
        self._transport.start_reduction(
            Report(next_event, sent, horizon, self._before_cut, unreceived, events)
        )
        self.is_reducing = True

    def poll(self) -> Round | None:
        """Return the last round's findings, once, if it has ended with any."""
        total = self._transport.finished_reduction() if self.is_reducing else None
        if total is None:
            return None
        self.is_reducing = False
        self.rounds += 1
        if total.unreceived_before_cut != 0:
            return None
        self._cut = self._epoch
        self._before_cut += self._since_cut
        self._since_cut, self._earliest_since_cut = 0, END_OF_TIME
        is_quiet = total.unreceived == 0
        in_flight = END_OF_TIME if is_quiet else total.earliest_sent
        return Round(total.next_event, in_flight, total.horizon, is_quiet, total.events)
