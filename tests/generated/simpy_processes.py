"""The scripts of processes.py, in SimPy."""

import simpy
from simpy.resources.resource import Preempted

from generated.processes import (
    CAPACITIES,
    DONE,
    INTERRUPTED,
    PREEMPTED,
    STEPS,
    TIMED_OUT,
    WORKERS,
    Action,
)


def resize(resource, capacity):
    """SimPy has no capacity that changes. All whom the new one helps move at once."""
    resource._capacity = capacity
    while waiting := len(resource.put_queue):
        resource._trigger_put(None)
        if len(resource.put_queue) == waiting:
            break
        resource._trigger_get(None)


class Crew(simpy.PriorityResource):
    """SimPy has no request for several units."""

    def request_units(self, priority, units):
        self.asked = units
        request = self.request(priority)
        vars(request).setdefault("units", units)
        return request

    def _do_put(self, request):
        units = vars(request).setdefault("units", self.asked)
        if sum(user.units for user in self.users) + units > self.capacity:
            return False
        self.users.append(request)
        request.succeed()
        return True


class SimPyCell:
    def __init__(self, env, number, script, cells, outcomes):
        self.env, self.id, self.cells, self.outcomes = env, number, cells, outcomes
        self.actions, self.numbers, self.times = (t[number].tolist() for t in script.values())
        self.tool = simpy.PriorityResource(env, CAPACITIES["tool"])
        self.beds = [simpy.PreemptiveResource(env, units) for units in CAPACITIES["beds"]]
        self.crew = Crew(env, CAPACITIES["crew"])
        self.shelf, self.letters = simpy.Store(env, CAPACITIES["shelf"]), simpy.Store(env)
        self.bins = [simpy.Store(env, room) for room in CAPACITIES["bins"]]
        self.sorted = simpy.PriorityStore(env, CAPACITIES["sorted"])
        self.mixed = simpy.FilterStore(env, CAPACITIES["mixed"])
        self.tank = simpy.Container(env, CAPACITIES["tank"])
        self.raised, self.bell = env.event(), env.event()
        self.workers = [env.process(self.work(worker)) for worker in range(WORKERS)]
        self.earlier = [self.errand(worker, -1, 0.0) for worker in range(WORKERS)]

    def work(self, worker):
        for step in range(STEPS):
            try:
                yield self.env.timeout(self.times[worker][step][0])
                value = yield from self.act(worker, step, self.actions[worker][step])
            except simpy.Interrupt as interrupt:
                if isinstance(interrupt.cause, Preempted):
                    value = PREEMPTED - interrupt.cause.usage_since
                    value -= 1000 * self.workers.index(interrupt.cause.by)
                else:
                    value = INTERRUPTED - interrupt.cause
            self.outcomes.append((self.id, worker, step, value, self.env.now))

    def act(self, worker, step, action):
        number, (_, length, patience) = self.numbers[worker][step], self.times[worker][step]
        env, bed, store = self.env, self.beds[step % 2], self.bins[number % 2]
        waits = {
            Action.USE: lambda: self.tool.request(number),
            Action.NEST: lambda: self.tool.request(number),
            Action.BARE: lambda: self.tool.request(number),
            Action.RENEGE: lambda: bed.request(number, preempt=number % 3 != 2),
            Action.CREW: lambda: self.crew.request_units(number % 2, 1 + number % 3),
            Action.PUT: lambda: self.shelf.put(step),
            Action.GET: self.shelf.get,
            Action.RECEIVE: self.letters.get,
            Action.SORT_IN: lambda: self.sorted.put((number, step)),
            Action.SORT_OUT: self.sorted.get,
            Action.MIX_IN: lambda: self.mixed.put((number, step)),
            Action.PICK: lambda: self.mixed.get(lambda part: part[0] >= number),
            Action.BIN_IN: lambda: store.put(step),
            Action.BIN_OUT: store.get,
        }
        if action in waits:
            with waits[action]() as wait:
                seen = 10 * len(bed.queue) + bed.count
                if wait not in (yield wait | env.timeout(patience)):
                    return TIMED_OUT
                if action == Action.BARE:
                    yield env.timeout(length)
                    return 0
                if action in (Action.USE, Action.NEST, Action.RENEGE, Action.CREW):
                    seen = {Action.RENEGE: seen, Action.CREW: 0}
                    yield env.timeout(4 * length)
                    return seen.get(action, DONE)
                if action in (Action.SORT_IN, Action.BIN_IN):
                    return len(wait.resource.items)
                if isinstance(wait.value, tuple):
                    return 100 * wait.value[0] + wait.value[1]
                return DONE if wait.value is None else wait.value
        if action in (Action.INSIST, Action.BOTH, Action.RESIZE):
            return (yield from self.use(bed, action, number, length, patience))
        if Action.RACE <= action <= Action.LISTEN:
            return (yield from self.meet(worker, step, action, number, length, patience))
        if action == Action.SEND:
            letters = self.cells[(self.id + number) % len(self.cells)].letters
            env.timeout(length).callbacks.append(lambda _: letters.put(step))
        elif action == Action.RAISE_LEVEL:
            self.raised.succeed()
            self.raised = env.event()
        elif action == Action.AWAIT_LEVEL:
            raised = self.raised
            return DONE if raised in (yield raised | env.timeout(patience)) else TIMED_OUT
        elif action == Action.INTERRUPT and number != worker and self.workers[number].is_alive:
            self.workers[number].interrupt(step)
        elif action == Action.JOIN:
            return (yield self.errand(worker, step, length))
        return DONE

    def use(self, bed, action, number, length, patience):
        seen = 0
        if action == Action.INSIST:
            with self.tool.request(number) as request:
                while not request.triggered:
                    try:
                        yield request
                    except simpy.Interrupt:
                        seen += 1
                yield self.env.timeout(length)
        elif action == Action.BOTH:
            deadline = self.env.timeout(patience)
            with bed.request(number, preempt=False) as first, self.tool.request(number) as second:
                done = yield first & second | deadline
                seen = (first in done) + 2 * (second in done) + 4 * len(done.todict())
                yield deadline
        else:
            resize(self.crew, number)
            resize(self.tank, 6 + number)
            resize(self.shelf, 1 + number)
        return seen

    def meet(self, worker, step, action, number, length, wait):
        env = self.env
        if action == Action.RACE:
            hare, tortoise = self.errand(worker, step, length), self.errand(worker, -step, wait)
            done = yield hare | tortoise
            before = yield self.earlier[worker]
            self.earlier[worker] = tortoise
            return before + (done[hare] if hare in done else -tortoise.value)
        if action == Action.GATHER:
            done = yield env.all_of([self.errand(worker, n, length * n) for n in range(number)])
            return len(done.todict())
        if action == Action.FIRE:
            self.bell.succeed(step)
            self.bell = env.event()
        elif action == Action.LISTEN:
            ring, other = self.bell, env.timeout(wait)
            done = yield ring | (other if number % 2 else self.earlier[number] & other)
            return done[ring] if ring in done else TIMED_OUT
        elif action == Action.DRAIN_ALONE:
            change = self.tank.get(1 + number)
            try:
                return DONE if change in (yield change | env.timeout(wait)) else TIMED_OUT
            finally:
                if not change.triggered:
                    # A get that pdes itself withdraws lets those behind it move.
                    change.cancel()
                    self.tank._trigger_get(None)
        else:
            change = self.tank.put(1 + number) if action == Action.FILL else self.tank.get(1.5)
            with change:
                yield change | env.timeout(wait)
            yield env.timeout(length)
            return self.tank.level + 100 * change.triggered
        return DONE

    def errand(self, worker, step, length):
        def steps():
            yield self.env.timeout(length)
            self.outcomes.append((self.id, WORKERS + worker, step, 0.0, self.env.now))
            return length

        return self.env.process(steps())


def in_simpy(script):
    env, cells, outcomes = simpy.Environment(), [], []
    cells += [SimPyCell(env, n, script, cells, outcomes) for n in range(len(script["actions"]))]
    env.run()
    return sorted(outcomes)
