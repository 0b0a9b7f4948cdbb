"""The expected values are CPython's, with lists for tables and deques for queues."""

import array
import collections
import runpy

import numpy as np
import pandas as pd
import pytest
from support import MODELS

import pdes
from pdes.analysis.check import check

SOURCE = MODELS / "meanings.py"
build = runpy.run_path(str(SOURCE))["build"]
both_modes = pytest.mark.parametrize("interpret", [False, True], ids=["compiled", "interpreted"])


@both_modes
@pytest.mark.parametrize(
    ("case", "line"),
    [
        ("powers", "0.25 0.001 9 3002399751580331.0 True"),
        ("rounding", "0.1 2.67 1200 2"),
        ("records", "job 2 for 3.0 job 2 for 6.0 True False"),
        ("enums", "True False True -1"),
        ("tables", "2 -2 True 300 -1"),
        ("helpers", "8 10 (0, 1) (1, 0) True"),
        ("loops", "4 30 40"),
        ("reductions", "4 10 True False 3 33 7"),
        ("patterns", "2 0.15"),
        ("numpy", "1 2.5 0.0 44"),
        ("slices", "4.0 2 None (2, 3, 1) (1, 2)"),
        ("correlated", "95"),
        ("same_ints", "True True False"),
        ("strings", "shortest 8 False True True IDLE"),
        ("formats", " fifo|'a' ('fifo', None) False"),
        ("maps", "True 5 None"),
        ("items", "True False 1"),
        ("rare", "(2, 2) 3 2\nt=1.0 LP 0: True 0 4.0 3"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_a_handler_gives_what_python_gives(case, line, interpret, tmp_path):
    pdes.run(build(case), interpret=interpret, log=tmp_path / "log")
    assert (tmp_path / "log").read_text() == f"t=1.0 LP 0: {line}\n"


@both_modes
@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("unbound", "UnboundLocalError.*'discount'"),
        ("skipping", "RuntimeError: the queue changed during a loop"),
        ("swapping", "RuntimeError: the queue changed during a loop"),
        ("pushing", "RuntimeError: the queue changed during a loop"),
        ("to_int", "ValueError: cannot convert float NaN"),
        ("fraction", "TypeError.*float"),
        ("nan_tally", "the observation is NaN"),
        ("nan_level", "the level is NaN"),
        ("empty", "ValueError"),
        ("no_items", "ValueError"),
    ],
)
def test_a_handler_fails_where_python_fails(case, message, interpret):
    lines = enumerate(SOURCE.read_text().splitlines(), start=1)
    (number,) = (number for number, line in lines if line.endswith(f"# {case}"))
    with pytest.raises(pdes.RunError, match=rf"{message}.*meanings.py:{number}\)"):
        pdes.run(build(case), interpret=interpret)


def test_is_between_equal_ints_that_python_does_not_share_is_an_error():
    with pytest.raises(pdes.RunError, match=r"both ints are 257, .*use =="):
        pdes.run(build("large_ints"))


def test_an_infinite_observation_is_named(caplog):
    pdes.run(build("infinite"))
    assert "Shop.seen has no mean" in caplog.text


class Parcel(pdes.Record):
    kind: int
    weight: float


class Sorter(pdes.LP):
    done: pdes.Tally

    def start(self):
        self.sort()

    @pdes.process
    def sort(self):
        for kind in range(4):
            match Parcel(kind, 0.25):
                case Parcel(0):
                    continue
                case Parcel(1 | 2, weight):
                    yield self.hold(weight)
                    yield self.hold(weight)
                case _:
                    yield self.hold(10)
        self.done.add(self.now)


@both_modes
def test_a_process_may_wait_within_a_match(interpret):
    model = pdes.Model()
    model.add(Sorter)
    assert pdes.run(model, interpret=interpret).stats["Sorter.done"].mean == 11


def model_from(folder, text):
    (folder / "shop.py").write_text(text)
    model = pdes.Model(until=1)
    model.add(runpy.run_path(str(folder / "shop.py"))["Shop"])
    return model


RECORD_CONSTANT = """\
import pdes
class Job(pdes.Record):
    size: int
TYPICAL = Job(10 / 4)
class Shop(pdes.LP):
    seen: pdes.Tally
    def start(self):
        self.seen.add(TYPICAL.size)
"""


@both_modes
def test_a_constant_record_must_suit_its_annotations(interpret, tmp_path):
    with pytest.raises(pdes.CompileError, match=r"shop.py:8: Job.size must be an int, not 2.5"):
        pdes.run(model_from(tmp_path, RECORD_CONSTANT), interpret=interpret)


MISTAKES = """\
import functools, pdes
@functools.cache
def remembered(n):
    return n
def half(n):
    return n.size  # int has no attribute 'size'
class Shop(pdes.LP):
    count: int
    gap: pdes.Distribution = pdes.dist.constant(value=1)
    line: pdes.Queue[int]
    def start(self):
        self.count = 0.5  # Shop.count must be int, not float
        sizes = [1, 2]  # cannot compile a list
        self.count = sizes[0] + half(1)
        self.count = half(2)
        for _ in range(self.now):  # a bound of range must be int, not float
            self.line.append(self.now)  # must be int, not float
    @pdes.event
    def never_sent(self):
        self.gap.sample()  # unknown attribute of Distribution
        self.count = remembered(1)  # cannot compile the decorator of remembered
        self.count = (1, 2)[self.now]  # an index must be int, not float
        self.count = self.now is self.now  # 'is' has no fixed meaning for float and float
        self.count = self.line == self.line  # cannot be compared whole
        self.count = len("{}".format(self.now))  # handlers cannot make strings
        item = self.line if self.count else 0  # this is sometimes Queue[int] and sometimes int
        self.count = item
"""


def test_all_mistakes_are_reported_together_and_each_once(tmp_path):
    with pytest.raises(pdes.CompileError) as raised:
        pdes.run(model_from(tmp_path, MISTAKES))
    reported = [line for line in str(raised.value).splitlines() if "shop.py:" in line]
    lines = enumerate(MISTAKES.splitlines(), start=1)
    marked = [(number, line.partition("# ")[2]) for number, line in lines if "#" in line]
    assert len(reported) == len(marked), raised.value
    for found, (number, message) in zip(reported, marked, strict=True):
        assert f"shop.py:{number}: " in found
        assert message in found


WRAPPING = """\
import pdes
class Shop(pdes.LP):
    large: int = 2**62
    seen: pdes.Tally
    def start(self):
        self.schedule(0, Shop.look)
    @pdes.event
    def look(self):
        self.seen.add(self.large * 4 % 7)
"""


def test_a_check_finds_where_compiled_and_interpreted_differ(tmp_path, monkeypatch):
    monkeypatch.setattr("pdes.analysis.check.TRIALS", {})
    with pytest.raises(pdes.RunError, match=r"interpreted differs from compiled: seen.mean"):
        list(check(lambda: model_from(tmp_path, WRAPPING)))


def test_a_check_lets_a_log_show_a_member_of_an_enum_by_name_or_by_number(monkeypatch):
    monkeypatch.setattr("pdes.analysis.check.TRIALS", {})
    assert [name for name, _ in check(lambda: build("members"))] == ["sequential", "interpreted"]


def test_a_record_with_its_own_equality_cannot_be_part_of_a_key():
    class Key(pdes.Record):
        number: int

        def __eq__(self, other):
            return True

    class Keyed(pdes.LP):
        counts: pdes.Map[tuple[int, Key], int]

    with pytest.raises(pdes.InputError, match=r"Key defines __eq__, but Keyed\.counts compares"):
        pdes.Model().add(Keyed)


class Typed(pdes.LP):
    rate: float
    count: int
    gap: pdes.Distribution = pdes.dist.constant(value=1)
    seen: pdes.Tally

    def start(self):
        self.seen.add(self.rate)


class Plain(pdes.PythonLP):
    rate: float
    seen: pdes.Tally

    def start(self):
        self.seen.add(self.rate)


SEQUENCES = [list, np.array, pd.Series, pd.Index, collections.deque, lambda v: array.array("d", v)]


@pytest.mark.parametrize("cls", [Typed, Plain])
@pytest.mark.parametrize("sequence", SEQUENCES)
def test_any_sequence_gives_one_value_to_each_lp(cls, sequence):
    for length in (1, 2, 5):
        with pytest.raises(pdes.InputError, match=f"has {length} values for 3 LPs"):
            pdes.Model().add(cls, 3, rate=sequence([1.0] * length))
    model = pdes.Model()
    model.add(cls, 3, rate=sequence([1.0, 2.0, 4.0]))
    table = pdes.run(model, interpret=True).tables[cls.__name__]
    assert table["seen.mean"].tolist() == [1, 2, 4]


@pytest.mark.parametrize(
    "values",
    [
        {"count": pd.Series([1.0, 2.5, 3.0])},
        {"count": pd.Series([1, None, 3], dtype="Int64")},
        {"rate": pd.Series(["1", "2", "3"])},
        {"rate": np.ma.array([1.0, 2.0, 3.0], mask=[0, 1, 0])},
        {"rate": {1.0, 2.0, 3.0}},
        {"rate": (value for value in range(3))},
        {"rate": pd.DataFrame({"rate": [1.0, 2.0, 3.0]})},
        {"gap": pd.Series([1.0, 2.0])},
        {"gap": pd.Series([pdes.dist.constant(value=1)] * 2)},
    ],
)
def test_values_that_would_change_on_their_way_are_refused(values):
    with pytest.raises(pdes.InputError, match=rf"Typed\.{next(iter(values))}"):
        pdes.Model().add(Typed, 3, **values)
