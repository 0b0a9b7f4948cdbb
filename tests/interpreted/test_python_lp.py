import csv
import enum
import random
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from support import answer, cli_json, one_answer, simulated

import pdes
from pdes.analysis.check import check
from pdes_models import inventory


class Colour(enum.Enum):
    RED = "red"


@dataclass(frozen=True)
class Parcel:
    label: str
    contents: object


class Script(pdes.PythonLP):
    """Runs one function at its start, and another on each payload."""

    seen: pdes.Counter

    def start(self):
        self.first(self)

    @pdes.event
    def take(self, parcel):
        self.then(self, parcel)

    @pdes.event
    def count(self, number: int):
        self.seen.add(number)


def scripted(first, then=None, count=1, until=None):
    """The functions are set on a subclass, since they need not be picklable."""
    cls = type("Script", (Script,), {"first": lambda _, lp: first(lp), "then": staticmethod(then)})
    model = pdes.Model(until=until)
    model.add(cls, count)
    return model


VALUES = [
    None,
    {"a": [1, (2.5, b"x")], (1, 2): "é"},
    Parcel("box", Parcel("inner", Colour.RED)),
    np.arange(6, dtype=np.float32).reshape(2, 3).T,
    np.zeros((0, 2)),
    np.array([(1, 2.0)], [("n", "i1"), ("x", "f8")]),
    np.int16(4),
    pdes.Handle(),
    2**64 - 1,
]


@pytest.mark.parametrize("value", VALUES, ids=repr)
def test_a_payload_arrives_as_it_was_sent_on_another_rank(value):
    got = []
    model = scripted(
        lambda lp: lp.send(1 - lp.id, 1, Script.take, value), lambda _, v: got.append(v), 2
    )
    simulated(model, 2, kernel="conservative")
    assert [repr(each) for each in got] == [repr(value)] * 2


def test_a_payload_is_copied_on_send_and_shown_in_the_trace(tmp_path):
    def first(lp):
        items = [1, "a,b"]
        lp.schedule(1, Script.take, items)
        items.append(3)

    pdes.run(scripted(first, lambda lp, items: items.clear()), trace=tmp_path / "trace")
    with open(tmp_path / "trace") as file:
        assert [row[-1] for row in csv.reader(file)][1:] == ["parcel=[1, 'a,b']"]


def test_the_digest_covers_the_payload():
    def digest(value):
        model = scripted(lambda lp: lp.schedule(1, Script.take, value), lambda *_: None)
        return pdes.run(model).digest

    assert digest({"a": 1}) == digest({"a": 1}) != digest({"a": 2})


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda lp: lp.schedule(1, Script.take, Parcel("", {"k": {1}})),
            r"cannot send parcel.contents\['k'\] to Script.take: it is of type set",
        ),
        (lambda lp: lp.schedule(1, Script.take), "missing a required argument: 'parcel'"),
        (lambda lp: lp.schedule(1, Script.count, 1.5), "number of Script.count must be an int"),
        (lambda lp: lp.schedule(1, lp.take, 0), "through its class"),
        (lambda lp: lp.schedule(-1, Script.count, 1), "the delay is -1.0"),
        (lambda lp: lp.send(5, 1, Script.count, 1), "ids run from 0 to 0"),
        (lambda lp: lp.send(0.0, 1, Script.count, 1), "the target must be an int"),
        (lambda lp: lp.rng.integers(0), "nothing to choose from"),
        (lambda lp: setattr(lp, "seen", 3), "seen cannot be assigned"),
        (lambda lp: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_mistake_is_named_with_its_line(action, message):
    line = action.__code__.co_firstlineno
    with pytest.raises(pdes.RunError, match=rf"{message}.*test_python_lp.py:{line}\)"):
        pdes.run(scripted(action))


@pytest.mark.parametrize("when", [0, 777])
def test_an_unsavable_attribute_is_named_but_only_by_a_run_that_saves(when, tmp_path):
    def then(lp, number):
        if number == when:
            lp.callback = lambda: None
        if number < 999:
            lp.schedule(1, Script.take, number + 1)

    model = scripted(lambda lp: lp.schedule(1, Script.take, 0), then)
    for kernel in ("sequential", "conservative"):
        assert pdes.run(model, kernel=kernel).events.committed == 1000
    for saving in ({"kernel": "timewarp"}, {"checkpoint": tmp_path}):
        with pytest.raises(pdes.RunError, match=r"Script\.callback cannot be saved"):
            pdes.run(model, **saving)


@pytest.mark.parametrize("kernel", ["sequential", "timewarp"])
def test_an_interrupt_in_a_handler_ends_the_run(kernel):
    def then(lp, number):
        if number == 5:
            raise KeyboardInterrupt
        lp.schedule(1, Script.take, number + 1)

    with pytest.raises(KeyboardInterrupt):
        pdes.run(scripted(lambda lp: lp.schedule(1, Script.take, 0), then), kernel=kernel)


@pytest.mark.parametrize("kernel", ["sequential", "timewarp"])
def test_payloads_and_snapshots_are_freed_during_the_run(kernel):
    def then(lp, _):
        lp.ballast = np.full(4000, lp.now)
        lp.cancel(lp.schedule(1e9, Script.take, -lp.ballast))
        lp.schedule(1, Script.take, lp.ballast)

    model = scripted(lambda lp: lp.schedule(1, Script.take, 0), then, until=2000)
    pdes.run(model, until=2)
    tracemalloc.start()
    pdes.run(model, kernel=kernel, batch=20, window=20, state_interval=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 32_000 / 4


class Echo(pdes.LP):
    @pdes.event
    def ping(self, sender: int, value: float) -> None:
        self.send(sender, 0.5, Gossip.pong, value + self.rng.random())


class Gossip(pdes.PythonLP):
    peers: int
    heard: list[float]
    timer: pdes.Handle
    total: pdes.Tally

    def start(self):
        self.mine = {"lp": self, "tally": self.total}
        self.generator = np.random.default_rng(self.rng.integers(2**32))
        self.schedule(1, Gossip.tell, np.zeros(3000))

    @pdes.event
    def tell(self, news):
        self.heard.append(news[0])
        self.mine["tally"].add(sum(self.mine["lp"].heard))
        news[0] = self.generator.random()
        self.cancel(self.timer)
        self.timer = self.schedule(1.5, Gossip.alarm, {"set at": self.now})
        self.send(self.rng.integers(self.peers), self.rng.exponential(1), Gossip.tell, news)
        self.send(self.peers, 0.5, Echo.ping, self.id, news[0])

    @pdes.event
    def alarm(self, detail):
        self.log("alarm", detail)

    @pdes.event
    def pong(self, value: float):
        self.heard.append(value)


def gossip():
    model = pdes.Model(until=40)
    model.add(Gossip, 5, peers=5)
    model.add(Echo)
    return model


def test_python_and_compiled_lps_together_give_one_answer(tmp_path):
    results = one_answer(gossip(), ranks=(1, 3), until=20, log=tmp_path / "log", force=True)
    assert results["coasting", 3].sync.coasted > 0 and results["lazy", 3].sync.lazy_hits > 0
    assert "alarm {'set at': " in (tmp_path / "log").read_text()


def test_a_checkpoint_resumes_to_the_same_answer_but_only_on_trust(tmp_path):
    saved = tmp_path / "saved"
    simulated(gossip(), 2, until=15, checkpoint=saved, forced_rollbacks=0.3)
    with pytest.raises(pdes.InputError, match="--trust"):
        pdes.resume(saved, gossip(), until=40)
    assert answer(pdes.resume(saved, gossip(), until=40, trust=True)) == answer(pdes.run(gossip()))


class Custom(pdes.PythonLP):
    steps: pdes.Tally

    def start(self):
        self.position, self.move = 0, lambda position: position + 2
        self.schedule(1, Custom.step)

    @pdes.event
    def step(self):
        self.position = self.move(self.position)
        self.steps.add(self.position)
        self.send(1 - self.id, 1, Custom.step)

    def save_state(self):
        return self.position

    def restore_state(self, state):
        self.position = state


def test_custom_saving_leaves_out_what_cannot_be_pickled():
    model = pdes.Model(until=101)
    model.add(Custom, 2)
    result = simulated(model, 2, forced_rollbacks=0.5)
    assert result.events.rolled_back > 0
    assert result.stats["Custom.steps"].mean == pytest.approx(101)


def test_lps_that_save_only_some_of_their_state_are_not_moved():
    model = pdes.Model(until=300)
    model.add(Custom, 2)
    result = simulated(model, 2, 1, kernel="auto", forced_moves=0.2)
    assert (result.events.committed, result.to_dict()["partition"]["moves"]) == (598, 0)


class Given(pdes.PythonLP):
    number: int
    route: list[int]
    log: str = "mine"
    size: pdes.Level

    def start(self):
        self.route.append(0)
        self.size.set(self.number + len(self.route) + len(self.log))


def test_numbers_are_spread_over_the_lps_and_other_values_are_copied_to_each():
    model = pdes.Model(until=1)
    model.add(Given, 2, number=[10, 20], route=[7, 8])
    assert pdes.run(model).tables["Given"]["size.final"].tolist() == [17, 27]
    with pytest.raises(pdes.InputError, match=r"Given\.route must be picklable"):
        model.add(Given, route=[lambda: 0])


SHARED = []


class Careless(pdes.PythonLP):
    fault: str
    cache = {}  # noqa: RUF012

    def start(self):
        if self.fault == "random":
            random.random()
        elif self.fault == "numpy.random":
            np.random.random()
        elif self.fault == "SHARED":
            SHARED.append(1)
        else:
            self.cache[len(self.cache)] = 1


@pytest.mark.parametrize("fault", ["random", "numpy.random", "SHARED", "Careless.cache"])
def test_check_names_state_that_lies_outside_the_lp(fault):
    model = pdes.Model()
    model.add(Careless, fault=fault)
    with pytest.raises(pdes.RunError, match=f"(global|changed) {fault}"):
        list(check(lambda: model))


def test_check_passes_the_inventory():
    assert len(list(check(inventory.build, until=20))) == 6


def test_the_inventory_has_the_stock_that_theory_gives():
    # The position is uniform on s+1..S, and the stock is that less a lead time's Poisson demand.
    demands = np.arange(100)
    surplus = np.arange(6, 21)[:, None] - demands
    chances = stats.poisson.pmf(demands, 3.0 * 2.0) / 15
    found = pdes.run(inventory.build(), until=10_000).stats
    assert found["Shop.on_hand"].mean == pytest.approx((surplus.clip(0) * chances).sum(), rel=0.02)
    assert found["Shop.backlog"].mean == pytest.approx(
        ((-surplus).clip(0) * chances).sum(), rel=0.1
    )


def test_the_inventory_gives_one_answer_also_over_mpi():
    results = one_answer(inventory.build(), ranks=(1, 2, 3), until=40)
    assert all(results["coasting", ranks].events.rolled_back > 0 for ranks in (1, 2, 3))
    over_mpi = cli_json("run", inventory.__file__, "--until", 40, "-n", 2)
    assert answer(over_mpi) == answer(results["sequential", 1])


class Line(pdes.Record):
    lp: int
    size: float


class Clerk(pdes.PythonLP):
    def start(self):
        self.send(1 - self.id, 1, Clerk.file, b"x" * (self.id + 1))

    @pdes.event
    def file(self, letter):
        self.write(Line(self.id, len(letter)))
        self.send(1 - self.id, 1, Clerk.file, letter * 2)


def clerks(until):
    model = pdes.Model(until=until)
    model.add(Clerk, 2)
    return model


def test_rows_from_python_come_out_in_order_despite_rollbacks(tmp_path):
    simulated(clerks(4), 2, kernel="timewarp", forced_rollbacks=0.5, out=tmp_path)
    rows = (tmp_path / "rows" / "Line.csv").read_text().split()
    assert rows == ["lp,size", "1,1.0", "0,2.0", "1,4.0", "0,2.0", "1,4.0", "0,8.0"]


def test_a_payload_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("pdes.interpreted.payloads.LARGEST_PAYLOAD", 2**20)
    with pytest.raises(pdes.RunError, match=r"t=19\.0 in file: .* 1 MiB; send it in parts"):
        pdes.run(clerks(30))
