"""What becomes of a job that loses its server, other than to resume later."""

import pdes

from ..disciplines import PreemptiveStation, Task, place_of, with_work
from ..room import Door, Request
from ..station import DROPPED, NOWHERE

SHIFT_ENDS = ("pause", "restart", "finish")
PREEMPTIONS = ("resume", "restart", "drop")
RESUME, RESTART = 0, 1
FINISH = DROP = 2


class Overtime(PreemptiveStation):
    """A server finishes its job before it goes off duty."""

    works_overtime: bool

    def withdraw_servers(self) -> None:
        if not self.works_overtime:
            super().withdraw_servers()


class Restarts(PreemptiveStation):
    """An interrupted job needs its whole service time again."""

    restarts_paused: bool
    restarts_preempted: bool
    # Each task that has started and not left, as it was at first.
    originals: pdes.Queue[Task]

    def serve(self, task: Task) -> None:
        if place_of(self.originals, task.serial) == len(self.originals):
            self.originals.append(task)
        super().serve(task)

    def conclude(self, task: Task) -> None:
        self.forget(task)
        super().conclude(task)

    def forget(self, task: Task) -> None:
        del self.originals[place_of(self.originals, task.serial)]

    def pause(self, task: Task) -> None:
        super().pause(self.whole(task) if self.restarts_paused else task)

    def preempt(self, task: Task) -> None:
        super().preempt(self.whole(task) if self.restarts_preempted else task)

    def whole(self, task: Task) -> Task:
        return with_work(task, self.originals[place_of(self.originals, task.serial)].work)


class DropCount(Door):
    dropped: pdes.Counter

    def count(self, step: int, joined: float, entered: float) -> None:
        if step == DROPPED:
            self.present.add(-1)
            self.dropped.add()
        else:
            super().count(step, joined, entered)


class Drops(DropCount, PreemptiveStation):
    """A preempted job is lost. So an urgent job finds a place even in a full station."""

    drops_preempted: bool

    def screen(self, request: Request) -> None:
        if self.drops_preempted and request.via == NOWHERE and self.is_full() and self.in_service:
            place = self.last_in_service()
            if self.rank_of(request.job) < self.in_service[place].rank:
                self.drop(self.take_off(place))
        super().screen(request)

    def preempt(self, task: Task) -> None:
        if self.drops_preempted:
            self.drop(task)
            self.fill_place()
        else:
            super().preempt(task)

    def drop(self, task: Task) -> None:
        self.forget(task)
        self.end(task.stay, DROPPED, True)
