"""Limits how many events a rank runs beyond GVT, and tunes that number as it runs.

A low limit leaves the rank waiting, and a high one has it undo its work. The limit moves towards
the point where the two losses are alike.
"""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.engine.points import Point, advance
from pdes.kernels.lead import Lead
from pdes.native.primitives import inline
from pdes.native.struct import Struct

FIRST_LIMIT = 256
# A history of this size stays in the second-level cache beside the model.
CACHED_BYTES = 2**19
# On a slow network, the limit may outgrow the cache until it covers so many rounds.
ROUNDS_OF_ROOM = 4
ROUNDS_FOR_A_DECISION, EVENTS_FOR_A_DECISION = 8, 32
# An undone event costs its execution, its rollback, and the anti-messages that others must handle.
COST_OF_UNDOING = 2.0
# Ranks that share a core seem always to be waiting, and yet what one wastes is the others' time.
MOST_UNDONE = 0.5
SHRINK, GROW = 0.75, 1.25


class Totals(Struct):
    processed: int
    speculated: int
    rolled_back: int
    working_seconds: float
    idle_seconds: float


class Throttle(Struct):
    # It can fall to 0, when only the events at GVT run. Anti-messages can chase a chain of wrong
    # events round the ranks for ever, and that lets them catch up.
    limit: int
    # A fixed distance beyond GVT, which the user may give in place of the limit.
    window: float
    is_adaptive: bool
    # About what one event takes in the history.
    event_bytes: int
    lead: Lead
    # Since the last decision.
    rounds: int
    greatest_lead: int
    before: Totals

    @inline
    def permit(self, core: Core, bound: Point, holds_bound: bool) -> None:
        """Tell the engine how far it may speculate."""
        optimism = core.optimism
        optimism.allowance = self.limit - self.lead.count
        optimism.window_end = bound.time + self.window
        # The earliest events can always run, and the rank that all wait for can redo its work.
        optimism.exempt = advance(bound, 0.0)
        if holds_bound and self.limit > 0 and self.lead.latest > optimism.exempt:
            optimism.exempt = self.lead.latest

    @inline
    def on_chunk(self, core: Core, speculated: int) -> None:
        if speculated > 0 and self.is_adaptive:
            self.lead.add(Point(core.now, core.event.depth), speculated)
            self.greatest_lead = max(self.greatest_lead, self.lead.count)

    def on_round(self, core: Core, bound: Point, working: float, idle: float) -> None:
        self.lead.forget_through(bound)
        self.rounds += 1
        before, status = self.before, core.status
        speculated = core.counters.speculative_events - before.speculated
        rounds_needed = ROUNDS_FOR_A_DECISION * (1 if speculated >= EVENTS_FOR_A_DECISION else 8)
        if self.rounds < rounds_needed or not self.is_adaptive:
            return
        undone = status.rolled_back - before.rolled_back
        share_undone = undone / max(1, status.processed - before.processed)
        undoing = COST_OF_UNDOING * share_undone * (working - before.working_seconds)
        if undoing > idle - before.idle_seconds or undone > MOST_UNDONE * speculated:
            self.limit = int(SHRINK * min(self.limit, self.greatest_lead))
        elif self.greatest_lead >= self.limit:
            self.limit = min(int(GROW * self.limit) + 1, self._most(core, speculated))
        before.processed, before.rolled_back = status.processed, status.rolled_back
        before.speculated = core.counters.speculative_events
        before.working_seconds, before.idle_seconds = working, idle
        self.rounds = self.greatest_lead = 0

    @inline
    def _most(self, core: Core, speculated: int) -> int:
        useful = max(CACHED_BYTES // self.event_bytes, ROUNDS_OF_ROOM * speculated // self.rounds)
        # Half of the memory stays free for redoing work, in case the far future fills the rest.
        return min(useful, core.optimism.memory // (2 * self.event_bytes))
