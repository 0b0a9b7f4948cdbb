"""Requests, releases, statistics and values, where SimPy's own scripts cannot say what is right."""

import heapq
import random

import pytest
from support import answer, one_answer, simulated

import pdes
from models import ward
from pdes.modeling.processes import lines, objects


def model_of(cls, until=None, count=1, **fields):
    model = pdes.Model(until=until)
    model.add(cls, count, **fields)
    return model


def test_the_ward_gives_simpys_figures_under_every_kernel():
    stats = one_answer(ward.build(), ranks=(1, 2, 3))["sequential", 1].stats
    assert (stats["Ward.left"].count, stats["Ward.bumped"].count) == (10, 77)
    assert (stats["Ward.stay"].count, round(stats["Ward.stay"].mean, 6)) == (276, 5.611024)


(EARLY, STEAL, HAND_OVER, GUESS, SEVERAL, BLINK, FIGURES, UNBOUND, BOUND, KEPT) = range(10)
RANKED, COUNTED = 10, 11


class Note(pdes.Record):
    time: float
    value: float


class Yard:
    story: int
    a: pdes.Resource
    b: pdes.Resource
    grid: pdes.Array[pdes.Array[pdes.Resource]]
    bell: pdes.Signal[Note]
    kept: pdes.Request
    ranked: pdes.PriorityStore[int] = 2
    children: pdes.Store[pdes.Process]

    def note(self, value):
        self.write(Note(self.now, value))

    @pdes.event
    def free(self):
        self.a.release()

    @pdes.process
    def start(self):
        if self.story == EARLY:
            self.user(self.a, 0, 5), self.user(self.b, 2, 10)
            yield self.hold(1)
            with self.a.request() as x, self.b.request() as y:
                self.note(self.a.waiting)
                yield x
                yield y
                self.note(-1)
        elif self.story == STEAL:
            self.impatient(0, 99), self.impatient(1, 2), self.impatient(2, 99)
        elif self.story == HAND_OVER:
            for _ in range(3):
                self.taker()
            self.schedule(1, Yard.free)
            yield self.hold(2)
            self.a.release()
            yield self.hold(1)
            self.a.release()
            self.note(self.a.count)
        elif self.story == GUESS:
            self.a.capacity = 2
            self.user(self.a, 0, 5)
            self.taker()
            self.schedule(1, Yard.free)
            yield self.hold(2)
            self.note(self.a.count)
            yield self.hold(4)
            self.note(self.a.count)
        elif self.story == SEVERAL:
            bay = self.grid[1][2]
            for priority in (3, 1, 2):
                self.user(bay, priority / 8, 9, priority)
            yield self.hold(1)
            with bay.request(0, preempt=True, units=2):
                yield self.hold(1)
        elif self.story == BLINK:
            self.listener(), self.listener()
            yield self.hold(1)
            self.bell.fire(Note(0, 7))
            self.listener()
        elif self.story == FIGURES:
            self.user(self.a, 0, 4), self.user(self.a, 1, 2), self.user(self.a, 2, 2)
            yield self.hold(8)
            self.a.capacity = 3
        elif self.story == KEPT:
            self.kept = self.hold(3)
            self.children.put(self.user(self.a, 0, 5))
            self.sharer(), self.sharer()
            child = self.children.get()
            yield child
            self.note(self.kept.triggered)
        elif self.story == RANKED:
            self.picker(0, 1), self.picker(2, 3)
            yield self.hold(1)
            for item in (3, 5, 6, 1):
                yield self.ranked.put(item)
        elif self.story == COUNTED:
            self.user(self.grid[1][0], 0, 5), self.user(self.grid[1][2], 0, 5)
            yield self.hold(1)
            self.note(sum(bay.count for bay in self.grid[1]))
            done = yield self.all_of([])
            self.note(len(done))
        else:
            if self.story == BOUND:
                late = 4
            yield self.hold(1)
            self.note(late)

    @pdes.process
    def user(self, resource: pdes.Resource, start: float, length: float, priority: int = 0):
        yield self.hold(start)
        with resource.request(priority):
            try:
                yield self.hold(length)
            except pdes.Interrupt:
                self.note(priority)

    @pdes.process
    def impatient(self, start: float, patience: float):
        yield self.hold(start)
        try:
            yield self.a.request(timeout=patience)
            self.note(start)
            yield self.hold(10)
        except TimeoutError:
            pass
        finally:
            self.a.release()

    @pdes.process
    def taker(self):
        yield self.hold(0.5)
        yield self.a.request()
        self.note(self.a.count)

    @pdes.process
    def picker(self, start: float, items: int):
        yield self.hold(start)
        for _ in range(items):
            item = yield self.ranked.get()
            self.note(item)

    @pdes.process
    def listener(self):
        heard = yield self.bell.wait()
        self.note(heard.value)

    @pdes.process
    def sharer(self):
        yield self.kept
        self.note(0)


class TypedYard(Yard, pdes.LP):
    pass


class PythonYard(Yard, pdes.PythonLP):
    pass


yards = pytest.mark.parametrize("cls", [TypedYard, PythonYard])


def yard(cls, story, until=None):
    model = model_of(cls, until, story=story, grid=[[1], [1, 1, 3]])
    model.keep(Note)
    return model


STORIES = {
    "a request joins the line when it is made": (EARLY, [(1, 1), (5, -1)]),
    "a release after a timeout frees nothing": (STEAL, [(0, 0), (10, 2)]),
    "a handler or a stranger can release": (HAND_OVER, [(0.5, 1), (1, 1), (2, 1), (3, 0)]),
    "a holder's release counts after a handler's": (GUESS, [(0.5, 2), (2, 1), (6, 0)]),
    "several units preempt the least urgent": (SEVERAL, [(1, 3), (1, 2)]),
    "a signal wakes just those who wait": (BLINK, [(1, 7), (1, 7)]),
    "fields and stores keep requests and processes": (KEPT, [(3, 0), (3, 0), (5, 1)]),
    "a store's lines move between two puts or gets": (RANKED, [(1, 3), (2, 5), (2, 1), (2, 6)]),
    "a comprehension's variable is no local": (COUNTED, [(1, 2), (1, 0)]),
    "a local that has a value outlasts a wait": (BOUND, [(1, 4)]),
}


@yards
@pytest.mark.parametrize("name", STORIES)
def test_story(cls, name):
    story, expected = STORIES[name]
    model = yard(cls, story)
    result = pdes.run(model)
    notes = result.tables["Note"]
    assert list(zip(notes["time"], notes["value"], strict=True)) == expected
    forced = {"kernel": "timewarp", "forced_rollbacks": 0.7, "batch": 2}
    assert answer(simulated(model, 1, **forced)) == answer(result)


@yards
def test_early_requests_and_idle_releases_give_simpys_values_under_every_kernel(cls):
    model = model_of(cls, count=3, story=[EARLY, STEAL, EARLY], grid=[[1]])
    model.keep(Note)
    notes = one_answer(model, ranks=(1, 2, 3))["sequential", 1].tables["Note"]
    expected = [(0, 0), (1, 1), (1, 1), (5, -1), (5, -1), (10, 2)]
    assert sorted(zip(notes["time"], notes["value"], strict=True)) == expected


class Lookup(pdes.PythonLP):
    @pdes.process
    def start(self):
        self.deadlines = {"lunch": self.hold(5)}
        waiter = self.waiter()
        yield self.hold(1)
        waiter.interrupt()

    @pdes.process
    def waiter(self):
        try:
            yield self.deadlines.get("lunch")
        except pdes.Interrupt:
            yield self.deadlines.get("lunch")


def test_an_interrupt_does_not_withdraw_a_request_that_was_only_looked_up():
    assert pdes.run(model_of(Lookup)).end_time == 5


@yards
def test_a_resource_reports_its_use_and_its_line(cls):
    stats = pdes.run(yard(cls, FIGURES, until=10), warmup=1).stats
    # It is in use until 8. One waits from 1 to 4, and another from 2 to 6.
    assert dict(stats[f"{cls.__name__}.a"]) == pytest.approx(
        {"mean": 7 / 9, "utilisation": 7 / (7 + 2 * 3), "mean_waiting": 7 / 9, "max_waiting": 2}
    )
    assert stats[f"{cls.__name__}.grid[1][2]"].utilisation == 0


@yards
def test_a_local_that_has_no_value_fails_after_a_wait_too(cls):
    with pytest.raises(pdes.RunError, match=r"UnboundLocalError.*'late'.*test_requests\.py"):
        pdes.run(yard(cls, UNBOUND))


def test_a_line_gives_claims_in_order_whichever_join_and_leave():
    books, draw, waiting = objects.Books(), random.Random(1), []
    books.claims.add()
    line = books.lines.add()
    for serial in range(5000):
        if waiting and draw.random() < 0.48:
            *_, number = waiting.pop(draw.choice([0, draw.randrange(len(waiting))]))
            lines.remove(books, line, number)
            heapq.heapify(waiting)
        else:
            claim = books.claims[number := books.claims.add()]
            claim.priority, claim.serial = draw.choice([0, 1, 1, 1, draw.random()]), serial
            lines.insert(books, line, number)
            heapq.heappush(waiting, (claim.priority, serial, number))
        assert books.lines[line].first == (waiting[0][2] if waiting else 0)


class Churn:
    desk: pdes.Resource
    never: pdes.Signal
    first: pdes.Queue[pdes.Process]
    rows: pdes.Tally

    @pdes.process
    def start(self):
        closing = self.hold(1e9)
        self.first.append(self.child(7))
        for number in range(1000):
            request, child = self.desk.request(), self.child(number)
            done = yield request & child | closing | self.never.wait()
            assert done[child] == number
            self.desk.release(request)
            self.rows.add(len(self._pdes_books.claims))
        assert self.first[0].value == 7
        closing.cancel()

    @pdes.process
    def child(self, number: int):
        yield self.hold(1)
        return number


@pytest.mark.parametrize("base", [pdes.LP, pdes.PythonLP])
def test_finished_requests_are_freed_but_not_while_the_model_names_them(base):
    result = pdes.run(model_of(type("Churn", (Churn, base), {})))
    assert result.end_time == 1000
    assert result.stats["Churn.rows"].max < 1000


class Car:
    @pdes.process
    def drive(self):
        yield self.hold(1)


class Habits(pdes.PythonLP):
    habit: str
    desk: pdes.Resource
    shelf: pdes.Store
    bell: pdes.Signal

    @pdes.process
    def start(self):
        if self.habit == "plain object":
            Car().drive()
        elif self.habit == "env":
            yield self.env.timeout(1)
        elif self.habit == "generator":
            yield (step for step in ())
        elif self.habit == "timeout":
            yield self.desk.request(timeout=1) | self.hold(1)
        elif self.habit == "made":
            self.other = pdes.Resource(2)
        elif self.habit == "queue":
            assert self.desk.request() not in self.desk.queue
        elif self.habit == "items":
            assert self.shelf.items == []
            self.shelf.items = [1]
        elif self.habit == "signal first":
            yield self.bell | self.hold(1)
        elif self.habit == "signal last":
            yield self.hold(1) | self.bell
        else:
            self.schedule(1, Habits.take, self.desk.request())

    @pdes.event
    def take(self, anything):
        pass


@pytest.mark.parametrize(
    ("habit", "message"),
    [
        ("plain object", "only a method of the LP can be a process.*SimPyLP"),
        ("env", r"use self\.now and self\.hold.*SimPyLP"),
        ("generator", "only a method of the LP can be a process.*SimPyLP"),
        ("timeout", "cannot be combined"),
        ("made", "declared, not made.*name: pdes.Resource"),
        ("queue", "only a len"),
        ("items", r"call put\(item\)"),
        ("signal first", r"bell\.wait\(\)"),
        ("signal last", r"a signal's wait\(\)"),
        ("payload", "cannot travel in an event"),
    ],
)
def test_what_cannot_work_says_what_can(habit, message):
    with pytest.raises(pdes.RunError, match=message):
        pdes.run(model_of(Habits, habit=habit))


class Van:
    def __init__(self):
        self.drive()

    def drive(self):
        yield


class Depot(pdes.PythonLP):
    def start(self):
        self.van = Van()


def test_a_plain_object_that_calls_its_own_generator_is_refused():
    with pytest.raises(pdes.CompileError, match="only a method of the LP can be a process"):
        pdes.run(model_of(Depot))


@pytest.mark.parametrize("capacity", [0, -1.5, float("nan"), "full"])
def test_a_containers_capacity_is_above_zero(capacity):
    with pytest.raises(pdes.InputError, match=r"Ward\.blood takes its capacity"):
        model_of(ward.Ward, blood=capacity)
