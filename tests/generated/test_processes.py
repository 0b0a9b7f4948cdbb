"""Random scripts of every kind of wait, run as processes here and in SimPy.

A pause of a random length precedes each step, so that no two processes act at one time.
"""

import csv
from collections import Counter

import numpy as np
import pytest
import simpy
from support import PARALLEL_KERNELS, answer, simulated

import pdes

USE, PUT, GET, SEND, RECEIVE, RAISE_LEVEL, AWAIT_LEVEL, INTERRUPT, JOIN, NEST = range(10)
DONE, TIMED_OUT, INTERRUPTED = -1, -2, -1000
CELLS, WORKERS, STEPS, UNITS, ROOM = 3, 5, 25, 2, 2


class Outcome(pdes.Record):
    cell: int
    worker: int
    step: int
    value: int
    time: float


class Cell:
    # By cell, worker and step.
    actions: pdes.Table[int]
    numbers: pdes.Table[int]
    times: pdes.Table[float]
    tool: pdes.Resource
    shelf: pdes.Store[int]
    workers: pdes.Queue[pdes.Process]
    level: int

    def start(self):
        for worker in range(WORKERS):
            self.workers.append(self.work(worker))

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
                value = INTERRUPTED - interrupt.cause
            except TimeoutError:
                value = TIMED_OUT
            self.write(Outcome(self.id, worker, step, value, self.now))

    @pdes.process
    def act(self, worker: int, step: int, action: int):
        number = self.numbers[self.id, worker, step]
        length = self.times[self.id, worker, step, 1]
        patience = self.times[self.id, worker, step, 2]
        if action == USE:
            with self.tool.request(priority=number, timeout=patience) as turn:
                yield turn
                yield self.hold(4 * length)
        elif action == PUT:
            yield self.shelf.put(step, timeout=patience)
        elif action == GET:
            return (yield self.shelf.get(timeout=patience))
        elif action == SEND:
            self.send(number % CELLS, length, Cell.letter, step)
        elif action == RECEIVE:
            return (yield self.receive(self.letter, timeout=patience))
        elif action == RAISE_LEVEL:
            self.level += 1
        elif action == AWAIT_LEVEL:
            wanted = self.level + 1
            yield self.wait_until(lambda: self.level >= wanted, timeout=patience)
        elif action == INTERRUPT and number != worker:
            self.interrupt(self.workers[number], step)
        elif action == JOIN:
            yield self.errand(length)
        elif action == NEST:
            return (yield from self.act(worker, step, USE))
        return DONE

    @pdes.process
    def errand(self, length: float):
        yield self.hold(length)


class TypedCell(Cell, pdes.LP):
    pass


class PythonCell(Cell, pdes.PythonLP):
    pass


class SimPyCell:
    def __init__(self, env, number, script, cells, outcomes):
        self.env, self.id, self.cells, self.outcomes = env, number, cells, outcomes
        self.actions, self.numbers, self.times = (table[number] for table in script.values())
        self.tool = simpy.PriorityResource(env, UNITS)
        self.shelf, self.letters = simpy.Store(env, ROOM), simpy.Store(env)
        self.raised = env.event()
        self.workers = [env.process(self.work(worker)) for worker in range(WORKERS)]

    def work(self, worker):
        for step in range(STEPS):
            try:
                yield self.env.timeout(self.times[worker, step, 0])
                value = yield from self.act(worker, step, self.actions[worker, step])
            except simpy.Interrupt as interrupt:
                value = INTERRUPTED - interrupt.cause
            self.outcomes.append((self.id, worker, step, value, self.env.now))

    def act(self, worker, step, action):
        number, (_, length, patience) = self.numbers[worker, step], self.times[worker, step]
        waits = {
            USE: lambda: self.tool.request(priority=number),
            NEST: lambda: self.tool.request(priority=number),
            PUT: lambda: self.shelf.put(step),
            GET: self.shelf.get,
            RECEIVE: self.letters.get,
        }
        if action in waits:
            with waits[action]() as wait:
                if wait not in (yield wait | self.env.timeout(patience)):
                    return TIMED_OUT
                if action in (USE, NEST):
                    yield self.env.timeout(4 * length)
                return wait.value if action in (GET, RECEIVE) else DONE
        if action == SEND:
            letters = self.cells[number % CELLS].letters
            self.env.timeout(length).callbacks.append(lambda _: letters.put(step))
        elif action == RAISE_LEVEL:
            self.raised.succeed()
            self.raised = self.env.event()
        elif action == AWAIT_LEVEL:
            raised = self.raised
            return DONE if raised in (yield raised | self.env.timeout(patience)) else TIMED_OUT
        elif action == INTERRUPT and number != worker and self.workers[number].is_alive:
            self.workers[number].interrupt(step)
        elif action == JOIN:
            yield self.env.timeout(length)
        return DONE


def script_for(seed):
    random, shape = np.random.default_rng(seed), (CELLS, WORKERS, STEPS)
    return {
        "actions": random.choice(NEST + 1, shape, p=random.dirichlet([2] * (NEST + 1))),
        "numbers": random.integers(WORKERS, size=shape),
        "times": random.exponential([1, 1, 3], (*shape, 3)),
    }


def in_simpy(script):
    env, cells, outcomes = simpy.Environment(), [], []
    cells += [SimPyCell(env, number, script, cells, outcomes) for number in range(CELLS)]
    env.run()
    return sorted(outcomes)


def model_of(cls, script):
    model = pdes.Model()
    model.add(cls, CELLS, tool=UNITS, shelf=ROOM, **script)
    return model


def outcomes_in(folder):
    with (folder / "rows" / "Outcome.csv").open() as file:
        _, *rows = csv.reader(file)
    return sorted((*map(int, row[-5:-1]), float(row[-1])) for row in rows)


@pytest.mark.parametrize(
    ("cls", "interpret", "scripts"),
    [(TypedCell, False, 24), (TypedCell, True, 4), (PythonCell, False, 8)],
    ids=["compiled", "interpreted", "python"],
)
def test_random_processes_act_when_simpy_does_under_every_kernel(cls, interpret, scripts, tmp_path):
    kernels, seen, rolled_back = list(PARALLEL_KERNELS.values()), Counter(), 0
    for seed in range(scripts):
        script = script_for(seed)
        model, expected = model_of(cls, script), in_simpy(script)
        sequential = pdes.run(model, out=tmp_path / f"one{seed}")
        assert outcomes_in(tmp_path / f"one{seed}") == expected, seed
        kernel, folder = kernels[seed % len(kernels)], tmp_path / f"many{seed}"
        result = simulated(
            model, 1 + (seed + 1) % 3, seed, out=folder, interpret=interpret, **kernel
        )
        assert outcomes_in(folder) == expected, seed
        assert answer(result) == answer(sequential)
        rolled_back += result.events.rolled_back
        seen.update(min(max(value, TIMED_OUT - 1), 0) for *_, value, _ in expected)
    assert len(seen) == 4
    assert rolled_back > 100


@pytest.mark.parametrize("cls", [TypedCell, PythonCell])
def test_processes_go_on_from_a_checkpoint(cls, tmp_path):
    script = script_for(100)
    model = model_of(cls, script)
    pdes.run(model, until=20, checkpoint=tmp_path / "saved", out=tmp_path / "first")
    pdes.resume(tmp_path / "saved", model, until=1000, trust=True, out=tmp_path / "last")
    assert outcomes_in(tmp_path / "last") == in_simpy(script)
