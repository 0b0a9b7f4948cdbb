"""The global bound on all events still to come, found while the ranks keep running.

This is Mattern's algorithm on a non-blocking reduction. A rank's epoch is the number of reports it
has made, and each message carries its sender's epoch. The cut is an earlier epoch. Each rank
reports its next event, the earliest thing that it has sent since the cut, and how many more
messages it has sent than received. When the messages from before the cut sum to zero, they have
all arrived, and the least of the reported points bounds everything: then the cut moves up.
"""

from __future__ import annotations

from pdes.engine.points import END_OF_TIME, Point, earlier
from pdes.kernels.reduction import Reduction, Report
from pdes.native.primitives import inline
from pdes.native.struct import Struct


class GlobalBound(Struct):
    reduction: Reduction
    is_reducing: bool
    reported: Point
    epoch: int
    cut: int
    # Messages sent less messages received, by their epoch.
    before_cut: int
    since_cut: int
    this_epoch: int
    next_epoch: int
    earliest_since_cut: Point
    earliest_since_report: Point

    @inline
    def count_sent(self, earliest: Point) -> None:
        self.this_epoch += 1
        self.earliest_since_report = earlier(self.earliest_since_report, earliest)

    @inline
    def count_received(self, epoch: int) -> None:
        if epoch == self.epoch:
            self.this_epoch -= 1
        elif epoch > self.epoch:
            self.next_epoch -= 1
        elif epoch >= self.cut:
            self.since_cut -= 1
        else:
            self.before_cut -= 1

    def begin_round(self, next_event: Point) -> Report:
        """Return the report, for the rest to be filled in. `next_event` must cover all received."""
        self.epoch += 1
        self.since_cut += self.this_epoch
        self.this_epoch, self.next_epoch = self.next_epoch, 0
        self.earliest_since_cut = earlier(self.earliest_since_cut, self.earliest_since_report)
        self.earliest_since_report, self.reported = END_OF_TIME, next_event
        report = self.reduction.total
        report.round, report.next_event, report.runner_up = self.epoch, next_event, END_OF_TIME
        report.earliest_sent = self.earliest_since_cut
        report.unreceived_before_cut = self.before_cut
        report.unreceived = self.before_cut + self.since_cut
        self.reduction.position, self.is_reducing = 0, True
        return report

    def end_round(self) -> bool:
        """Tell whether the reduction's result gives a bound. It does so for all ranks or none.

        No rank held an event before its `next_event` when it reported, and no message that was
        then in flight is before `in_flight(result)`.
        """
        self.is_reducing = False
        if self.reduction.total.unreceived_before_cut != 0:
            return False
        self.cut = self.epoch
        self.before_cut += self.since_cut
        self.since_cut, self.earliest_since_cut = 0, END_OF_TIME
        return True


@inline
def in_flight(result: Report) -> Point:
    return result.earliest_sent if result.unreceived != 0 else END_OF_TIME
