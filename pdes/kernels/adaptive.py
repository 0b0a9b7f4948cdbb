"""Null messages while they get the ranks on, and rounds of the global bound always.

Every round releases the least events in the system, so no rank has to creep up to them by
promises. When most ranks creep all the same, all do without null messages for a while.
"""

from __future__ import annotations

from pdes.engine.points import Point
from pdes.kernels.channels import Output
from pdes.kernels.null_messages import NullMessages
from pdes.kernels.reduction import Report
from pdes.native.primitives import inline

# A rank creeps once this many more steps brought it only promises than let it run a safe event.
CREEPING = 16
MOST_FRUITLESS_PROMISES = 1000
ROUNDS_WITHOUT_NULLS = 2000
# A busy rank renews its promises when it has gone this share of a lookahead. If it waited for the
# end of what is safe, neighbours would take turns at running two lookaheads each.
RENEWAL = 0.5


class Adaptive(NullMessages):
    # The least of all outputs' lookaheads that are above 0.
    lookahead: float
    fruitless: int
    rounds_without_nulls: int

    def work(self) -> bool:
        core = self.core
        clock, safe_events = core.least_clock, core.safe_events()
        has_more = super().work()
        if core.safe_events() > safe_events:
            self.fruitless = max(0, self.fruitless - 1)
        elif core.least_clock > clock and self.rounds_without_nulls == 0:
            self.fruitless += 1
        return has_more

    @inline
    def time_to_promise(self) -> float:
        return self.core.next_event().time + RENEWAL * self.lookahead

    @inline
    def sends_nulls(self) -> bool:
        return self.rounds_without_nulls == 0 and self.fruitless < MOST_FRUITLESS_PROMISES

    @inline
    def is_worth_a_null(self, output: Output, promise: Point, earliest_work: Point) -> bool:
        is_slight = promise.time - output.promised.time < RENEWAL * RENEWAL * output.lookahead
        if self.has_news and is_slight:
            return False
        return super().is_worth_a_null(output, promise, earliest_work)

    def is_stalled(self) -> bool:
        return self.fruitless >= CREEPING

    def on_round(self, result: Report) -> None:
        self.ahead.forget_through(self.bound)
        self.recover(result)
        if self.rounds_without_nulls > 0:
            self.rounds_without_nulls -= 1
        elif 2 * result.stalled >= self.active_ranks:
            self.rounds_without_nulls = ROUNDS_WITHOUT_NULLS
        if self.fruitless >= CREEPING and result.stalled > 0:
            self.fruitless = 0
