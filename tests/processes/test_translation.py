"""Each row of the tables in the guide does the same in SimPy, in a typed LP and in a Python LP."""

import re
import runpy
import textwrap
from pathlib import Path

import pytest

import pdes

GUIDE = Path(__file__).parents[2] / "docs" / "tutorial" / "coming-from-simpy.md"


def rows_of(table):
    rows = (re.split(r"(?<!\\)\|", line)[1:3] for line in table.splitlines()[2:])
    return [["\n".join(re.findall("`(.*?)`", c)).replace("\\|", "|") for c in row] for row in rows]


FIELDS, STATEMENTS = map(
    rows_of, re.findall(r"^\| SimPy \| pdes \|\n(?:\|.*\n)+", GUIDE.read_text(), re.M)
)

# Each row runs from t=1, while others hold the resources, and until the stores are filled.
IN_SIMPY = """
import simpy

def notes_of(row):
    env, notes = simpy.Environment(), []
{fields}

    def car(env):
        try:
            yield env.timeout(1.75)
        except simpy.Interrupt as interrupt:
            notes.append((env.now, interrupt.cause))
        notes.append((env.now, -1))
        return 4

    def user(resource, start, length):
        yield env.timeout(start)
        with resource.request() as turn:
            yield turn
            try:
                yield env.timeout(length)
            except simpy.Interrupt as interrupt:
                notes.append((env.now, interrupt.cause.usage_since))

    def listener():
        notes.append((0, (yield bell)))

    def others():
        actor = env.process(act())
        env.process(listener())
        for resource in (desk, desk, nurse, bed, lanes[1]):
            env.process(user(resource, 0.25, 2.25))
        env.process(user(nurse, 0.5, 1.0))
        yield env.timeout(3.25)
        for item in (3, 9, 1):
            ranked.put(item), mixed.put(item)
        shelf.put(8), tank.put(50)
        if not bell.triggered:
            bell.succeed(7)
        yield env.timeout(4)
        if actor.is_alive:
            actor.interrupt(3)
        notes.append((desk.count + 10 * nurse.count + 100 * bed.count, tank.level))
        notes.append((len(shelf.items), len(ranked.items) + 10 * len(mixed.items)))

    def act():
        yield env.timeout(0.75)
        x, req, p = 0, desk.request(), env.process(car(env))
        yield env.timeout(0.25)
{statements}
        notes.append((env.now, x))

    env.process(others())
    env.run()
    return notes
"""
IN_PDES = """
import pdes

class Scene:
{fields}

    def note(self, a, b):
        self.log(self.id, float(a), float(b))

    @pdes.process
    def car(self):
        try:
            yield self.hold(1.75)
        except pdes.Interrupt as interrupt:
            self.note(self.now, interrupt.cause)
        self.note(self.now, -1)
        return 4

    @pdes.process
    def user(self, resource: pdes.Resource, start: float, length: float):
        yield self.hold(start)
        with resource.request() as turn:
            yield turn
            try:
                yield self.hold(length)
            except pdes.Interrupt as interrupt:
                self.note(self.now, interrupt.cause.usage_since)

    @pdes.process
    def listener(self):
        value = yield self.bell.wait()
        self.note(0, value)

    @pdes.process
    def start(self):
        actor = self.act(self.id)
        self.listener()
        for resource in (self.desk, self.desk, self.nurse, self.bed, self.lanes[1]):
            self.user(resource, 0.25, 2.25)
        self.user(self.nurse, 0.5, 1.0)
        yield self.hold(3.25)
        for item in (3, 9, 1):
            self.ranked.put(item), self.mixed.put(item)
        self.shelf.put(8), self.tank.put(50)
        self.bell.fire(7)
        yield self.hold(4)
        actor.interrupt(3)
        self.note(self.desk.count + 10 * self.nurse.count + 100 * self.bed.count, self.tank.level)
        self.note(len(self.shelf), len(self.ranked) + 10 * len(self.mixed))

    @pdes.process
    def act(self, row: int):
        yield self.hold(0.75)
        x, req, p = 0, self.desk.request(), self.car()
        yield self.hold(0.25)
{statements}
        self.note(self.now, x)

class Typed(Scene, pdes.LP):
    pass

class Python(Scene, pdes.PythonLP):
    pass
"""


def program(template, column, path):
    cases = [
        f"if row == {n}:\n{textwrap.indent(r[column], '    ')}" for n, r in enumerate(STATEMENTS)
    ]
    fields = textwrap.indent("\n".join(row[column] for row in FIELDS), "    ")
    path.write_text(
        template.format(fields=fields, statements=textwrap.indent("\n".join(cases), " " * 8))
    )
    return runpy.run_path(str(path))


@pytest.mark.parametrize("name", ["Typed", "Python"])
def test_every_row_of_the_translation_does_what_simpy_does(name, tmp_path):
    notes_of = program(IN_SIMPY, 0, tmp_path / "in_simpy.py")["notes_of"]
    model = pdes.Model()
    model.add(program(IN_PDES, 1, tmp_path / "in_pdes.py")[name], len(STATEMENTS))
    pdes.run(model, log=tmp_path / "log", interpret=True)
    lines = [line.split()[-3:] for line in (tmp_path / "log").read_text().splitlines()]
    assert len(STATEMENTS) > 25
    for row, (statement, _) in enumerate(STATEMENTS):
        found = [(float(a), float(b)) for lp, a, b in lines if int(lp) == row]
        assert sorted(found) == sorted(notes_of(row)), statement
