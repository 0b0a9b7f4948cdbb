"""What a handler can rely on. Each model logs what it sees."""

import math

import numpy as np
import pytest
from support import one_answer

import pdes

SCALE = np.array([10.0, 20.0, 30.0])


def lines(model, tmp_path, **settings):
    path = tmp_path / "log"
    pdes.run(model, log=path, force=True, **settings)
    return [line.partition(": ")[2] for line in path.read_text().splitlines()]


class Ties(pdes.LP):
    def start(self) -> None:
        if self.id == 0:
            self.schedule(2, Ties.say, 4)
            self.schedule(2, Ties.say, 5)
            self.schedule(2, Ties.say, 8, priority=1)
            self.schedule(1, Ties.later)
            self.schedule(2, Ties.cause, priority=-5)
            self.schedule(math.inf, Ties.say, 99)
            self.cancel(self.schedule(1.5, Ties.say, 99))
            self.cancel(pdes.Handle())
        else:
            self.send(0, 2, Ties.say, 6)

    @pdes.event
    def later(self) -> None:
        self.schedule(1, self.say, 7)
        self.schedule(1, self.say, 3, priority=-1)

    @pdes.event
    def cause(self) -> None:
        self.schedule(0, Ties.say, 10, priority=-100)
        self.schedule(1e-30, Ties.say, 9, priority=-200)

    @pdes.event
    def say(self, number: int) -> None:
        self.log(number)


def test_ties_go_by_depth_then_priority_then_send_time_then_sender_then_index(tmp_path):
    model = pdes.Model()
    model.add(Ties, 2)
    assert lines(model, tmp_path) == [str(number) for number in range(3, 11)]
    assert pdes.run(model, log=tmp_path / "again").events.committed == 10


def test_an_event_at_until_does_not_run(tmp_path):
    model = pdes.Model(until=2)
    model.add(Ties, 2)
    assert lines(model, tmp_path) == []


class Point(pdes.Record):
    x: float
    y: float = 4.0

    @property
    def length(self):
        return math.hypot(self.x, self.y)


class Segment(pdes.Record):
    end: Point
    count: int


def doubled(value, *, times=2):
    return value * times


class Animal(pdes.LP):
    legs: int = 4
    grid: pdes.Table[int]
    steps: pdes.Table[float]
    home: Point
    calls: pdes.Counter
    NOISE = 1

    def start(self) -> None:
        self.send(self.id, 1 + self.id, Animal.call, Segment(Point(3), count=self.id))

    @pdes.event
    def call(self, segment: Segment) -> None:
        self.calls.add(self.NOISE)
        self.log(self.legs, segment.end.length, segment.replace(count=7), self.home.x)
        self.log(self.grid[1, 2], self.grid[0].sum(), np.searchsorted(self.steps, 2.5))
        self.log(f"{doubled(SCALE[self.id], times=3):.2f} {{}}", self.__hidden(), self.legs > 2)

    def __hidden(self):
        return 5


class Bird(Animal, report_as=Animal):
    legs = 2
    flights: pdes.Counter
    NOISE = 10

    def call(self, segment: Segment) -> None:
        self.flights.add()
        super().call(segment)


def zoo():
    model = pdes.Model()
    tables = {"grid": np.arange(6).reshape(2, 3), "steps": [1, 2, 3]}
    model.add(Animal, name="cat", **tables)
    model.add(Bird, 2, home=[Point(1), Point(2)], **tables)
    return model


def test_handlers_use_records_tables_helpers_constants_and_overrides(tmp_path):
    segment = "Segment(end=Point(x=3.0, y=4.0), count=7)"
    assert lines(zoo(), tmp_path)[:6] == [
        f"4 5.0 {segment} 0.0",
        "5 3 2",
        "30.00 {} 5 True",
        f"2 5.0 {segment} 1.0",
        "5 3 2",
        "60.00 {} 5 False",
    ]


def test_a_subclass_can_report_under_the_name_of_its_base(tmp_path):
    result = pdes.run(zoo(), log=tmp_path / "log")
    assert list(result.tables) == ["Animal"]
    table = result.tables["Animal"]
    assert table["name"].tolist() == ["cat", "", ""]
    assert table["calls.count"].tolist() == [1, 10, 10]
    assert table["flights.count"].tolist() == [0, 1, 1]
    assert result.stats["Animal.calls"].count == 21


class Squatter(pdes.LP):
    """Takes the names of LP's own members."""

    id: int
    send: float
    rng: int
    now: pdes.Counter

    def start(self) -> None:
        self.schedule(1, Squatter.stop, self.id)

    def cancel(self, value):
        return value + 1

    @pdes.event
    def stop(self, priority: int) -> None:
        self.now.add()
        self.log(self.cancel(priority), self.send, self.rng)


def test_a_field_or_method_may_hide_a_member_of_lp(tmp_path):
    model = pdes.Model()
    model.add(Squatter, 2, id=[40, 50], send=0.5, rng=9)
    assert lines(model, tmp_path) == ["41 0.5 9", "51 0.5 9"]


class Gauge(pdes.LP):
    values: pdes.Table[float]
    other: pdes.Stream
    noise: pdes.Distribution
    seen: pdes.Tally
    level: pdes.Level
    ticks: pdes.Counter
    unused: pdes.Tally
    draws: pdes.Tally

    def start(self) -> None:
        self.draws.add(self.rng.random() + 10 * self.noise.draw() + 100 * self.other.random())
        for position in range(len(self.values)):
            self.schedule(position + 1, Gauge.read, self.values[position] * (self.id + 1))

    @pdes.event
    def read(self, value: float) -> None:
        self.seen.add(value)
        self.level.set(value)
        self.ticks.add()


def gauges(*names, **options):
    model = pdes.Model(**options)
    for name in names:
        model.add(Gauge, name=name, values=[8, 2, 6, 4], noise=pdes.dist.exponential(mean=1))
    return model


def test_statistics_cover_warmup_to_until_and_pool_over_lps():
    stats = one_answer(gauges("a", "b", until=6, warmup=1.5))["sequential", 1].stats
    observed = [2, 6, 4, 4, 12, 8]
    assert dict(stats["Gauge.seen"]) == pytest.approx(
        {"count": 6, "mean": 6, "sd": np.std(observed, ddof=1), "min": 2, "max": 12, "sum": 36}
    )
    first_mean = (8 * 0.5 + 2 + 6 + 4 * 2) / 4.5
    assert dict(stats["Gauge.level"]) == pytest.approx(
        {"mean": 1.5 * first_mean, "max": 16, "final": 6}
    )
    assert dict(stats["Gauge.ticks"]) == pytest.approx({"count": 6, "rate": 6 / 4.5})
    assert stats["Gauge.unused"].mean is None


def test_without_until_statistics_end_at_the_last_event():
    result = one_answer(gauges("a"))["sequential", 1]
    assert result.end_time == 4
    assert result.stats["Gauge.level"].mean == (8 + 2 + 6) / 4


def test_streams_follow_the_name_not_the_id():
    def draws(*names, **settings):
        table = pdes.run(gauges(*names), **settings).tables["Gauge"]
        return dict(zip(table["name"], table["draws.mean"], strict=True))

    assert draws("x", "a")["a"] == draws("a")["a"] != draws("x", "a")["x"]
    assert draws("a") != draws("a", seed=2) != draws("a", replication=1) != draws("a")


def test_samples_hold_the_statistics_up_to_each_time_under_every_kernel():
    results = one_answer(gauges("a", until=5), sample=1.5)
    for result in results.values():
        samples = result.to_dict()["samples"]
        assert samples["time"] == [1.5, 3.0, 4.5, 5.0]
        assert samples["stats"]["Gauge.ticks"]["count"] == [1, 2, 4, 4]
        assert samples["stats"]["Gauge.level"]["final"] == [8, 2, 4, 4]
        assert samples["stats"]["Gauge.level"]["mean"] == pytest.approx([4 / 1.5, 10 / 3, 4, 4])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda m: m.add(Gauge, valuse=[1]),
            "unknown field of Gauge 'valuse'; did you mean 'values'",
        ),
        (lambda m: m.add(Squatter, id=1.5), "Squatter.id must be of type int, not 1.5"),
        (lambda m: m.add(Squatter, 3, id=[1, 2]), "has 2 values for 3 LPs"),
        (lambda m: m.add(Gauge, noise="fast"), "must be a pdes.dist distribution or a number"),
        (lambda m: m.add(Gauge, seen=1), "starts empty"),
        (lambda m: m.add(Animal, home=(1, 2)), "must be a Point"),
        (lambda m: m.add(Ties, -1), "must be a whole number"),
        (lambda m: m.add(Ties, 2, name=["a", "a"]), "two LPs have the name 'a'"),
        (lambda m: m.add(int), "takes a subclass of pdes.LP"),
        (lambda m: m.link(0, 5, lookahead=1), "link to LP 5, but the model has 1 LPs"),
        (lambda m: m.link(0, 0, lookahead=math.nan), "lookahead must be 0 or more"),
        (lambda m: m.link([0, 0], [0, 0, 0], lookahead=1), "do not match"),
        (lambda m: (m.add(Gauge, values=[1]), pdes.run(m)), "Gauge.noise has no value for LP 1"),
        (lambda m: pdes.run(m, until=5, warmup=5), "warmup .* must be less than until"),
        (lambda m: pdes.run(m, partition=[1]), "puts LP 0 on rank 1"),
        (lambda m: pdes.run(pdes.Model()), "has no LPs"),
    ],
)
def test_a_mistake_in_building_is_named(action, message):
    model = pdes.Model()
    model.add(Ties)
    with pytest.raises(pdes.InputError, match=message):
        action(model)
