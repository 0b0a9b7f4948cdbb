"""What all stations share, and the plain first-come-first-served station."""

import pdes

# A route's target when the job leaves the network, and a visit's when it came by no blocking route.
NOWHERE = -1
# The columns of a table of routes. A threshold is the sum of the probabilities so far.
THRESHOLD, TARGET, NEW_CLASS = 0, 1, 2
# How a visit ends. The first two only begin one.
JOINED, STARTED, SERVED, REJECTED, RENEGED, BALKED, DROPPED = -2, -1, 0, 1, 2, 3, 4
# Keeps a promise true although a time that is reached by a delay can round downwards.
ROUNDING_MARGIN = 1 - 2.0**-48
# The bits of a job's number above these tell which of its tasks it is, if it has been forked.
TASK_SHIFT = 44
JOB_MASK = 2**TASK_SHIFT - 1


class Job(pdes.Record):
    number: int
    job_class: int
    entered: float


class Entrance(pdes.LP):
    """An LP at which jobs arrive, from other stations or from outside."""

    arrivals: pdes.Distribution
    has_arrivals: bool
    population: int
    own_class: int
    # Jobs are numbered in steps of the number of entrances, so that no two get the same number.
    next_number: int
    entrances: int

    wait: pdes.Tally
    sojourn: pdes.Tally
    time_in_network: pdes.Tally
    present: pdes.Level
    served: pdes.Counter
    rejected: pdes.Counter
    reneged: pdes.Counter

    def start(self) -> None:
        self.prepare()
        for _ in range(self.population):
            self.schedule(0.0, Entrance.arrive, self.new_job())
        if self.has_arrivals:
            self.schedule(self.after(self.arrivals.draw()), Entrance.come_in)

    @pdes.event
    def come_in(self) -> None:
        for _ in range(self.batch_size()):
            self.arrive(self.new_job())
        self.schedule(self.after(self.arrivals.draw()), Entrance.come_in)

    @pdes.event
    def arrive(self, job: Job) -> None:
        raise NotImplementedError

    def prepare(self) -> None:
        pass

    def after(self, duration: float) -> float:
        """Return the delay of an event that is due after a duration."""
        return duration

    def batch_size(self) -> int:
        return 1

    def new_job(self) -> Job:
        self.next_number += self.entrances
        return Job(self.next_number - self.entrances, self.own_class, self.now)


class Station(Entrance):
    service: pdes.Distribution
    transit: pdes.Distribution
    servers: int
    # The most jobs that can be present.
    capacity: int
    routes: pdes.Table[float]

    busy: pdes.Level

    def draw_route(self, first: int, end: int) -> int:
        """Return one of the rows of `routes` from `first` up to `end`, or NOWHERE."""
        chance, low, high = self.rng.random(), first, end
        while low < high:
            middle = (low + high) >> 1
            if chance < self.routes[middle, THRESHOLD]:
                high = middle
            else:
                low = middle + 1
        return low if low < end else NOWHERE

    def record(self, job: Job, outcome: int, joined: float, started: float) -> None:
        """Called as each visit ends."""


class PlainStation(Station, report_as=Station):
    """First come, first served, for one class of jobs.

    A job's departure is known when it arrives, so it is sent on at once: its wait and service
    become lookahead. The station's own `depart` event keeps only the statistics.
    """

    first_route: int
    end_route: int
    # It is drawn one job ahead, so that it can be promised.
    next_service: float
    # When each server with work will have finished it. A lone server needs no heap.
    free_at: float
    free_times: pdes.PriorityQueue[bool]
    # When each waiting job joined.
    line: pdes.Queue[float]

    def prepare(self) -> None:
        self.next_service = self.service.draw()
        self.look_ahead()

    @pdes.event
    def arrive(self, job: Job) -> None:
        if self.present.value >= self.capacity:
            self.reject(job)
        else:
            self.present.add(1)
            self.line_up()
            self.book(job)
        self.look_ahead()

    @pdes.event
    def depart(self, job: Job, joined: float, started: float, leaves: bool) -> None:
        self.present.add(-1)
        self.served.add()
        self.sojourn.add(self.now - joined)
        if leaves:
            self.time_in_network.add(self.now - job.entered)
        self.record(job, SERVED, joined, started)
        if self.line:
            self.wait.add(self.now - self.line.popleft())
        else:
            self.busy.add(-1)
        self.look_ahead()

    def reject(self, job: Job) -> None:
        self.rejected.add()
        self.record(job, REJECTED, self.now, self.now)

    def line_up(self) -> None:
        if self.busy.value < self.servers:
            self.busy.add(1)
            self.wait.add(0.0)
        else:
            self.line.append(self.now)

    def book(self, job: Job) -> None:
        """Give a job the server that is free first, and send it on for when it will be done."""
        wait = max(self.free_at - self.now, 0.0)
        stay = wait + self.next_service
        self.next_service = self.service.draw()
        self.occupy_until(self.now + stay)
        route = self.draw_route(self.first_route, self.end_route)
        self.schedule(stay, PlainStation.depart, job, self.now, self.now + wait, route == NOWHERE)
        if route != NOWHERE:
            target = int(self.routes[route, TARGET])
            self.send(target, stay + self.transit.draw(), Entrance.arrive, job)

    def occupy_until(self, time: float) -> None:
        if self.servers == 1:
            self.free_at = time
            return
        self.free_times.push(True, time)
        while self.free_times and (
            len(self.free_times) > self.servers or self.free_times.peek_priority() <= self.now
        ):
            self.free_times.pop()
        if len(self.free_times) == self.servers:
            self.free_at = self.free_times.peek_priority()

    def least_delay(self) -> float:
        # With several servers, a later and shorter job can overtake the next one.
        service = self.next_service if self.servers == 1 else self.service.lower_bound
        return float(service + self.transit.lower_bound)

    def look_ahead(self) -> None:
        delay = self.least_delay()
        self.promise(time=(self.free_at + delay) * ROUNDING_MARGIN, delay=delay)
