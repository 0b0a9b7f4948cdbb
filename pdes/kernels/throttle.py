"""Limits how many events a rank runs beyond GVT, and tunes that number as it runs.

A low limit leaves the rank waiting, and a high one has it undo its work. The limit moves towards
the point where the two losses are alike.
"""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.engine.points import Point, advance
from pdes.engine.rollback import NO_LIMIT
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
FRUITLESS_ROUNDS = 128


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
    # The bytes of history at which the rank waits for GVT.
    memory: int
    # About what one event takes in the history.
    event_bytes: int
    lead: Lead
    # Events far in the future must not use up the limit for good. So the rank that all others wait
    # for may run so many more in this round, up to the latest time that it has reached before.
    catching_up: int
    # With a fixed window: the record of events run and not undone, and the rounds since it rose.
    most_events: int
    fruitless_rounds: int
    # Since the last decision.
    rounds: int
    greatest_lead: int
    before: Totals

    @inline
    def permit(self, core: Core, bound: Point) -> None:
        """Tell the engine how far it may speculate. The events at GVT can always run."""
        optimism, held_bytes = core.optimism, core.history.held_bytes
        optimism.allowance, optimism.memory = self.limit - self.lead.count, self.memory
        optimism.window_end, optimism.exempt = bound.time + self.window, advance(bound, 0.0)
        if self.catching_up > 0 and (optimism.allowance <= 0 or held_bytes >= self.memory):
            optimism.allowance = self.catching_up
            optimism.window_end = max(self.lead.latest.time, bound.time)
            optimism.memory = held_bytes + self.catching_up * self.event_bytes

    @inline
    def on_chunk(self, core: Core, speculated: int) -> None:
        self.catching_up -= speculated
        if speculated > 0 and self.is_adaptive:
            self.lead.add(Point(core.now, core.event.depth), speculated)
            self.greatest_lead = max(self.greatest_lead, self.lead.count)

    @inline
    def on_bound(self, bound: Point, holds_bound: bool) -> None:
        self.lead.forget_through(bound)
        self.catching_up = self.limit if holds_bound and self.is_adaptive else 0

    def tune(self, core: Core, working: float, idle: float) -> None:
        """Called after each round, with the seconds that the rank has worked and waited in all."""
        self.rounds += 1
        before, status = self.before, core.status
        speculated = core.counters.speculative_events - before.speculated
        rounds_needed = ROUNDS_FOR_A_DECISION * (1 if speculated >= EVENTS_FOR_A_DECISION else 8)
        if self.rounds < rounds_needed:
            return
        undone = status.rolled_back - before.rolled_back
        share_undone = undone / max(1, status.processed - before.processed)
        undoing = COST_OF_UNDOING * share_undone * (working - before.working_seconds)
        if undoing > idle - before.idle_seconds or undone > MOST_UNDONE * speculated:
            self.limit = int(SHRINK * min(self.limit, self.greatest_lead))
        elif self.greatest_lead >= self.limit:
            self.limit = min(int(GROW * self.limit) + 1, self._most(speculated))
        before.processed, before.rolled_back = status.processed, status.rolled_back
        before.speculated = core.counters.speculative_events
        before.working_seconds, before.idle_seconds = working, idle
        self.rounds = self.greatest_lead = 0

    def end_chase(self, events: int) -> None:
        """In place of tuning: until there is a new record, speculate only half of the time."""
        self.fruitless_rounds = 0 if events > self.most_events else self.fruitless_rounds + 1
        self.most_events = max(self.most_events, events)
        self.limit = 0 if self.fruitless_rounds // FRUITLESS_ROUNDS % 2 == 1 else NO_LIMIT

    @inline
    def _most(self, speculated: int) -> int:
        useful = max(CACHED_BYTES // self.event_bytes, ROUNDS_OF_ROOM * speculated // self.rounds)
        # Half of the memory is left for catching up.
        return min(useful, self.memory // (2 * self.event_bytes))
