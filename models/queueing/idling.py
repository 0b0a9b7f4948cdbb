"""Lets a run without `until` end, although shifts and breakdowns would go on for ever.

An idle station, whose servers could start nothing even if all were on duty, sets no timer. The next
job that comes or goes makes it catch up with what it has missed.
"""

import pdes

from .disciplines import DURATION, SERVERS, VaryingStation
from .rounding import later

# A change is one of these, or the number of the shift that begins.
FAILURE, REPAIR = -1, -2


class Idling(VaryingStation):
    # What `available` shows while the station is idle.
    mean_on_duty: float
    is_idle: bool
    left_on_duty: float
    # By their times.
    changes: pdes.PriorityQueue[int]
    change_timer: pdes.Handle

    def begin_shift(self, shift: int) -> None:
        self.changes.push(shift, self.now)
        self.dispatch()

    def fail(self) -> None:
        self.begin_shift(FAILURE)

    def repair(self) -> None:
        self.begin_shift(REPAIR)

    @pdes.event
    def notice_change(self) -> None:
        self.dispatch()

    def assign_servers(self) -> None:
        if self.is_idle:
            self.available.set(self.left_on_duty)
        while self.changes and self.changes.peek_priority() <= self.now:
            time = self.changes.peek_priority()
            self.apply(self.changes.pop(), time)
        super().assign_servers()
        self.cancel(self.change_timer)
        # Jobs may be present: too few for a batch, or behind servers that are all blocked.
        is_stuck = self.demand() == 0 or self.blocked.value >= self.servers
        self.is_idle, self.left_on_duty = is_stuck and self.busy.value == 0, self.available.value
        if self.is_idle:
            self.available.set(self.mean_on_duty)
        elif self.changes:
            delay = self.changes.peek_priority() - self.now
            self.change_timer = self.schedule(delay, Idling.notice_change)

    def apply(self, change: int, time: float) -> None:
        if change == FAILURE:
            self.available.add(-1)
            self.changes.push(REPAIR, later(time, self.time_to_repair.draw()))
        elif change == REPAIR:
            self.available.add(1)
            self.changes.push(FAILURE, later(time, self.time_to_failure.draw()))
        else:
            self.available.set(self.shifts[change, SERVERS])
            self.changes.push(self.following(change), later(time, self.shifts[change, DURATION]))
