"""Who is served when: in an order, with interruptions, or all at once."""

import math

import pdes

from .room import Room, Stay
from .station import RENEGED, STARTED, Job, Station

DISCIPLINES = ("fcfs", "lcfs", "random", "priority", "preemptive", "sharing")
FCFS, LCFS, RANDOM, PRIORITY, PREEMPTIVE, SHARING = range(len(DISCIPLINES))
# The columns of a table of shifts.
DURATION, SERVERS = 0, 1


class Task(pdes.Record):
    """A job that waits or is in service. Tasks are served in the order of (rank, serial)."""

    stay: Stay
    work: float
    rank: float
    serial: int
    # Its reneging while it waits, and the end of its service while it is served.
    timer: pdes.Handle


def precedes(a: Task, b: Task) -> bool:
    return a.rank < b.rank or (a.rank == b.rank and a.serial < b.serial)


def place_of(tasks: pdes.Queue[Task], serial: int) -> int:
    """Return the number of tasks if none has this serial."""
    place = 0
    while place < len(tasks) and tasks[place].serial != serial:
        place += 1
    return place


def with_work(task: Task, work: float) -> Task:
    return Task(task.stay, work, task.rank, task.serial, task.timer)


class OrderedStation(Room, report_as=Station):
    """Serves whole jobs from a sorted line, which they may leave when their patience ends."""

    discipline: int
    priorities: pdes.Table[float]
    line: pdes.Queue[Task]
    serial: int

    def take(self, stay: Stay, work: float, patience: float) -> None:
        self.serial += -1 if self.discipline == LCFS else 1
        timer = pdes.Handle()
        if patience < math.inf:
            timer = self.schedule(self.after(patience), OrderedStation.renege, self.serial)
        self.line_up(Task(stay, work, self.rank_of(stay.job), self.serial, timer))
        self.dispatch()

    def rank_of(self, job: Job) -> float:
        return self.priorities[job.job_class] if self.discipline >= PRIORITY else 0.0

    def assign_servers(self) -> None:
        self.fill_servers()

    def fill_servers(self) -> None:
        while self.can_start():
            task = self.begin(self.next_task())
            self.busy.add(1)
            self.serve(task)

    def can_start(self) -> bool:
        return len(self.line) > 0 and self.occupied() < self.on_duty()

    def demand(self) -> int:
        """Return the number of servers that the line has work for."""
        return len(self.line)

    def occupied(self) -> int:
        return int(self.busy.value + self.blocked.value)

    def on_duty(self) -> int:
        return self.servers

    def begin(self, task: Task) -> Task:
        """End a task's wait, unless it has been in service before."""
        self.cancel(task.timer)
        stay = task.stay
        if math.isnan(stay.started):
            stay = Stay(stay.job, stay.joined, self.now)
            self.note(stay, STARTED, False)
        return Task(stay, task.work, task.rank, task.serial, pdes.Handle())

    def serve(self, task: Task) -> None:
        self.schedule(self.after(task.work), OrderedStation.finish, task.stay)

    def conclude(self, task: Task) -> None:
        self.finish(task.stay)

    @pdes.event
    def finish(self, stay: Stay) -> None:
        self.busy.add(-1)
        self.send_on(stay)

    @pdes.event
    def renege(self, serial: int) -> None:
        self.give_up(serial)

    def give_up(self, serial: int) -> None:
        """Send a job away if it still waits for its service to start."""
        place = place_of(self.line, serial)
        if place < len(self.line) and math.isnan(self.line[place].stay.started):
            stay = self.line[place].stay
            del self.line[place]
            self.end(stay, RENEGED, True)
            self.fill_place()

    def next_task(self) -> Task:
        # Under every discipline but this one the line is sorted.
        if self.discipline == RANDOM and math.isnan(self.line[0].stay.started):
            place = self.rng.integers(len(self.line))
            task = self.line[place]
            self.line[place] = self.line[0]
            self.line.popleft()
            return task
        return self.line.popleft()

    def line_up(self, task: Task) -> None:
        """Insert a task from the nearer end, so that a long line of one class costs nothing."""
        line, place = self.line, len(self.line)
        if place > 0 and precedes(task, line[place // 2]):
            line.appendleft(task)
            place = 0
            while precedes(line[place + 1], task):
                line[place] = line[place + 1]
                place += 1
        else:
            line.append(task)
            while place > 0 and precedes(task, line[place - 1]):
                line[place] = line[place - 1]
                place -= 1
        line[place] = task


class PreemptiveStation(OrderedStation, report_as=Station):
    """Can take a job off its server. The job later resumes where it stopped."""

    # The `work` of each is the time at which it will be done.
    in_service: pdes.Queue[Task]

    def serve(self, task: Task) -> None:
        self.in_service.append(self.time_service(task))

    def time_service(self, task: Task) -> Task:
        delay = self.after(task.work)
        timer = self.schedule(delay, PreemptiveStation.complete, task.serial)
        return Task(task.stay, self.now + delay, task.rank, task.serial, timer)

    @pdes.event
    def complete(self, serial: int) -> None:
        place = place_of(self.in_service, serial)
        task = self.in_service[place]
        del self.in_service[place]
        self.conclude(task)

    def assign_servers(self) -> None:
        self.withdraw_servers()
        self.fill_servers()
        while self.discipline == PREEMPTIVE and self.line and self.in_service:
            place = self.last_in_service()
            # A server that works overtime takes no other job.
            if self.in_service[place].rank <= self.line[0].rank or self.occupied() > self.on_duty():
                break
            self.preempt(self.take_off(place))
            self.fill_servers()

    def withdraw_servers(self) -> None:
        while self.in_service and self.occupied() > self.on_duty():
            self.pause(self.take_off(self.last_in_service()))

    def pause(self, task: Task) -> None:
        """Deal with a task whose server has gone off duty."""
        self.put_back(task)

    def preempt(self, task: Task) -> None:
        """Deal with a task whose server has turned to a more urgent one."""
        self.put_back(task)

    def forget(self, task: Task) -> None:
        """Called as a task that has been in service leaves for good."""

    def last_in_service(self) -> int:
        last = 0
        for place in range(1, len(self.in_service)):
            if precedes(self.in_service[last], self.in_service[place]):
                last = place
        return last

    def take_off(self, place: int) -> Task:
        """Take a task off its server, and return it with the work that is left."""
        task = self.in_service[place]
        del self.in_service[place]
        self.cancel(task.timer)
        self.busy.add(-1)
        return with_work(task, task.work - self.now)

    def put_back(self, task: Task) -> None:
        # A job that only lost its server goes before all that have not started.
        rank = task.rank if self.discipline == PREEMPTIVE else -math.inf
        self.line_up(Task(task.stay, task.work, rank, task.serial, pdes.Handle()))


class VaryingStation(PreemptiveStation, report_as=Station):
    """Its servers come and go: by a schedule that repeats, or as each fails and is repaired."""

    shifts: pdes.Table[float]
    first_shift: int
    end_shift: int
    time_to_failure: pdes.Distribution
    time_to_repair: pdes.Distribution

    available: pdes.Level

    def prepare(self) -> None:
        if self.first_shift < self.end_shift:
            self.begin_shift(self.first_shift)
        else:
            for _ in range(self.servers):
                self.repair()

    def on_duty(self) -> int:
        return int(self.available.value)

    @pdes.event
    def begin_shift(self, shift: int) -> None:
        self.available.set(self.shifts[shift, SERVERS])
        delay = self.after(self.shifts[shift, DURATION])
        self.schedule(delay, VaryingStation.begin_shift, self.following(shift), priority=1)
        self.dispatch()

    def following(self, shift: int) -> int:
        return shift + 1 if shift + 1 < self.end_shift else self.first_shift

    @pdes.event
    def fail(self) -> None:
        self.available.add(-1)
        self.schedule(self.after(self.time_to_repair.draw()), VaryingStation.repair)
        self.dispatch()

    @pdes.event
    def repair(self) -> None:
        self.available.add(1)
        self.schedule(self.after(self.time_to_failure.draw()), VaryingStation.fail, priority=1)
        self.dispatch()


class SharingStation(Room, report_as=Station):
    """Processor sharing: all jobs are served at once, each by at most one server's worth."""

    # The service that a job would have had if it had been here since the station was last empty.
    progress: float
    updated: float
    # By the progress at which each is done.
    jobs: pdes.PriorityQueue[Stay]
    timer: pdes.Handle

    def take(self, stay: Stay, work: float, patience: float) -> None:
        self.advance()
        self.note(stay, STARTED, False)
        self.jobs.push(Stay(stay.job, stay.joined, self.now), self.progress + work)
        self.set_timer()

    @pdes.event
    def finish(self) -> None:
        self.advance()
        stay = self.jobs.pop()
        self.set_timer()
        self.send_on(stay)

    def speed(self) -> float:
        return min(1.0, self.servers / len(self.jobs))

    def advance(self) -> None:
        if self.jobs:
            self.progress += (self.now - self.updated) * self.speed()
        else:
            self.progress = 0.0
        self.updated = self.now

    def set_timer(self) -> None:
        self.cancel(self.timer)
        self.busy.set(min(self.servers, len(self.jobs)))
        if self.jobs:
            remaining = max(self.jobs.peek_priority() - self.progress, 0.0)
            self.timer = self.schedule(self.after(remaining / self.speed()), SharingStation.finish)
