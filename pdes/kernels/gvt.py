"""The global bound on all events still to come, found while the ranks keep running.

This is Mattern's algorithm on a non-blocking reduction. A rank's epoch is the number of reports it
has made, and each message carries its sender's epoch. The cut is an earlier epoch. Each rank
reports its next event, the earliest thing that it has sent since the cut, and how many more
messages it has sent than received. When the messages from before the cut sum to zero, they have
all arrived, and the least of the reported points bounds everything: then the cut moves up.
"""

from __future__ import annotations

import struct

from pdes.engine.interface import Point
from pdes.kernels.points import BEGINNING, END_OF_TIME
from pdes.transport.base import Report, Transport, as_report

# After a message's events come its epoch, its promise and the point of its earliest event.
TRAILER = struct.Struct("qdqdq")


# Its source, its bytes, how many of them are events, its promise, and its earliest event.
Message = tuple[int, bytes, int, Point, Point]


class GlobalBound:
    """Sends and receives the kernel's messages, since it must count each one."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.is_reducing = False
        self.reported = BEGINNING
        self.rounds = self.messages = 0
        self._epoch = self._cut = 0
        # Messages sent less messages received, by their epoch.
        self._before_cut = self._since_cut = self._this_epoch = self._next_epoch = 0
        self._earliest_since_cut = self.earliest_since_report = END_OF_TIME

    def send(
        self, rank: int, events: memoryview | bytes, earliest: Point, promise: Point = BEGINNING
    ) -> None:
        trailer = TRAILER.pack(self._epoch, promise[0], promise[1], earliest[0], earliest[1])
        self._transport.send(rank, b"".join((events, trailer)))
        self.messages += 1
        self._this_epoch += 1
        if earliest < self.earliest_since_report:
            self.earliest_since_report = earliest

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
        return source, data, size, fields[1:3], fields[3:]

    def report(
        self, next_event: Point, horizon: Point, events: int, creeping: bool, pausing: bool
    ) -> None:
        """Join a round. `next_event` must take account of every message received so far."""
        self._epoch += 1
        self._since_cut += self._this_epoch
        self._this_epoch, self._next_epoch = self._next_epoch, 0
        if self.earliest_since_report < self._earliest_since_cut:
            self._earliest_since_cut = self.earliest_since_report
        self.earliest_since_report, self.reported = END_OF_TIME, next_event
        sent, old = self._earliest_since_cut, self._before_cut
        unreceived = old + self._since_cut
        self._transport.start_reduction(
            as_report(
                (next_event, END_OF_TIME, sent, horizon, old, unreceived, events, creeping, pausing)
            )
        )
        self.is_reducing = True

    def poll(self) -> Report | None:
        """Return the round's result, once, if it has ended and gives a bound.

        Every rank gets the same. No rank held an event before `next_event` when it reported, and
        no message that was then in flight is before `in_flight(result)`.
        """
        total = self._transport.finished_reduction()
        if total is None:
            return None
        self.is_reducing = False
        self.rounds += 1
        if total.unreceived_before_cut != 0:
            return None
        self._cut = self._epoch
        self._before_cut += self._since_cut
        self._since_cut, self._earliest_since_cut = 0, END_OF_TIME
        return total


def in_flight(result: Report) -> Point:
    return result.earliest_sent if result.unreceived else END_OF_TIME
