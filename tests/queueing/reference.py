"""A plain simulator of networks without chance, written from the documented rule for an instant.

It has no events and no messages. It moves one clock, in exact fractions, from each instant at
which something is due to the next, and takes the steps of the rule for all stations together.
"""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count, cycle
from math import inf

SERVED, REJECTED, RENEGED, BALKED, DROPPED = range(5)


@dataclass(frozen=True)
class Job:
    entered: Fraction
    # The station and class at which it entered, and how many entered there before it.
    origin: tuple
    job_class: int
    # For each fork that it is a task of, the innermost last: the fork's name and the branch.
    forks: tuple = ()


@dataclass(eq=False)
class Visit:
    job: Job
    joined: Fraction
    started: Fraction = None
    work: Fraction = 0
    whole_work: Fraction = 0
    order: tuple = ()
    deadline: float = inf
    followers: list = field(default_factory=list)


def exact(number):
    return inf if number == "inf" else Fraction(str(number))


class Station:
    def __init__(self, number, name, keys, classes):
        self.number, self.name, self.keys, self.classes = number, name, keys, classes
        self.discipline = keys.get("discipline", "fcfs")
        self.least, self.most = keys.get("service_batch", {"least": 1, "most": 1}).values()
        self.shifts = [
            (exact(s["duration"]), exact(s["servers"])) for s in keys.get("schedule", ())
        ]
        self.servers = max([n for _, n in self.shifts] or [exact(keys.get("servers", 1))])
        self.capacity = self.servers * self.most + keys.get("waiting_room", inf)
        if "time_to_failure" in keys:
            up, down = exact(keys["time_to_failure"]), exact(keys["time_to_repair"])
            self.shifts = [(up, self.servers), (down, 0)]
        self.rota, self.shift_ends = cycle(self.shifts), 0 if self.shifts else inf
        self.on_duty = self.servers
        self.arrived, self.admitted, self.line, self.serving, self.blocked = [], [], [], [], []
        self.held, self.setups, self.ready = [], [], 0
        self.serials, self.turns, self.tasks = count(1), Counter(), Counter()
        services = [self.get("service", c) for c in range(len(classes) or 1)]
        self.is_instant = not any(services)
        self.services = [cycle(s if isinstance(s, list) else [s]) for s in services]

    def get(self, key, job_class, default=None):
        own = self.keys.get(list(self.classes)[job_class], {}) if self.classes else {}
        return own.get(key, self.keys.get(key, default))

    def present(self):
        visits = self.admitted + self.line + self.serving + self.blocked
        return sum(1 + len(visit.followers) for visit in visits)

    def is_full(self):
        batches = [visit for visit in self.line + self.serving if visit.started is not None]
        unused = sum(self.most - 1 - len(visit.followers) for visit in batches)
        return self.present() + unused >= self.capacity

    def speed(self):
        speeds = self.keys.get("speed", [1])
        speed = exact(speeds[min(self.present(), len(speeds)) - 1])
        if self.discipline == "sharing" and self.serving:
            return speed * min(1, self.servers / len(self.serving))
        return speed

    def rank(self, job):
        is_ranked = self.classes and self.discipline in ("priority", "preemptive")
        return list(self.classes.values())[job.job_class] if is_ranked else 0

    def seniority(self, job):
        return self.rank(job), job.entered, job.origin, [branch for _, branch in job.forks]

    def occupied(self):
        return len(self.serving) + len(self.blocked)


class Reference:
    """`stations` maps names to keys. `joins` maps the name of each fork to that of its join."""

    def __init__(self, stations, classes, joins, until):
        self.classes, self.joins, self.until = list(classes), joins, until
        self.stations = {
            name: Station(number, name, keys, classes)
            for number, (name, keys) in enumerate(stations.items())
        }
        self.now, self.visits, self.steps = Fraction(0), [], 0
        self.travelling, self.offers, self.queries = [], [], []
        for station in self.stations.values():
            for job_class in range(len(classes) or 1):
                for k, time in enumerate(self.entry_times(station, job_class)):
                    job = Job(time, (station.number, job_class, k), job_class)
                    self.travelling.append((time, station, job))

    def entry_times(self, station, job_class):
        times = station.get("arrivals", job_class, [])
        if not isinstance(times, list):
            times = [exact(times) * k for k in range(1, int(self.until / exact(times)) + 1)]
        size = station.get("batch", job_class, 1)
        yield from [Fraction(0)] * station.get("population", job_class, 0)
        yield from (exact(time) for time in times for _ in range(size))

    def run(self):
        """Return each visit as (station, origin, class, outcome, joined, started, left)."""
        stations = self.stations.values()
        while self.now < self.until:
            for station in stations:
                self.end_services(station)
                self.change_servers(station)
            for _ in self.until_still():
                for _ in self.until_still():
                    self.move_jobs()
                for station in stations:
                    if not station.is_instant:
                        self.choose(station)
            self.advance()
        return self.visits

    def until_still(self):
        steps = None
        while steps != self.steps:
            steps = self.steps
            yield

    def move_jobs(self):
        self.unblock()
        self.deliver()
        self.route_to_shortest_queues()
        self.unblock()
        self.deliver()
        for station in self.stations.values():
            arrived, station.arrived = station.arrived, []
            for job in sorted(arrived, key=station.seniority):
                self.screen(station, job)
        for station in self.stations.values():
            if station.is_instant:
                self.choose(station)

    def advance(self):
        times = [self.until, *(time for time, _, _ in self.travelling)]
        for station in self.stations.values():
            times += [station.shift_ends, *station.setups]
            times += [visit.deadline for visit in station.line if visit.started is None]
            times += [self.now + visit.work / station.speed() for visit in station.serving]
        for station in self.stations.values():
            for visit in station.serving:
                visit.work -= (min(times) - self.now) * station.speed()
        self.now = min(times)

    def end_services(self, station):
        for visit in [visit for visit in station.serving if visit.work == 0]:
            station.serving.remove(visit)
            self.finish(station, visit)

    def change_servers(self, station):
        if station.shift_ends == self.now:
            duration, station.on_duty = next(station.rota)
            station.shift_ends += duration
        station.ready += station.setups.count(self.now)
        station.setups = [time for time in station.setups if time > self.now]

    def end(self, station, visit, outcome):
        job, self.steps = visit.job, self.steps + 1
        times = visit.joined, visit.started, self.now
        self.visits.append((station.number, job.origin, job.job_class, outcome, *times))
        if outcome in (REJECTED, RENEGED, BALKED) and "overflow" in station.keys:
            self.send(station, self.stations[station.keys["overflow"]], job)

    def send(self, source, target, job):
        self.travelling.append((self.now + exact(source.keys.get("transit", 0)), target, job))

    def routes(self, station, job):
        for name, share in station.get("routes", job.job_class, {}).items():
            new = self.classes.index(*share) if isinstance(share, dict) else job.job_class
            yield self.stations[name], Job(job.entered, job.origin, new, job.forks)

    def blocks(self, station):
        return station.keys.get("when_full") == "block" and station.capacity < inf

    def finish(self, station, first):
        visits, first.followers = [first, *first.followers], []
        for visit in visits:
            job, routes = visit.job, list(self.routes(station, visit.job))
            for branch, name in enumerate(station.keys.get("fork", ())):
                forks = (*job.forks, (station.name, branch))
                task = Job(job.entered, job.origin, job.job_class, forks)
                self.send(station, self.stations[name], task)
            if not routes:
                self.end(station, visit, SERVED)
            elif station.keys.get("routing") == "shortest-queue":
                self.steps += 1
                self.queries.append((station, visit, routes))
            else:
                route = routes[station.turns[job.job_class] % len(routes)]
                station.turns[job.job_class] += 1
                self.follow(station, visit, *route)
        # A job that may yet be blocked keeps its server until its route is known.
        if self.queries and self.queries[-1][1] is first and self.can_be_blocked(station):
            station.blocked.append(first)

    def can_be_blocked(self, station):
        jobs = [Job(0, (), job_class) for job_class in range(len(self.classes) or 1)]
        return any(self.blocks(target) for job in jobs for target, _ in self.routes(station, job))

    def follow(self, station, visit, target, job):
        if self.blocks(target):
            self.steps += 1
            station.blocked.append(visit)
            self.offers.append((target, station, visit, job))
        else:
            self.send(station, target, job)
            self.end(station, visit, SERVED)

    def route_to_shortest_queues(self):
        queries, self.queries = self.queries, []
        for station, visit, _ in queries:
            if visit in station.blocked:
                station.blocked.remove(visit)
        lengths = {s: min(s.present() + len(s.arrived), s.capacity) for s in self.stations.values()}
        for station, visit, routes in sorted(
            queries, key=lambda q: (q[0].number, q[1].job.job_class)
        ):
            target, job = min(routes, key=lambda route: lengths[route[0]])
            if not station.keys.get("transit"):
                lengths[target] = min(lengths[target] + 1, target.capacity)
            self.follow(station, visit, target, job)

    def unblock(self):
        offers, self.offers = self.offers, []
        offers.sort(key=lambda offer: (offer[3].job_class, offer[1].number, offer[2].job.job_class))
        for target, *offer in offers:
            target.held.append(offer)
        for _ in self.until_still():
            for station in self.stations.values():
                while station.held and not station.is_full():
                    source, visit, job = station.held.pop(0)
                    station.admitted.append(Visit(job, self.now))
                    source.blocked.remove(visit)
                    self.end(source, visit, SERVED)

    def deliver(self):
        due = [(station, job) for time, station, job in self.travelling if time == self.now]
        self.travelling = [entry for entry in self.travelling if entry[0] > self.now]
        for station, job in due:
            self.steps += 1
            if job := self.joined(station, job):
                station.arrived.append(job)

    def joined(self, station, job):
        while job.forks and self.joins.get(job.forks[-1][0]) == station.name:
            fork = job.forks[-1][0]
            job = Job(job.entered, job.origin, job.job_class, job.forks[:-1])
            station.tasks[job, fork] += 1
            if station.tasks[job, fork] % len(self.stations[fork].keys["fork"]):
                return None
        return job

    def screen(self, station, job):
        visit, balking = Visit(job, self.now), station.keys.get("balking", [0])
        if station.is_full() and self.drops(station) and station.serving:
            last = max(station.serving, key=lambda visit: visit.order)
            if station.rank(job) < last.order[0]:
                station.serving.remove(last)
                self.end(station, last, DROPPED)
        if station.is_full():
            self.end(station, visit, REJECTED)
        elif balking[min(station.present(), len(balking) - 1)]:
            self.end(station, visit, BALKED)
        else:
            station.admitted.append(visit)

    def drops(self, station):
        return station.discipline == "preemptive" and station.keys.get("preempted") == "drop"

    def choose(self, station):
        for visit in sorted(station.admitted, key=lambda visit: station.seniority(visit.job)):
            job_class, serial = visit.job.job_class, next(station.serials)
            visit.work = visit.whole_work = exact(next(station.services[job_class]))
            visit.deadline = self.now + exact(station.get("patience", job_class, "inf"))
            visit.order = (
                station.rank(visit.job),
                -serial if station.discipline == "lcfs" else serial,
            )
            station.line.append(visit)
        station.admitted = []
        if station.discipline == "sharing":
            for visit in station.line:
                visit.started = self.now
            station.serving, station.line = station.serving + station.line, []
            return
        self.stop_unattended(station)
        self.start_services(station)
        self.preempt(station)
        if "setup" in station.keys:
            self.start_setups(station)
        for visit in [v for v in station.line if v.started is None and v.deadline == self.now]:
            station.line.remove(visit)
            self.end(station, visit, RENEGED)

    def stop_unattended(self, station):
        rule = station.keys.get("at_shift_end") if "schedule" in station.keys else "pause"
        while rule != "finish" and station.serving and station.occupied() > station.on_duty:
            last = max(station.serving, key=lambda visit: visit.order)
            self.put_back(station, last, restarts=rule == "restart")

    def put_back(self, station, visit, restarts):
        station.serving.remove(visit)
        station.line.append(visit)
        visit.work = visit.whole_work if restarts else visit.work
        if station.discipline != "preemptive":
            visit.order = -inf, visit.order[1]

    def start_services(self, station):
        limit = min(station.on_duty, station.ready if "setup" in station.keys else inf)
        station.line.sort(key=lambda visit: visit.order)
        while station.line and station.occupied() < limit:
            first = station.line[0]
            if first.started is None:
                if len(station.line) < station.least:
                    return
                first.followers, station.line[1 : station.most] = station.line[1 : station.most], []
                for visit in (first, *first.followers):
                    visit.started = self.now
            station.line.pop(0)
            if first.work == 0:
                self.finish(station, first)
            else:
                station.serving.append(first)

    def preempt(self, station):
        while station.discipline == "preemptive" and station.line and station.serving:
            last = max(station.serving, key=lambda visit: visit.order)
            if last.order[0] <= station.line[0].order[0] or station.occupied() > station.on_duty:
                return
            if self.drops(station):
                station.serving.remove(last)
                self.end(station, last, DROPPED)
            else:
                self.put_back(station, last, restarts=station.keys.get("preempted") == "restart")
            self.start_services(station)

    def start_setups(self, station):
        station.ready = station.occupied()
        paused = sum(visit.started is not None for visit in station.line)
        full, rest = divmod(len(station.line) - paused, station.most)
        wanted = int(
            max(min(paused + full + (rest >= station.least), station.on_duty - station.ready), 0)
        )
        ends = self.now + exact(station.keys["setup"])
        station.setups = (station.setups + [ends] * wanted)[:wanted]
