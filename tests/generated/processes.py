"""Random scripts of every kind of wait, as processes. simpy_processes.py runs them in SimPy.

A scenario is the script of one cell. A pause of a random length precedes each step, so that no two
processes begin a step at one time.
"""

import csv
import enum

import numpy as np

import pdes

Action = enum.IntEnum(
    "Action",
    "USE PUT GET SEND RECEIVE RAISE_LEVEL AWAIT_LEVEL INTERRUPT JOIN NEST RENEGE INSIST BOTH BARE "
    "CREW RESIZE RACE GATHER FILL DRAIN DRAIN_ALONE FIRE LISTEN SORT_IN SORT_OUT MIX_IN PICK "
    "BIN_IN BIN_OUT",
    start=0,
)
DONE, TIMED_OUT, INTERRUPTED, PREEMPTED = -1, -2, -1000, -1e6
WORKERS, STEPS = 6, 15
CAPACITIES = {"tool": 2, "shelf": 2, "beds": [2, 1], "crew": 3, "tank": 9, "sorted": 4, "mixed": 4}
CAPACITIES["bins"] = [1, 3]


class Outcome(pdes.Record):
    cell: int
    worker: int
    step: int
    value: float
    time: float


class Part(pdes.Record):
    grade: int
    step: int


class Cell:
    # By cell, worker and step.
    actions: pdes.Table[int]
    numbers: pdes.Table[int]
    times: pdes.Table[float]
    tool: pdes.Resource
    beds: pdes.Array[pdes.Resource]
    crew: pdes.Resource
    shelf: pdes.Store[int]
    bins: pdes.Array[pdes.Store[int]]
    sorted: pdes.PriorityStore[Part]
    mixed: pdes.FilterStore[Part]
    tank: pdes.Container
    bell: pdes.Signal
    workers: pdes.Queue[pdes.Process]
    # For each worker, a child whose value is asked for long after its end.
    earlier: pdes.Queue[pdes.Process]
    level: int

    def start(self):
        for worker in range(WORKERS):
            self.workers.append(self.work(worker))
            self.earlier.append(self.errand(worker, -1, 0.0))

    @pdes.event
    def letter(self, number: int):
        pass

    @pdes.process
    def work(self, worker: int):
        for step in range(STEPS):
            try:
                yield self.hold(self.times[self.id, worker, step, 0])
                value = yield from self.act(worker, step, self.actions[self.id, worker, step])
            except pdes.Interrupt as interrupt:
                if isinstance(interrupt.cause, pdes.Preempted):
                    value = PREEMPTED - interrupt.cause.usage_since
                    for other in range(WORKERS):
                        if self.workers[other] == interrupt.cause.by:
                            value -= 1000 * other
                else:
                    value = INTERRUPTED - interrupt.cause
            except TimeoutError:
                value = TIMED_OUT
            self.write(Outcome(self.id, worker, step, value, self.now))

    @pdes.process
    def act(self, worker: int, step: int, action: int):
        number = self.numbers[self.id, worker, step]
        length = self.times[self.id, worker, step, 1]
        patience = self.times[self.id, worker, step, 2]
        if action == Action.USE:
            with self.tool.request(priority=number, timeout=patience) as turn:
                yield turn
                yield self.hold(4 * length)
        elif action == Action.PUT:
            yield self.shelf.put(step, timeout=patience)
        elif action == Action.GET:
            return (yield self.shelf.get(timeout=patience))
        elif action == Action.SEND:
            self.send((self.id + number) % len(self.actions), length, Cell.letter, step)
        elif action == Action.RECEIVE:
            return (yield self.receive(self.letter, timeout=patience))
        elif action == Action.RAISE_LEVEL:
            self.level += 1
        elif action == Action.AWAIT_LEVEL:
            wanted = self.level + 1
            yield self.wait_until(lambda: self.level >= wanted, timeout=patience)
        elif action == Action.INTERRUPT:
            if number != worker:
                self.workers[number].interrupt(step)
        elif action == Action.JOIN:
            return (yield self.errand(worker, step, length))
        elif action == Action.NEST:
            return (yield from self.act(worker, step, Action.USE))
        elif action <= Action.RESIZE:
            bed = self.beds[step % 2]
            return (yield from self.use(bed, action, number, length, patience))
        elif action <= Action.LISTEN:
            return (yield from self.meet(worker, step, action, number, length, patience))
        else:
            return (yield from self.trade(step, action, number, patience))
        return DONE

    @pdes.process
    def use(self, bed: pdes.Resource, action: int, number: int, length: float, patience: float):
        seen = 0
        if action == Action.RENEGE:
            with bed.request(number, preempt=number % 3 != 2) as turn:
                seen = 10 * len(bed.queue) + bed.count
                if_served = yield turn | self.hold(patience)
                if turn not in if_served:
                    return TIMED_OUT
                yield self.hold(4 * length)
        elif action == Action.INSIST:
            request = self.tool.request(priority=number)
            while not request.triggered:
                try:
                    yield request
                except pdes.Interrupt:
                    seen += 1
            try:
                yield self.hold(length)
            finally:
                self.tool.release(request)
                self.tool.release(request)
        elif action == Action.BOTH:
            deadline = self.hold(patience)
            with bed.request(number) as first, self.tool.request(number) as second:
                done = yield first & second | deadline
                seen = (first in done) + 2 * (second in done) + 4 * len(done)
                yield deadline
        elif action == Action.BARE:
            try:
                yield self.tool.request(priority=number, timeout=patience)
                yield self.hold(length)
            finally:
                self.tool.release()
                self.tool.release()
        elif action == Action.CREW:
            with self.crew.request(number % 2, units=1 + number % 3, timeout=patience):
                yield self.hold(4 * length)
        else:
            self.crew.capacity = number
            self.tank.capacity, self.shelf.capacity = 6 + number, 1 + number
        return seen

    @pdes.process
    def meet(self, worker: int, step: int, action: int, number: int, length: float, wait: float):
        if action == Action.RACE:
            hare, tortoise = self.errand(worker, step, length), self.errand(worker, -step, wait)
            done = yield hare | tortoise
            before = yield self.earlier[worker]
            self.earlier[worker] = tortoise
            return before + (done[hare] if hare in done else -tortoise.value)
        if action == Action.GATHER:
            done = yield self.all_of([self.errand(worker, n, length * n) for n in range(number)])
            return len(done)
        if action == Action.FIRE:
            self.bell.fire(step)
        elif action == Action.LISTEN:
            if number % 2:
                return (yield self.bell.wait(timeout=wait))
            ring = self.bell.wait()
            done = yield self.any_of([ring, self.earlier[number] & self.hold(wait)])
            return done[ring] if ring in done else TIMED_OUT
        elif action == Action.DRAIN_ALONE:
            yield self.tank.get(1 + number, timeout=wait)
        else:
            change = self.tank.put(1 + number) if action == Action.FILL else self.tank.get(1.5)
            with change:
                yield change | self.hold(wait)
            # Within one instant, the level that a process sees depends on the order of ties.
            yield self.hold(length)
            return self.tank.level + 100 * change.triggered
        return DONE

    @pdes.process
    def trade(self, step: int, action: int, number: int, patience: float):
        store = self.bins[number % 2]
        if action == Action.SORT_IN:
            yield self.sorted.put(Part(number, step), timeout=patience)
            return len(self.sorted.items)
        elif action == Action.SORT_OUT:
            part = yield self.sorted.get(timeout=patience)
            return 100 * part.grade + part.step
        elif action == Action.MIX_IN:
            yield self.mixed.put(Part(number, step), timeout=patience)
        elif action == Action.PICK:
            part = yield self.mixed.get(lambda part: part.grade >= number, timeout=patience)
            return 100 * part.grade + part.step
        elif action == Action.BIN_IN:
            yield store.put(step, timeout=patience)
            return len(store.items)
        else:
            taking = store.get()
            try:
                yield taking | self.hold(patience)
            finally:
                taking.cancel()
            return taking.value if taking.triggered else TIMED_OUT
        return DONE

    @pdes.process
    def errand(self, worker: int, step: int, length: float):
        yield self.hold(length)
        self.write(Outcome(self.id, WORKERS + worker, step, 0.0, self.now))
        return length


class TypedCell(Cell, pdes.LP):
    pass


class PythonCell(Cell, pdes.PythonLP):
    pass


def script_for(seed, cells):
    """Each cell favours a few actions, so that its workers meet."""
    random, shape = np.random.default_rng(seed), (cells, WORKERS, STEPS)
    shares = random.dirichlet([0.3] * len(Action), cells)
    for giving, taking in (("PUT", "GET"), ("FILL", "DRAIN"), ("FILL", "DRAIN_ALONE")):
        shares[:, Action[giving]] += shares[:, Action[taking]]
    for giving in ("FIRE", "SORT_IN", "MIX_IN", "BIN_IN", "RAISE_LEVEL", "SEND"):
        shares[:, Action[giving]] += shares[:, Action[giving] + 1]
    shares[:, Action.INTERRUPT] += 0.1
    return {
        "actions": np.array([random.choice(len(Action), shape[1:], p=p / p.sum()) for p in shares]),
        "numbers": random.integers(WORKERS, size=shape),
        "times": random.exponential([1, 1, 3], (*shape, 3)),
    }


def model_of(cls, script):
    model = pdes.Model()
    model.add(cls, len(script["actions"]), **CAPACITIES, **script)
    return model


def outcomes_in(folder):
    with (folder / "rows" / "Outcome.csv").open() as file:
        _, *rows = csv.reader(file)
    return sorted((*map(int, row[-5:-2]), *map(float, row[-2:])) for row in rows)
