"""Combines a report from each rank, by recursive doubling, and gives all ranks the result.

Two ranks need one message each, and any number needs about its logarithm.
"""

from __future__ import annotations

from pdes.engine.points import Point, earlier, later
from pdes.native.memory import Array, Vector
from pdes.native.primitives import address_of, copy_bytes, inline, size_of, view
from pdes.native.struct import Int32, Ref, Struct
from pdes.transport.messages import Message, Messenger

# The kinds of message between kernels.
EVENTS, REPORT, CONCLUSION = range(3)
SEND, COMBINE, ADOPT = range(3)


class Report(Struct):
    """One rank's part in a round of the global bound, or the whole round's result."""

    round: int
    next_event: Point
    # The least next event of all ranks but the one that has the least.
    runner_up: Point
    earliest_sent: Point
    horizon: Point
    unreceived_before_cut: int
    unreceived: int
    events: int
    # Ranks whose null messages get them nowhere, and ranks that ask for a pause.
    stalled: Int32
    pausing: Int32

    def combine(self, other: Report) -> None:
        second = later(self.next_event, other.next_event)
        self.runner_up = earlier(second, earlier(self.runner_up, other.runner_up))
        self.next_event = earlier(self.next_event, other.next_event)
        self.earliest_sent = earlier(self.earliest_sent, other.earliest_sent)
        self.horizon = earlier(self.horizon, other.horizon)
        self.unreceived_before_cut += other.unreceived_before_cut
        self.unreceived += other.unreceived
        self.events += other.events
        self.stalled += other.stalled
        self.pausing += other.pausing

    @inline
    def copy_from(self, other: Report) -> None:
        copy_bytes(address_of(self), address_of(other), size_of(Report))


class ReportMessage(Message):
    report: Report


class Step(Struct):
    action: int
    partner: int


def steps_of(rank: int, size: int) -> list[tuple[int, int]]:
    """List a rank's actions and their partners. Ranks beyond a power of two use a deputy."""
    core = 1 << (size.bit_length() - 1)
    if rank >= core:
        return [(SEND, rank - core), (ADOPT, rank - core)]
    partners = [rank ^ (1 << bit) for bit in range(core.bit_length() - 1)]
    steps = [(action, partner) for partner in partners for action in (SEND, COMBINE)]
    return [(COMBINE, rank + core), *steps, (SEND, rank + core)] if rank + core < size else steps


class Reduction(Struct):
    steps: Vector[Step]
    position: int
    # This rank's report, which grows into the result.
    total: Report
    # Two for each rank, since a partner can be one round ahead.
    arrived: Ref[Array[Report]]

    @inline
    def receive(self, source: int, report: Report) -> None:
        self.arrived[2 * source + (report.round & 1)].copy_from(report)

    def proceed(self, messenger: Messenger) -> bool:
        """Go as far as the reports that have arrived allow, and tell whether that is the end."""
        total = self.total
        while self.position < len(self.steps):
            step = self.steps[self.position]
            theirs = self.arrived[2 * step.partner + (total.round & 1)]
            if step.action == SEND:
                address = messenger.compose(step.partner, REPORT, size_of(ReportMessage))
                view(ReportMessage, address).report.copy_from(total)
            elif theirs.round != total.round:
                return False
            elif step.action == COMBINE:
                total.combine(theirs)
            else:
                total.copy_from(theirs)
            self.position += 1
        return True
