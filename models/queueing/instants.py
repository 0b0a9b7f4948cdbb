"""The rule for one instant, for networks in which times can coincide.

Services end, servers come and go, and blocked jobs move up, each by its own event. Two steps are
deferred until all such events are over, on every LP: `settle` admits the jobs that have arrived,
and `choose` gives them to the servers. What those two set off in no time meets them again.
"""

import math

import pdes

from .disciplines import OrderedStation, SharingStation, Task
from .room import Request, Room, Stay
from .rounding import SLACK, TOLERANCE, RoundedTimes, later
from .station import JOB_MASK, NOWHERE, TARGET, TASK_SHIFT, Entrance, Job, PlainStation, Station

# What orders the jobs of one instant, from the least to the most important.
TASK, NUMBER, ENTRANCE, AGE, RANK = range(5)
PROMISE_MARGIN = 1 - 16 * TOLERANCE


class Instants(RoundedTimes, Station):
    # The steps of depth to which `settle` and `choose` are deferred.
    arrival_step: int
    choice_step: int
    # A job's number tells its entrance as the remainder by this.
    entrance_count: int
    will_settle: bool
    will_choose: bool
    # This instant's jobs, before and after their admission.
    arrived: pdes.Queue[Request]
    admitted: pdes.Queue[Request]
    sorter: pdes.PriorityQueue[Request]

    def consider(self, request: Request) -> None:
        """Turn a job away, or add it to those admitted."""
        raise NotImplementedError

    def accommodate(self, request: Request) -> None:
        """Put an admitted job in line."""
        raise NotImplementedError

    def expect(self, request: Request) -> None:
        self.arrived.append(request)
        self.plan_settling()

    def plan_settling(self) -> None:
        if not self.will_settle:
            self.will_settle = True
            self.defer(self.arrival_step, Instants.settle)

    @pdes.event
    def settle(self) -> None:
        self.sort(self.arrived)
        while self.arrived:
            self.consider(self.arrived.popleft())
        if self.choice_step == self.arrival_step:
            self.choose()
        else:
            self.will_settle = False
            if not self.will_choose:
                self.will_choose = True
                self.defer(self.choice_step, Instants.choose)

    @pdes.event
    def choose(self) -> None:
        # The servers choose right after this, so lining up must not plan another round.
        self.will_choose, self.will_settle = False, True
        self.sort(self.admitted)
        while self.admitted:
            self.accommodate(self.admitted.popleft())
        self.will_settle = False

    def sort(self, requests: pdes.Queue[Request]) -> None:
        """A priority queue is stable, so one pass for each key sorts by them all."""
        for key in range(RANK + 1 if len(requests) > 1 else 0):
            while requests:
                request = requests.popleft()
                self.sorter.push(request, self.sort_key(request.job, key))
            while self.sorter:
                requests.append(self.sorter.pop())

    def sort_key(self, job: Job, key: int) -> float:
        if key == TASK:
            return float(job.number >> TASK_SHIFT)
        if key == NUMBER:
            return float(job.number & JOB_MASK)
        if key == ENTRANCE:
            return float((job.number & JOB_MASK) % self.entrance_count)
        return job.entered if key == AGE else 0.0


class PlainInstants(Instants, PlainStation):
    """Books its jobs to the very times at which an ordered station would serve them."""

    def arrive(self, job: Job) -> None:
        self.expect(Request(job, math.nan, math.nan, NOWHERE))
        self.look_ahead()

    def consider(self, request: Request) -> None:
        if self.present.value >= self.capacity:
            self.reject(request.job)
        else:
            self.present.add(1)
            self.admitted.append(request)

    def accommodate(self, request: Request) -> None:
        self.line_up()
        job, started, service = request.job, max(self.free_at, self.now), self.next_service
        done, self.next_service = later(started, service), self.service.draw()
        self.occupy_until(done)
        route = self.draw_route(self.first_route, self.end_route)
        self.schedule(
            done - self.now, PlainStation.depart, job, self.now, started, route == NOWHERE
        )
        if route != NOWHERE:
            transit = self.transit.draw()
            delay = max(later(done, transit) - self.now, (service + transit) * SLACK)
            self.send(int(self.routes[route, TARGET]), delay, Entrance.arrive, job)
        self.look_ahead()

    def look_ahead(self) -> None:
        delay = self.least_delay() * SLACK
        self.promise(time=(self.free_at + delay) * PROMISE_MARGIN, delay=delay)


class RoomInstants(Instants, Room):
    def knock(self, job: Job, via: int) -> None:
        # As at a plain station, the times are drawn as jobs line up.
        self.enter(Request(job, math.nan, math.nan, via))

    def enter(self, request: Request) -> None:
        if request.via == NOWHERE:
            self.expect(request)
        else:
            self.screen(request)

    def consider(self, request: Request) -> None:
        self.screen(request)

    def welcome(self, request: Request) -> None:
        self.admitted.append(request)
        self.plan_settling()

    def accommodate(self, request: Request) -> None:
        if math.isnan(request.work):
            request = self.draw_needs(request.job, request.via)
        self.take(Stay(request.job, self.now, math.nan), request.work, request.patience)

    def dispatch(self) -> None:
        self.plan_settling()


class OrderedInstants(RoomInstants, OrderedStation):
    # The jobs whose patience ends at this instant. They stay if a server chooses them.
    expired: pdes.Queue[int]

    def take(self, stay: Stay, work: float, patience: float) -> None:
        super().take(stay, work, patience if patience > 0 else math.inf)
        if patience == 0:
            self.expired.append(self.serial)

    def renege(self, serial: int) -> None:
        self.expired.append(serial)
        self.plan_settling()

    def choose(self) -> None:
        super().choose()
        self.assign_servers()
        while self.expired:
            self.give_up(self.expired.popleft())

    def serve(self, task: Task) -> None:
        # So one server passes any number of such jobs in one choice.
        if task.work == 0:
            self.conclude(task)
        else:
            super().serve(task)

    def sort_key(self, job: Job, key: int) -> float:
        return self.rank_of(job) if key == RANK else super().sort_key(job, key)


class SharingInstants(RoomInstants, SharingStation):
    def finish(self) -> None:
        self.advance()
        self.send_on(self.jobs.pop())
        # Of jobs that are done together, rounding may leave some a trace of work.
        done = self.progress + TOLERANCE * max(self.now, self.progress)
        while self.jobs and self.jobs.peek_priority() <= done:
            self.send_on(self.jobs.pop())
        self.set_timer()
