"""Arrays, maps, tuples and tables of records behave as Python's own lists, dicts and tuples do.

One class holds all the cases, so that they cost one compilation.
"""

import enum
import random
import re
from collections import deque
from statistics import NormalDist
from typing import Annotated

import pytest

import pdes

Route = Annotated[tuple[int, ...], pdes.AtMost(4)]


class Colour(enum.IntEnum):
    RED = 3
    BLUE = 8


class Flow(pdes.Record):
    source: int
    since: float


class Parcel(pdes.Record):
    place: tuple[int, float]
    route: Route = ()


NOWHERE = Parcel((0, 0.5), (9, 8))


class Cases(pdes.LP):
    fault: int
    numbers: pdes.Array[float]
    grid: pdes.Array[pdes.Array[int]]
    line: pdes.Queue[int]
    counts: pdes.Map[Colour, int]
    parcels: pdes.Map[Flow, Parcel]
    flows: pdes.Table[Flow]
    route: Route
    corner: tuple[int, int]

    def start(self) -> None:
        self.fail()
        self.use_arrays()
        self.use_maps()
        self.use_tuples()

    def fail(self):
        if self.fault == 1:
            self.numbers[-4] = 1.0
        elif self.fault == 2:
            self.log(self.parcels[Flow(7, 1.5)])
        elif self.fault == 3:
            for colour in self.counts:
                del self.counts[colour]
        elif self.fault == 4:
            self.line.remove(9)
        elif self.fault == 5:
            self.log(self.route[3])
        elif self.fault == 6:
            self.log(self.flows[2])
        elif self.fault == 7:
            self.route += (1, 2)
        elif self.fault == 8:
            raise ValueError(self.rng.random(), self.rng.random(), self.rng.integers(7))
        elif self.fault == 9:
            raise ValueError(self.rng.normal(), self.rng.normal(5, sd=2), self.rng.integers(-3, 4))
        elif self.fault == 10:
            self.rng.integers(4, 4)

    def use_arrays(self):
        self.numbers[-1] += 0.25
        self.grid[1][0] = len(self.grid[0])
        self.line.remove(5)
        self.log(self.numbers[2], self.numbers.index(2.5), 7.0 in self.numbers, self.grid[1][0])
        for number in self.line:
            self.log(number)
        for flow in self.flows:
            self.parcels[flow] = Parcel((flow.source, flow.since))

    def use_maps(self):
        counts = self.counts
        counts[Colour.RED] += counts.setdefault(Colour.BLUE, 4)
        self.log(counts.pop(Colour.RED), counts.pop(Colour.RED, -1), counts.get(Colour.RED, 6))
        found = counts.get(Colour.BLUE)
        if found is not None:
            counts[Colour.RED] = found
        self.log(4 in counts.values(), 5 in counts.values())
        for count in counts.values():
            self.log(count, len(counts), bool(counts))
        self.parcels[Flow(1, -0.0)] = NOWHERE
        for flow, parcel in self.parcels.items():
            self.log(flow.source, parcel)

    def use_tuples(self):
        route = self.route
        self.log(route, route[1:], route[::-1], route[5:], route[-1], len(route), 6 in route)
        self.log(route == (4, 5, 6), route != route[:2], route.index(5), self.corner)
        for hop in self.route:
            route = (*route[1:], hop * 10)
        self.route = ((1, 2) + route)[1:]  # noqa: RUF005
        back: Route = ()
        for hop in route:
            back = (hop, *back)
        self.log(back, back < route)
        while route:
            route = route[1:]
            self.corner = (self.corner[1], len(route))
        self.schedule(1.0, Cases.arrive, Parcel(self.corner, self.route), self.route[:1])

    @pdes.event
    def arrive(self, parcel: Parcel, rest: Route) -> None:
        self.log(parcel.route, parcel.place[0], rest)


def first_values():
    return {
        "numbers": [1.5, 2.5, 3.5],
        "grid": [[1, 2, 3], [4]],
        "line": deque([4, 5, 6, 5]),
        "counts": {Colour.RED: 1},
        "parcels": {},
        "flows": [Flow(1, 0.0), Flow(2, 0.5)],
        "route": (4, 5, 6),
        "corner": (7, 8),
    }


class InPython(Cases):
    def __init__(self, fault):
        vars(self).update(first_values(), fault=fault, lines=[])

    def log(self, *parts):
        self.lines.append(" ".join(map(str, parts)))

    def schedule(self, delay, handler, *payload):
        handler(self, *payload)


def run(fault, **settings):
    model = pdes.Model()
    model.add(Cases, fault=fault, **first_values())
    return pdes.run(model, **settings)


both_modes = pytest.mark.parametrize("interpret", [True, False], ids=["interpreted", "compiled"])


@both_modes
def test_operations_give_what_python_gives(interpret, tmp_path):
    expected = InPython(0)
    expected.start()
    run(0, interpret=interpret, log=tmp_path / "log")
    lines = (tmp_path / "log").read_text().splitlines()
    assert [line.partition(": ")[2] for line in lines] == expected.lines


@both_modes
@pytest.mark.parametrize("fault", range(1, 7))
def test_operations_fail_where_python_fails(interpret, fault):
    with pytest.raises(Exception) as expected:
        InPython(fault).start()
    line = next(entry.lineno + 1 for entry in expected.traceback if entry.name == "fail")
    with pytest.raises(pdes.RunError, match=rf"{expected.typename}: .*\.py:{line}\)"):
        run(fault, interpret=interpret)


@both_modes
def test_a_tuple_beyond_its_bound_is_an_error(interpret):
    with pytest.raises(pdes.RunError, match=r"longer than its bound, AtMost\(4\)"):
        run(7, interpret=interpret)


@both_modes
def test_normal_and_integers_from_a_low_end_transform_the_plain_draws(interpret):
    def draws(fault):
        with pytest.raises(pdes.RunError) as raised:
            run(fault, interpret=interpret)
        message = str(raised.value).partition("ValueError")[2].rpartition(" (")[0]
        return list(map(float, re.findall(r"-?[\d.]+", message)))

    first, second, index = draws(8)
    expected = [NormalDist().inv_cdf(first), NormalDist(5, 2).inv_cdf(second), index - 3]
    assert draws(9) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(pdes.RunError, match="nothing to choose from"):
        run(10, interpret=interpret)


class Shadowed(pdes.PythonLP):
    entries: pdes.Map[tuple[int, int], int]

    def start(self) -> None:
        dice, plain = random.Random(1), {}
        for step in range(1500):
            key = dice.randrange(-10, 10) << 50, dice.randrange(10)
            if step == 1000:
                self.entries.clear(), plain.clear()
            elif dice.random() < 0.4:
                assert self.entries.pop(key, None) == plain.pop(key, None)
            else:
                self.entries[key] = plain[key] = step
            assert step % 100 or list(self.entries.items()) == list(plain.items())
        assert dict(self.entries) == plain


def test_a_map_follows_a_dict_through_many_changes():
    model = pdes.Model()
    model.add(Shadowed)
    model.keep(Shadowed, "entries")
    assert len(pdes.run(model).tables["Shadowed"]["entries"][0]) > 50
