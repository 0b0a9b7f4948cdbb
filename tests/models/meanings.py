"""Handlers on which a compiler easily goes wrong. Each LP runs the one that `case` names."""

import enum
import functools
import math
import operator
from typing import Annotated

import numpy as np

import pdes

DIGITS = 3
STOCK = np.array([3, 5], np.uint32)
KNOTS = np.array([0.0, 1.0, 4.0])
RULES = ("fifo", "shortest")
SMALL = np.uint8(200)
Route = Annotated[tuple[int, ...], pdes.AtMost(4)]


class State(enum.IntEnum):
    IDLE = 0
    BUSY = 1

    def following(self):
        return State((self + 1) % 2)


class Other(enum.IntEnum):
    FIRST = 0


class Job(pdes.Record):
    number: int
    due: float
    state: State = State.BUSY

    def __lt__(self, other):
        return self.due < other.due

    def __eq__(self, other):
        if not isinstance(other, Job):
            return NotImplemented
        return self.number == other.number

    def __rmul__(self, factor):
        return self.replace(due=factor * self.due)

    def __repr__(self):
        return f"job {self.number} for {self.due:.1f}"


def capped(function):
    @functools.wraps(function)
    def wrapper(*values):
        return min(function(*values), 10)

    return wrapper


@capped
def product(a, b=4):
    return a * b


class Shop(pdes.LP):
    case: int
    two: int = 2
    large: int = 2**53 + 1
    x: float = 0.15
    nan: float = math.nan
    is_member: bool
    state: State
    phase: int = State.IDLE
    is_open: pdes.Table[bool]
    line: pdes.Queue[int]
    jobs: pdes.Queue[Job]
    urgent: pdes.PriorityQueue[int]
    by_number: pdes.Map[int, Job]
    lines: pdes.Array[pdes.Queue[int]]
    seen: pdes.Tally
    level: pdes.Level

    def start(self):
        for number in range(5):
            self.line.append(number)
        values = Shop.powers, Shop.rounding, Shop.records, Shop.enums, Shop.tables, Shop.helpers
        more = Shop.loops, Shop.reductions, Shop.patterns, Shop.numpy, Shop.slices, Shop.correlated
        failing = Shop.unbound, Shop.skipping, Shop.swapping, Shop.pushing, Shop.to_int
        others = Shop.fraction, Shop.nan_tally, Shop.nan_level, Shop.empty, Shop.infinite
        identities = Shop.same_ints, Shop.large_ints
        last = Shop.strings, Shop.formats, Shop.maps, Shop.items, Shop.rare, Shop.no_items
        last += (Shop.members,)
        self.schedule(1, (*values, *more, *failing, *others, *identities, *last)[self.case])

    @pdes.event
    def powers(self):
        self.log(2**-self.two, 10**-DIGITS, 3**self.two, self.large / 3, self.large > 2.0**53)

    @pdes.event
    def rounding(self):
        self.log(round(self.x, 1), round(self.x + 2.525, 2), round(1250, -self.two), round(2.5))

    @pdes.event
    def records(self):
        late, early = Job(1, 9.0), Job(2, 3.0)
        self.jobs.append(late)
        self.log(min(late, early), f"{2 * early}", Job(1, 0.0) in self.jobs, late == 1)

    @pdes.event
    def enums(self):
        self.jobs.append(Job(1, 0.0))
        is_idle, is_other = self.state is State.IDLE, self.state is Other.FIRST
        self.log(is_idle, is_other, self.jobs[0].state is self.state.following(), ~self.is_member)

    @pdes.event
    def tables(self):
        gap = STOCK[0] - STOCK[1]
        self.log(self.is_open[0] + self.is_open[1], gap, gap < 0, SMALL + 100, STOCK.sum() - 9)

    @pdes.event
    def helpers(self):
        route: Route = ()
        for hop in range(self.two):
            route = (*route, hop)
        self.log(product(2), product(self.two, 7), route, route[::-1], route < (0, 2))

    @pdes.event
    def loops(self):
        for position, number in enumerate(self.line):
            if number == 2:
                del self.line[position]
                break
        for position, number in enumerate(self.line):
            self.line[position] = 10 * number
        self.log(len(self.line), self.line[2], next(reversed(self.line)))

    @pdes.event
    def reductions(self):
        line, number = self.line, 7
        nearest = min(line, key=lambda number: abs(number - 2.9))
        pairs = sum(a * b for a in line if a > 2 for b in range(a))
        self.log(max(line), sum(line), any(n > 3 for n in line), all(line), nearest, pairs, number)

    @pdes.event
    def patterns(self):
        match Job(self.two, self.x), self.state:
            case Job(1), _:
                self.log("first")
            case (Job(2 | 3 as number, due), State.IDLE) if due < 1:
                self.log(number, due)
            case _:
                self.log("neither")

    @pdes.event
    def numpy(self):
        place = np.searchsorted(KNOTS, self.x, side="right")
        self.log(place, KNOTS[1:].mean(), np.floor(self.x), np.uint8(self.two * 100) + 100)

    @pdes.event
    def slices(self):
        late = slice(self.two, None) if self.x > 0 else slice(0, None)
        self.log(KNOTS[late].sum(), late.start, late.step, late.indices(3), (1, 2, 3)[slice(2)])

    @pdes.event
    def correlated(self):
        if self.two > 1:
            discount = 5
        if self.two > 1:
            self.log(100 - discount)

    @pdes.event
    def unbound(self):
        if self.is_member:
            discount = 5
        self.log(100 - discount)  # unbound

    @pdes.event
    def skipping(self):
        for _ in self.line:  # skipping
            self.line.popleft()

    @pdes.event
    def swapping(self):
        for _ in self.line:  # swapping
            self.line.append(self.line.pop())

    @pdes.event
    def pushing(self):
        self.urgent.push(1, 0.0)
        for number in self.urgent:  # pushing
            self.urgent.push(number, self.urgent.pop())

    @pdes.event
    def to_int(self):
        self.two = math.floor(self.nan)  # to_int

    @pdes.event
    def fraction(self):
        self.two = 2**-self.two  # fraction

    @pdes.event
    def nan_tally(self):
        self.seen.add(self.nan)  # nan_tally

    @pdes.event
    def nan_level(self):
        self.level.add(self.nan)  # nan_level

    @pdes.event
    def empty(self):
        self.log(max(number for number in self.line if number > 9))  # empty

    @pdes.event
    def infinite(self):
        self.seen.add(math.inf)

    @pdes.event
    def same_ints(self):
        self.log(self.line[2] is self.two, self.two is not DIGITS, self.large is self.two)
        assert self.phase is State.IDLE

    @pdes.event
    def large_ints(self):
        self.log(self.two + 255 is DIGITS + 254)

    @pdes.event
    def strings(self):
        rule = RULES[self.two - 1]
        self.log(rule, len(rule), rule < "g", "or" in rule, rule.startswith("s"), self.state.name)

    @pdes.event
    def formats(self):
        self.log(f"{RULES[0]:>5}|{'a'!r}", (RULES[self.two - 2], None), self.state is None)

    @pdes.event
    def maps(self):
        jobs = self.by_number
        jobs[1], jobs[5] = Job(1, 2.0), Job(5, 2.0)
        self.log(Job(5, 9.0) in jobs.values(), next(reversed(jobs)), jobs.get(self.two))

    @pdes.event
    def items(self):
        self.lines[1].append(7)
        longest = max(self.lines, key=len)
        self.log(longest is self.lines[1], longest is self.lines[0], self.lines.index(longest))

    @pdes.event
    def rare(self):
        self.log((self.two,) * 2, operator.iadd(self.two, 1), range(1, self.two).stop)
        self.log(type(self.x) is float, min(self.line, key=None), KNOTS.max(), np.min(STOCK))

    @pdes.event
    def no_items(self):
        self.log(KNOTS[3:].max())  # no_items

    @pdes.event
    def members(self):
        self.log((self.state, 1))


CASES = [name for name, member in vars(Shop).items() if hasattr(member, "_handler")]


def build(case: str = "powers"):
    model = pdes.Model()
    model.add(Shop, case=CASES.index(case), is_open=[True, True], lines=2)
    return model
