"""Chandy, Misra and Bryant's protocol.

Events before the least channel clock are safe. After each batch, a rank promises each neighbour
the earliest point at which it could run an event, plus the channel's lookahead. The promise rides
on the batch's events, or else travels as a null message.

Promises creep when lookahead is small, and that is left to happen. Around a cycle with no lookahead
they stand still: only that deadlock is broken by a round of the global bound.
"""

from __future__ import annotations

import math

from pdes.engine.points import Point, earlier, later
from pdes.kernels.batches import Batch
from pdes.kernels.channels import Channels, Output
from pdes.kernels.conservative import Conservative
from pdes.kernels.reduction import Report
from pdes.native.primitives import inline


class NullMessages(Conservative):
    channels: Channels
    # Whether promises may have changed since they were last sent.
    may_promise: bool
    # Where this rank stood at its last report, and for how many rounds its next event has waited.
    reported_clock: Point
    reported_events: int
    stalled_rounds: int

    def on_batch(self, source: int, batch: Batch) -> None:
        self.channels.receive(source, batch)

    def work(self) -> bool:
        self.core.least_clock, self.may_promise = self.channels.least_clock(), True
        return self.run_safe_events(self.time_to_promise())

    def send(self) -> None:
        if not self.may_promise:
            return
        core, self.may_promise = self.core, False
        earliest_work = earlier(core.next_event(), later(core.least_clock, core.undisturbed))
        for output in self.channels.outputs:
            has_events = len(core.exchange.peers[output.rank].outgoing) > 0
            if not has_events and not (output.promised < self.end and self.sends_nulls()):
                continue
            promise = output.promise(earliest_work, core.held.size > 0)
            if has_events or self.is_worth_a_null(output, promise, earliest_work):
                self.counts.null_messages += not has_events
                self.send_batch(output.rank, promise)
                output.promised = promise

    @inline
    def time_to_promise(self) -> float:
        """Return a time at which to end the batch early, so that neighbours can go on."""
        return math.inf

    @inline
    def sends_nulls(self) -> bool:
        return True

    @inline
    def is_worth_a_null(self, output: Output, promise: Point, earliest_work: Point) -> bool:
        # Promises that only pass on a greater depth would go round a cycle for ever.
        is_own = earliest_work == self.core.next_event()
        return promise.time > output.promised.time or (is_own and promise > output.promised)

    def is_stalled(self) -> bool:
        core = self.core
        has_got_on = core.least_clock > self.reported_clock and core.next_event() < self.end
        has_got_on |= core.status.processed > self.reported_events
        is_waiting = core.next_event() < self.end and not has_got_on
        self.stalled_rounds = self.stalled_rounds + 1 if is_waiting else 0
        self.reported_clock, self.reported_events = core.least_clock, core.status.processed
        return not has_got_on

    def on_round(self, result: Report) -> None:
        super().on_round(result)
        are_all_stuck = result.stalled == self.active_ranks and result.unreceived == 0
        # Ranks outside a deadlock may go on for ever. A promise that could help the earliest
        # event needs at most two rounds to get from each rank to the next.
        is_stuck = self.holds_bound and self.stalled_rounds > 2 * self.active_ranks
        if are_all_stuck or is_stuck:
            self.recover(result)
