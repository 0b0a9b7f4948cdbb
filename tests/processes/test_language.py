"""A process must do what Python's own generator does with the same text."""

import inspect
import math
import sys
from collections import deque

import pytest
from support import execute, simulated

import pdes
from pdes_models import queue_processes

STOPS = (3, 1, 2)


class Job(pdes.Record):
    size: float
    hops: int = 0


class Flows:
    def start(self):
        self.main(3)

    def note(self, value):
        self.log(self.now, float(value))

    def doubled(self, value):
        return 2 * value

    def schedule(self):
        """Processes must not depend on the member that this hides."""

    @pdes.process
    def main(self, rounds: int):
        total = 0
        job = Job(1.5)
        for lap in range(rounds, -2, -2):
            for index, stop in enumerate(STOPS, 1):
                if stop == lap:
                    continue
                yield self.hold(stop)
                total += index * job.size
                if total > 12:
                    break
            else:
                job = job.replace(hops=job.hops + 1)
            self.note(total + lap + job.hops)
        twice = self.doubled(math.sqrt(total))
        total += yield from self.factorial(4, pause=0.25)
        self.note(total + twice)
        while True:
            try:
                yield self.hold(1)
                total -= 15
                if total < 0:
                    return
            finally:
                yield self.hold(0.5)
                self.note(total)

    @pdes.process
    def factorial(self, n: int, *, pause: float = 0.125):
        yield self.hold(pause)
        if n <= 1:
            return 1
        smaller = yield from self.factorial(n - 1)
        return n * smaller


class TypedFlows(Flows, pdes.LP):
    @pdes.process
    def factorial(self, n: int, *, pause: float = 0.125):
        self.note(-n)
        return (yield from super().factorial(n, pause=pause))


class PythonFlows(Flows, pdes.PythonLP):
    def start(self):
        self.main(3)

    def save_state(self):
        return None

    def restore_state(self, state):
        pass

    @pdes.process
    def factorial(self, n, *, pause=0.125):
        seen, waiting = {}, deque("abcab")
        for name, count in {"x": 1, "yy": 2}.items():
            yield self.hold(count)
            seen[name] = [len(name) for _ in range(count)]
        while waiting:
            letter = waiting.popleft()
            try:
                seen[letter].append(n)
            except KeyError as error:
                seen[error.args[0]] = []
                continue
            yield self.hold(pause)
            self.note(sum(map(sum, seen.values())))
        return (yield from super().factorial(n, pause=pause))


def as_plain_generators(cls, monkeypatch):
    """Return the notes that Python itself makes, when each hold just moves the clock."""
    notes, lp = [], object.__new__(cls)
    with monkeypatch.context() as patch:
        for base in (cls, Flows):
            for name in {"main", "factorial"} & vars(base).keys():
                patch.setattr(base, name, vars(base)[name]._process)
        patch.setattr(cls, "now", 0.0)
        lp.hold, lp.log = float, lambda *parts: notes.append(parts)
        for duration in lp.main(3):
            lp.now += duration
    return notes


def logged(path):
    return [tuple(map(float, line.split()[-2:])) for line in path.read_text().splitlines()]


def model_of(cls, **fields):
    model = pdes.Model()
    model.add(cls, **fields)
    return model


@pytest.mark.parametrize("cls", [TypedFlows, PythonFlows])
def test_loops_calls_and_finally_run_as_in_python(cls, tmp_path, monkeypatch):
    expected = as_plain_generators(cls, monkeypatch)
    forced = {"kernel": "timewarp", "forced_rollbacks": 0.9, "batch": 3}
    result = simulated(model_of(cls), 1, log=tmp_path / "log", **forced)
    assert len(expected) > 8
    assert logged(tmp_path / "log") == expected
    assert result.events.rolled_back > 0


ORDER, CROWD, UNCAUGHT, DIVIDE, RELEASE = range(5)


class Office:
    story: int
    desk: pdes.Resource
    is_open: bool

    @pdes.process
    def start(self):
        if self.story == ORDER:
            boss = self.sitter(1, 5.0)
            self.watcher(2)
            self.follower(3, boss)
            self.follower(4, boss)
            self.sitter(5, 0.0)
            yield self.hold(1)
            self.is_open = True
            self.interrupt(boss, 7)
            self.log(self.desk.waiting, int(self.is_alive(boss)))
        elif self.story == CROWD:
            self.sitter(0, 100.0)
            for number in range(1, 60):
                self.sitter(number, 1.0, 1000.0 if number % 10 == 0 else 60.0 - number)
        elif self.story == UNCAUGHT:
            self.interrupt(self.watcher(0))
        elif self.story == DIVIDE:
            yield self.hold(2)
            self.log(1 // (self.story - DIVIDE))
        else:
            self.desk.release()

    @pdes.process
    def sitter(self, number: int, stay: float, patience: float = math.inf):
        try:
            with self.desk.request(timeout=patience):
                self.log(self.now, number)
                yield self.hold(stay)
        except pdes.Interrupt as interrupt:
            self.log(self.now, interrupt.cause)
        except TimeoutError:
            pass

    @pdes.process
    def watcher(self, number: int):
        yield self.wait_until(lambda: self.is_open)
        self.log(self.now, number)

    @pdes.process
    def follower(self, number: int, leader: pdes.Process):
        yield leader
        self.log(self.now, number)


class TypedOffice(Office, pdes.LP):
    pass


class PythonOffice(Office, pdes.PythonLP):
    pass


offices = pytest.mark.parametrize("cls", [TypedOffice, PythonOffice])


@offices
def test_at_one_time_interrupts_go_first_then_grants_then_joins_then_conditions(cls, tmp_path):
    pdes.run(model_of(cls, story=ORDER), log=tmp_path / "log")
    assert logged(tmp_path / "log") == [(0, 1), (1, 1), (1, 7), (1, 5), (1, 3), (1, 2), (1, 4)]


@offices
def test_those_who_stay_keep_their_places_when_most_of_a_line_gives_up(cls, tmp_path):
    result = pdes.run(model_of(cls, story=CROWD), log=tmp_path / "log")
    assert logged(tmp_path / "log") == [(0, 0), *((99 + n, 10 * n) for n in range(1, 6))]
    assert result.end_time == 105


class Nap:
    hold: float
    active_process: int

    @pdes.process
    def start(self):
        sleeper, length = self.sleep(), self.hold
        yield pdes.Process()
        self.active_process += 1
        self.schedule(length, Nap.ring, sleeper)

    @pdes.process
    def sleep(self):
        try:
            yield super().hold(50)
        except pdes.Interrupt:
            self.log(self.now, self.active_process)

    @pdes.event
    def ring(self, sleeper: pdes.Process):
        self.interrupt(sleeper)


class TypedNap(Nap, pdes.LP):
    pass


class PythonNap(Nap, pdes.PythonLP):
    pass


@pytest.mark.parametrize("cls", [TypedNap, PythonNap])
def test_an_interrupt_cancels_the_hold_though_fields_hide_our_names(cls, tmp_path):
    result = pdes.run(model_of(cls, hold=2.0), log=tmp_path / "log")
    assert logged(tmp_path / "log") == [(2, 1)]
    assert (result.end_time, result.events.committed) == (2, 1)


def line_of(thing, text):
    lines, first = inspect.getsourcelines(thing)
    return first + next(at for at, line in enumerate(lines) if text in line)


@offices
@pytest.mark.parametrize(
    ("story", "message", "text"),
    [
        (UNCAUGHT, "does not catch", "self.wait_until"),
        (DIVIDE, "ZeroDivisionError", "1 //"),
        (RELEASE, "no unit in use", "self.desk.release"),
    ],
)
def test_an_error_in_a_process_names_its_line(cls, story, message, text):
    with pytest.raises(
        pdes.RunError, match=rf"{message}.*test_language.py:{line_of(Office, text)}"
    ):
        pdes.run(model_of(cls, story=story))


@pytest.mark.parametrize("capacity", [0, 1.5, "two", [1, -1]])
def test_a_capacity_must_be_a_whole_number_from_one(capacity):
    with pytest.raises(pdes.InputError, match=r"TypedOffice\.desk takes its capacity"):
        pdes.Model().add(TypedOffice, 2, desk=capacity)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["self.hold(1)"], "straight after yield"),
        (["yield 5"], "a process can yield"),
        (["yield"], "a process can yield"),
        (["x = 1 + (yield self.box.get())"], "statement of its own"),
        (["x = yield self.hold(1)"], "gives no value"),
        (["yield self.hold()"], "missing a required argument"),
        (["yield from range(3)"], "yield from needs"),
        (["yield self.wait_until(self.now > 1)"], "as a lambda"),
        (["yield self.receive(self.start)"], "receive takes"),
        (["rng = self.rng", "yield self.hold(1)", "rng.random()"], "'rng' lasts across a wait"),
        (["with open('x'): yield self.hold(1)"], "must be on a request"),
        (["x = yield self.desk.request(), 1"], "a process can yield"),
        (["yield self.box.get(lambda item: item > 1) | self.hold(1)"], "FilterStore"),
        (["yield self.env.timeout(1)"], r"is self\.hold.*SimPyLP"),
        (["yield self.timeout(1)"], r"is self\.hold.*SimPyLP"),
        (["yield free(self)"], "move it into the class.*SimPyLP"),
        (["yield from free(self)"], "move it into the class.*SimPyLP"),
        (["free(self)"], "move it into the class.*SimPyLP"),
        (["for x in zip((), ()): yield self.hold(1)"], "a loop that waits"),
    ],
)
def test_what_cannot_be_rewritten_is_refused_by_file_and_line(lines, message, tmp_path):
    head = ["import pdes", "class Bad(pdes.LP):", " desk: pdes.Resource", " box: pdes.Store[int]"]
    head += [" @pdes.process", " def run(self):"]
    text = "\n".join(head + [f"  {line}" for line in [*lines, "yield self.hold(1)"]])
    text += "\ndef free(lp): yield lp.hold(1)"
    (tmp_path / "bad.py").write_text(text)
    namespace = {"__name__": __name__}
    exec(compile(text, str(tmp_path / "bad.py"), "exec"), namespace)
    with pytest.raises(pdes.CompileError, match=rf"bad\.py:7: .*{message}"):
        pdes.run(model_of(namespace["Bad"]))


class Post(pdes.PythonLP):
    tray: pdes.Store
    keeps_a_lambda: bool

    @pdes.process
    def start(self):
        self.clerk()
        self.schedule(1, Post.parcel, "books", {"kilos": 3})
        scale = (lambda: 2) if self.keeps_a_lambda else 2
        name, label = yield self.receive(Post.parcel)
        for letter in name:
            yield self.tray.put({letter: label["kilos"] * scale})

    @pdes.event
    def parcel(self, name, label):
        pass

    @pdes.process
    def clerk(self):
        while True:
            item = yield self.tray.get()
            yield self.hold(1)
            self.log(self.now, sum(item.values()) + len(self.tray))


def test_a_python_lp_receives_and_stores_any_object(tmp_path):
    forced = {"kernel": "timewarp", "forced_rollbacks": 0.9, "batch": 2}
    simulated(model_of(Post, tray=2), 1, log=tmp_path / "log", **forced)
    assert logged(tmp_path / "log") == [(2, 8), (3, 8), (4, 8), (5, 7), (6, 6)]


def test_a_local_that_cannot_be_saved_is_traced_to_its_process():
    with pytest.raises(pdes.RunError, match=r"a local .* process Post_start cannot be saved"):
        pdes.run(model_of(Post, keeps_a_lambda=True), kernel="timewarp")


def test_a_method_without_yield_cannot_be_a_process():
    with pytest.raises(pdes.InputError, match="has no yield"):
        pdes.process(Flows.note)


def test_finished_processes_leave_no_memory_and_a_warm_run_needs_no_numba():
    warm = pdes.run(queue_processes.build(), until=1000)
    script = """
import pathlib, sys, pdes
from pdes_models.queue_processes import build
for until in (1000, 2_000_000):
    digest = pdes.run(build(), until=until).digest
    print(digest, pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
assert "numba" not in sys.modules
"""
    done = execute([sys.executable, "-P", "-c", script])
    assert done.returncode == 0, done.stderr
    digest, young, _, old = done.stdout.split()
    assert digest == warm.digest
    assert int(old) - int(young) < 8000


@pytest.mark.parametrize("base", [pdes.LP, pdes.PythonLP])
def test_a_generator_that_waits_but_lacks_its_mark_is_refused(base):
    class Forgetful(base):
        def numbers(self):
            yield 1

    class Sleepy(Forgetful):
        def nap(self):
            yield self.hold(1)

    pdes.Model().add(Forgetful)
    with pytest.raises(pdes.InputError, match=r"Sleepy\.nap yields.* @pdes\.process"):
        pdes.Model().add(Sleepy)
