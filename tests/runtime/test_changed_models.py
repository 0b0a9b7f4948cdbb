"""A checkpoint or an experiment is taken up only by the model that it came from."""

import runpy

import pytest

import pdes
from pdes.checkpoint.identity import changed_part, identity_of
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan

TEXT = """\
import enum, functools, math, types
import pdes

MEAN = 0.5
SETTINGS = types.SimpleNamespace(limit=9)
Size = int
rounded = math.floor

class State(enum.IntEnum):
    IDLE, BUSY = 0, 1

    def weight(self):
        return 7

class Row(pdes.Record):
    size: float

class Job(pdes.Record):
    first: float = 1.0
    second: float = 2.0

    def __lt__(self, other):
        return self.first < other.first

def scaled(factor):
    def times(value):
        return factor * value
    return times

quick, slow = scaled(1), scaled(2)

def padded(function):
    @functools.wraps(function)
    def wrapper(value):
        return function(value) + 1
    return wrapper

@padded
def same(value):
    return value

class Shop(pdes.BASE):
    sizes: pdes.Queue[int]
    state: State
    work: pdes.Tally

    def start(self):
        self.schedule(1, Shop.go, 5)
        self.working()

    def service(self, mean=MEAN, *, least=MEAN / 5):
        return max(least, self.rng.exponential(mean))

    @pdes.event
    def go(self, size: Size):
        self.sizes.append(size)
        self.work.add(Row(self.state.weight()).size)
        if Job() < Job(3.0) and size < SETTINGS.limit:
            self.work.add(quick(Job().first) + slow(self.service()) + same(self.state))
        self.schedule(1, Shop.go, 5)

    @pdes.process
    def working(self):
        yield self.hold(rounded(1.5))

def build():
    model = pdes.Model(until=20)
    model.add(Shop)
    return model
"""
EDITS = [
    ("MEAN = 0.5", "MEAN = 5.0"),
    ("first: float = 1.0", "first: float = 1.5"),
    ("first: float = 1.0\n    second: float = 2.0", "second: float = 2.0\n    first: float = 1.0"),
    ("self.first < other.first", "self.first > other.first"),
    ("Queue[int]", "Queue[float]"),
    ("Size = int", "Size = bool"),
    ("math.floor", "math.ceil"),
    ("quick, slow =", "slow, quick ="),
    ("function(value) + 1", "function(value) + 2"),
    ("IDLE, BUSY = 0, 1", "IDLE, BUSY = 1, 0"),
    ("limit=9", "limit=2"),
    ("return 7", "return 8"),
    ("size: float", "size: int"),
]


def built(folder, text, base="LP"):
    path = folder / f"shop{len(list(folder.iterdir()))}.py"
    path.write_text(text.replace("BASE", base))
    return runpy.run_path(str(path))["build"]()


def plan_of(model, **settings):
    return Plan.of(model, checked_options(model, 1, **settings), 1)


@pytest.mark.parametrize("base", ["LP", "PythonLP"])
def test_each_edit_that_changes_the_meaning_is_noticed(base, tmp_path):
    stored = identity_of(plan_of(built(tmp_path, TEXT, base)))
    edited = {new: built(tmp_path, TEXT.replace(old, new), base) for old, new in EDITS}
    assert [new for new, model in edited.items() if not changed_part(plan_of(model), stored)] == []


@pytest.mark.parametrize("base", ["LP", "PythonLP"])
@pytest.mark.parametrize("interpret", [False, True])
def test_comments_places_and_the_way_of_running_change_nothing(base, interpret, tmp_path):
    stored = identity_of(plan_of(built(tmp_path, TEXT, base)))
    moved = "UNUSED = 1\n\n" + TEXT.replace("        if Job()", "        # Why.\n        if Job()")
    assert changed_part(plan_of(built(tmp_path, moved, base), interpret=interpret), stored) is None


@pytest.mark.parametrize("helper", ["functools.partial(max, 3)", "Job(3).__lt__"])
def test_what_is_bound_into_a_python_helper_counts(helper, tmp_path):
    texts = (TEXT.replace("scaled(1)", helper.replace("3", number)) for number in "334")
    first, same, other = (plan_of(built(tmp_path, text, "PythonLP")) for text in texts)
    assert changed_part(same, identity_of(first)) is None
    assert changed_part(other, identity_of(first))


def test_resuming_names_the_part_that_differs(tmp_path):
    folder = tmp_path / "checkpoint"
    pdes.run(built(tmp_path, TEXT), interpret=True, until=10, checkpoint=folder)
    with pytest.raises(pdes.InputError, match="its types of fields or payloads differ"):
        pdes.resume(folder, built(tmp_path, TEXT.replace("Queue[int]", "Queue[float]")))
    with pytest.raises(pdes.InputError, match="its helpers, defaults or records differ"):
        pdes.resume(folder, built(tmp_path, TEXT.replace("MEAN = 0.5", "MEAN = 5.0")))
    assert pdes.resume(folder, built(tmp_path, TEXT), interpret=True, until=20).end_time == 20
