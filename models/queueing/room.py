"""How jobs get into and out of a station that is not plain: classes, balking and blocking."""

import math

import pdes

from .station import (
    BALKED,
    JOINED,
    NEW_CLASS,
    NOWHERE,
    REJECTED,
    RENEGED,
    SERVED,
    STARTED,
    TARGET,
    Entrance,
    Job,
    Station,
)


class Stay(pdes.Record):
    """A job at a station. `started` is NaN until its service first starts."""

    job: Job
    joined: float
    started: float


class Request(pdes.Record):
    """A job that asks for a place, perhaps over the blocking route with the id `via`."""

    job: Job
    work: float
    patience: float
    via: int


class Door(Entrance):
    """An entrance that draws what each job needs, and then asks for a place for it."""

    service: pdes.Distribution
    patience: pdes.Distribution
    is_impatient: bool
    batch: pdes.Distribution

    balked: pdes.Counter

    @pdes.event
    def arrive(self, job: Job) -> None:
        self.knock(job, NOWHERE)

    @pdes.event
    def knock(self, job: Job, via: int) -> None:
        self.pass_on(self.draw_needs(job, via))

    def draw_needs(self, job: Job, via: int) -> Request:
        patience = self.patience.draw() if self.is_impatient else math.inf
        return Request(job, self.service.draw(), patience, via)

    def pass_on(self, request: Request) -> None:
        raise NotImplementedError

    def batch_size(self) -> int:
        return int(self.batch.draw() + 0.5)

    def count(self, step: int, joined: float, entered: float) -> None:
        """Keep the statistics of one step of a visit. `entered` is NaN if the job goes on."""
        if step == JOINED:
            self.present.add(1)
        elif step == STARTED:
            self.wait.add(self.now - joined)
        elif step == REJECTED:
            self.rejected.add()
        elif step == BALKED:
            self.balked.add()
        elif step == RENEGED:
            self.present.add(-1)
            self.reneged.add()
        else:
            self.present.add(-1)
            self.served.add()
            self.sojourn.add(self.now - joined)
            if not math.isnan(entered):
                self.time_in_network.add(self.now - entered)


class StationClass(Door):
    """One class's door to one station, with that class's own times and statistics."""

    station: int

    def pass_on(self, request: Request) -> None:
        self.send(self.station, 0.0, Room.enter, request)

    @pdes.event
    def observe(self, step: int, joined: float, entered: float) -> None:
        self.count(step, joined, entered)


class BlockingRoute(pdes.LP):
    """A route into a station that blocks. It holds each job until that station takes it."""

    source: int
    target: int
    new_class: int
    held: pdes.Queue[Stay]

    blocked: pdes.Level

    @pdes.event
    def offer(self, stay: Stay) -> None:
        self.held.append(stay)
        self.blocked.add(1)
        job = Job(stay.job.number, self.new_class, stay.job.entered)
        self.send(self.target, 0.0, Door.knock, job, self.id)

    @pdes.event
    def accept(self) -> None:
        self.blocked.add(-1)
        self.send(self.source, 0.0, Room.release, self.held.popleft())


class Room(Door, Station):
    """A station's admissions and departures. A subclass decides who is served when."""

    # The id of its first class's door, or NOWHERE in a network without classes.
    first_door: int
    # Its routes for class k start at the row route_starts[first_row + k].
    route_starts: pdes.Table[int]
    first_row: int
    first_blocking_route: int
    # For round-robin routing, how many jobs of each class have gone on. Otherwise it is empty.
    turns: pdes.Queue[int]
    rotating_classes: int
    # The chance to balk with n jobs present is balking[min(first_balk + n, last_balk)].
    balking: pdes.Table[float]
    first_balk: int
    last_balk: int
    held_back: pdes.Queue[Request]

    blocked: pdes.Level

    def take(self, stay: Stay, work: float, patience: float) -> None:
        """Queue or serve a job that has joined."""
        raise NotImplementedError

    def dispatch(self) -> None:
        """Follow up a change in the jobs or the servers."""
        self.assign_servers()

    def assign_servers(self) -> None:
        """Start whatever service can start."""

    def pass_on(self, request: Request) -> None:
        self.enter(request)

    @pdes.event
    def enter(self, request: Request) -> None:
        self.screen(request)

    def is_full(self) -> bool:
        return self.present.value >= self.capacity

    def screen(self, request: Request) -> None:
        """Admit a job, hold it back, or turn it away."""
        chance = self.balking[min(self.first_balk + int(self.present.value), self.last_balk)]
        if self.is_full() and request.via != NOWHERE:
            self.held_back.append(request)
        elif self.is_full():
            self.end(Stay(request.job, self.now, math.nan), REJECTED, True)
        elif chance > 0 and self.rng.random() < chance:
            self.end(Stay(request.job, self.now, math.nan), BALKED, True)
        else:
            self.admit(request)

    @pdes.event
    def release(self, stay: Stay) -> None:
        self.blocked.add(-1)
        self.end(stay, SERVED, False)
        self.fill_place()

    def admit(self, request: Request) -> None:
        if request.via != NOWHERE:
            self.send(request.via, 0.0, BlockingRoute.accept)
        self.note(Stay(request.job, self.now, math.nan), JOINED, False)
        self.welcome(request)

    def welcome(self, request: Request) -> None:
        self.take(Stay(request.job, self.now, math.nan), request.work, request.patience)

    def fill_place(self) -> None:
        """Follow up a departure."""
        self.dispatch()
        while self.held_back and not self.is_full():
            self.admit(self.held_back.popleft())

    def send_on(self, stay: Stay) -> None:
        """Route a job whose service is done."""
        self.follow(stay, self.choose_route(stay.job.job_class))

    def follow(self, stay: Stay, route: int) -> None:
        """On a blocking route the job keeps its server for now."""
        target = NOWHERE if route == NOWHERE else int(self.routes[route, TARGET])
        if target >= self.first_blocking_route:
            self.blocked.add(1)
            self.send(target, 0.0, BlockingRoute.offer, stay)
            return
        if target != NOWHERE:
            self.forward(stay.job, route)
        self.end(stay, SERVED, target == NOWHERE)
        self.fill_place()

    def forward(self, job: Job, route: int) -> None:
        target, delay = int(self.routes[route, TARGET]), self.after(self.transit.draw())
        job = Job(job.number, int(self.routes[route, NEW_CLASS]), job.entered)
        self.send(target, delay, Entrance.arrive, job)

    def routes_of(self, job_class: int) -> tuple[int, int]:
        row = self.first_row + job_class
        return self.route_starts[row], self.route_starts[row + 1]

    def choose_route(self, job_class: int) -> int:
        first, end = self.routes_of(job_class)
        route = self.draw_route(first, end)
        if route == NOWHERE or self.rotating_classes == 0:
            return route
        while len(self.turns) < self.rotating_classes:
            self.turns.append(0)
        turn = self.turns[job_class]
        self.turns[job_class] = turn + 1
        return first + turn % (end - first)

    def end(self, stay: Stay, outcome: int, leaves: bool) -> None:
        self.note(stay, outcome, leaves)
        self.record(stay.job, outcome, stay.joined, stay.started)

    def note(self, stay: Stay, step: int, leaves: bool) -> None:
        entered = stay.job.entered if leaves else math.nan
        self.count(step, stay.joined, entered)
        if self.first_door != NOWHERE:
            door = self.first_door + stay.job.job_class
            self.send(door, 0.0, StationClass.observe, step, stay.joined, entered)
