"""SimPy code gives in a `SimPyLP` what it gives in an environment of its own."""

import functools
import gc
import random

import numpy as np
import pytest
import simpy
from support import MODELS, answer, cli, cli_json, one_answer

import pdes
from models import plants
from pdes.interpreted.global_random import global_random_for


def model_of(cls, count=1, until=None, **fields):
    model = pdes.Model(until=until)
    model.add(cls, count, **fields)
    return model


def test_the_plants_finish_what_they_do_in_simpy_under_every_kernel():
    assert pdes.run(plants.build()).stats["Plant.finished"].count == 7538
    results = one_answer(plants.build(), ranks=(1, 2, 3), until=300)
    assert [name for name, result in results.items() if result.events.rolled_back] == []


def test_the_commands_work_on_it(tmp_path):
    file, short = MODELS / "plants.py", ("--until", 100)
    expected = answer(pdes.run(plants.build(), until=100))
    assert answer(cli_json("run", file, *short, "-n", 2)) == expected
    for words in (
        ["check"],
        ["experiment", "--replications", 2],
        ["compare", "--ranks", 2, "--repeat", 1],
    ):
        done = cli(words[0], file, *short, *words[1:], cwd=tmp_path)
        assert done.returncode == 0, done.stderr


def bank(env, note):
    """Reneging customers, who draw from both global generators."""
    random.seed(7)
    np.random.seed(8)
    counter = simpy.Resource(env)

    def customer():
        with counter.request() as turn:
            done = yield turn | env.timeout(random.uniform(1, 3))
            note(env.now, turn in done)
            if turn in done:
                yield env.timeout(np.random.exponential(2))

    for _ in range(200):
        env.process(customer())
        yield env.timeout(random.expovariate(0.5))


class Bank(pdes.SimPyLP):
    def start(self):
        yield from bank(self.env, self.note)

    def note(self, time, is_served):
        assert time == self.now
        self.log(self.id, repr(float(time)), is_served)


def test_seeded_global_generators_give_each_lp_simpys_own_times(tmp_path):
    env, expected = simpy.Environment(), []
    env.process(bank(env, lambda time, is_served: expected.append(f"{float(time)!r} {is_served}")))
    env.run()
    outside = random.getstate()
    pdes.run(model_of(Bank, 3), log=tmp_path / "log")
    assert random.getstate() == outside
    lines = [line.split()[-3:] for line in (tmp_path / "log").read_text().splitlines()]
    for lp in "012":
        assert [" ".join(rest) for number, *rest in lines if number == lp] == expected


class Dice(pdes.SimPyLP):
    drawn: pdes.Tally

    def start(self):
        while True:
            yield self.env.timeout(random.random())
            self.drawn.add(self.env.now)


def test_unseeded_global_generators_follow_the_seed_and_the_lp():
    model = model_of(Dice, 3, until=50)
    first = one_answer(model, ranks=(2,))["sequential", 1]
    assert len(set(first.tables["Dice"]["drawn.mean"])) == 3
    assert pdes.run(model, seed=99).digest != first.digest


DRAWS = {"lambda": lambda: random.random()}
UNIFORM = functools.partial(np.random.uniform, 0, 1)


def by_import():
    from random import random

    return random()


def by_default(generator=random):
    return generator.random()


def by_alias():
    generator = np.random
    return generator.random()


def by_table():
    return DRAWS["lambda"]()


def by_partial():
    return UNIFORM()


def by_own_generators():
    return random.Random(1).random() + np.random.default_rng(1).random()


class Drawer(pdes.SimPyLP):
    draw: object

    def start(self):
        yield self.env.timeout(self.draw())


@pytest.mark.parametrize("draw", [by_import, by_default, by_alias, by_table, by_partial])
def test_a_global_generator_follows_the_seed_however_it_is_reached(draw):
    model = model_of(Drawer, draw=draw)
    assert pdes.run(model).end_time == pdes.run(model).end_time


def test_code_with_generators_of_its_own_pays_for_no_global_one():
    assert global_random_for(model_of(Drawer, draw=by_own_generators)) is None


class Pump(pdes.LP):
    echoes: pdes.Counter

    def start(self):
        self.schedule(0.7, Pump.beat, 1)

    @pdes.event
    def beat(self, number: int):
        self.send(1, 1.0, Tank.fill, number)
        self.schedule(0.7, Pump.beat, number + 1)

    @pdes.event
    def echo(self):
        self.echoes.add()


class Tank(pdes.SimPyLP):
    woken: pdes.Tally

    def start(self):
        self.items = simpy.Store(self.env)
        self.env.timeout(1000)
        while True:
            number = yield self.items.get()
            self.woken.add(self.env.now - 0.7 * number)
            self.send(0, 1.0, Pump.echo)

    @pdes.event
    def fill(self, number: int):
        yield self.env.timeout(0.25)
        yield self.items.put(number)


def test_a_compiled_lp_wakes_it_before_its_next_own_event():
    model = pdes.Model(until=70)
    model.add(Pump)
    model.add(Tank)
    model.link([0, 1], [1, 0], lookahead=1.0)
    stats = one_answer(model, ranks=(1, 2))["sequential", 1].stats
    assert (stats["Tank.woken"].min, stats["Tank.woken"].max) == pytest.approx((1.25, 1.25))
    assert stats["Pump.echoes"].count == int((70 - 2.25) / 0.7)


class Faulty(pdes.SimPyLP):
    calls_run: bool

    def start(self):
        if self.calls_run:
            self.env.run(until=5)
        yield self.env.process(self.child())

    def child(self):
        yield self.env.timeout(2)
        raise KeyError("spanner")


def test_an_exception_in_a_simpy_process_names_its_lp_time_and_line():
    line = Faulty.child.__code__.co_firstlineno + 2
    with pytest.raises(pdes.RunError, match=rf"Faulty \(LP 0\) at t=2.*spanner.*lp\.py:{line}"):
        pdes.run(model_of(Faulty))
    with pytest.raises(pdes.RunError, match=r"drop env\.run"):
        pdes.run(model_of(Faulty, calls_run=True))


OTHER = simpy.Environment()


class Replaces(pdes.SimPyLP):
    def start(self):
        self.env = simpy.Environment()


class Borrows(pdes.SimPyLP):
    def start(self):
        OTHER.timeout(1)


class Steps(pdes.SimPyLP):
    def start(self):
        self.env.timeout(1)
        self.env.step()


class Drops(pdes.SimPyLP):
    def start(self):
        bank(self.env, print)


class Holds(pdes.SimPyLP):
    def start(self):
        yield self.hold(1)


@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (Replaces, "drop this assignment"),
        (Borrows, r"uses OTHER.*self\.env"),
        (Steps, r"env\.step"),
        (Drops, r"self\.env\.process"),
        (Holds, r"self\.env\.timeout"),
    ],
)
def test_simpy_code_that_pdes_would_not_run_is_refused(cls, message):
    with pytest.raises(pdes.Error, match=message):
        pdes.run(model_of(cls))


def test_a_checkpoint_is_refused_before_anything_runs(tmp_path):
    with pytest.raises(pdes.InputError, match=r"Faulty is a pdes\.SimPyLP.*generators"):
        pdes.run(model_of(Faulty, calls_run=True), checkpoint=tmp_path / "saved")
    assert not (tmp_path / "saved").exists()


class Abandoned(pdes.SimPyLP):
    cleaned: pdes.Counter
    ended: pdes.Tally

    def start(self):
        self.env.process(self.forgotten())
        yield self.env.timeout(1)
        gc.collect()
        yield self.env.timeout(2)
        self.cleaned.add()

    def forgotten(self):
        try:
            yield self.env.event()
        finally:
            self.cleaned.add()
            self.schedule(1, Abandoned.never)

    @pdes.event
    def never(self):
        raise AssertionError

    @pdes.at_end
    def finish(self):
        self.ended.add(self.env.now)


def test_the_clean_up_of_a_process_that_never_ends_is_no_part_of_the_run():
    stats = pdes.run(model_of(Abandoned, until=3)).stats
    assert (stats["Abandoned.cleaned"].count, stats["Abandoned.ended"].mean) == (0, 3)
