"""What `model.add` gives to arrays, containers, tables and tuples, and what it refuses."""

import enum
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from support import simulated

import pdes
from pdes import dist

Route = Annotated[tuple[int, ...], pdes.AtMost(3)]


class Size(enum.IntEnum):
    LARGE = 2


class Job(pdes.Record):
    size: int
    due: float


def lp_class(base=pdes.LP, start=pdes.LP.start, **fields):
    return type("Holder", (base,), {"__annotations__": fields, "start": start})


def kept(annotation, given, count=2, base=pdes.LP):
    cls, model = lp_class(base, field=annotation), pdes.Model()
    model.add(cls, count, field=given)
    model.keep(cls, "field")
    return simulated(model, 2, interpret=True).tables["Holder"]["field"].tolist()


@pytest.mark.parametrize(
    ("annotation", "given", "expected"),
    [
        (pdes.Array[int], 2, [[0, 0], [0, 0]]),
        (pdes.Array[float], [1, 2], [[1.0, 2.0], [1.0, 2.0]]),
        (pdes.Array[bool], pdes.each([1, [True, False]]), [[False], [True, False]]),
        (pdes.Array[int], pdes.each(np.array([[1, 2], [3, 4]])), [[1, 2], [3, 4]]),
        (pdes.Array[Job], pdes.each([[], [Job(1, 2)]]), [[], [Job(1, 2.0)]]),
        (pdes.Array[pdes.Array[int]], [1, 2], [[[0], [0, 0]]] * 2),
        (pdes.Array[pdes.Queue[int]], pdes.each([[[1], []], [[2, 3]]]), [[[1], []], [[2, 3]]]),
        (pdes.Queue[int], range(3), [[0, 1, 2]] * 2),
        (pdes.Queue[tuple[int, float]], pdes.each([[(1, 2)], []]), [[(1, 2.0)], []]),
        (pdes.PriorityQueue[int], [(7, 2), (8, 1), (9, 2)], [[8, 7, 9]] * 2),
        (pdes.Map[Job, int], pdes.each([{}, {Job(1, 2.0): 3}]), [{}, {Job(1, 2.0): 3}]),
        (pdes.Map[Size, Size], {Size.LARGE: Size.LARGE}, [{2: 2}] * 2),
        (tuple[int, int], [1, 2], [(1, 2), (1, 2)]),
        (Route, pdes.each([[1, 2, 3], ()]), [(1, 2, 3), ()]),
        (pdes.Array[int], pdes.by_id(lambda ids: ids + 1), [[0], [0, 0]]),
        (pdes.Queue[int], pdes.by_id(lambda ids: ids[:, None] + [0, 5]), [[0, 5], [1, 6]]),
        (float, pdes.each([1, 2]), [1.0, 2.0]),
    ],
)
def test_a_field_starts_with_what_it_is_given(annotation, given, expected):
    assert repr(kept(annotation, given)) == repr(expected)


def test_a_python_lp_takes_a_plain_value_for_each():
    assert kept(list, pdes.each([["a"], [1, 2]]), base=pdes.PythonLP) == [["a"], [1, 2]]
    assert kept(int, [3, 4], base=pdes.PythonLP) == [3, 4]


@pytest.mark.parametrize(
    ("annotation", "given", "message"),
    [
        (pdes.Array[int], -1, "the length of Holder.field must be a whole number"),
        (pdes.Array[int], 2.0, "takes its length, or a sequence"),
        (pdes.Array[int], [1.5], "must be of type int"),
        (pdes.Array[int], [[1], [2, 3]], "use pdes.each"),
        (pdes.Array[int], pdes.each([1, 2, 3]), "3 values in pdes.each for 2 LPs"),
        (pdes.Array[pdes.Tally], [1, 2], "give the array's length"),
        (pdes.Array[pdes.Distribution], 2, "needs a distribution for each item"),
        (pdes.Array[pdes.Resource], [1, 0], "a whole number from 1"),
        (pdes.Array[str], 2, "each item of Holder.field has the type str"),
        (pdes.Array, 2, r"needs an item type, as in Array\[int\]"),
        (pdes.Queue[int], 2, "a sequence of its first items"),
        (pdes.Queue[int], {1, 2}, "a sequence of its first items"),
        (pdes.Map[int], {}, "needs a key and a value type"),
        (pdes.Map[int, pdes.Tally], {}, "each value of Holder.field must be int"),
        (pdes.Map[int, int], [1], "takes a dict"),
        (pdes.Map[int, int], {1.5: 1}, "each key of Holder.field must be of type int"),
        (Route, [1, 2, 3, 4], r"must be a tuple\[int, at most 3\]"),
        (tuple[int, ...], (), r"pdes.AtMost\(8\)"),
        (pdes.Table[Job], {"size": [1]}, "unknown column 'due'"),
        (pdes.Table[int], pdes.each([[1], [[1]]]), "differ in their dimensions"),
    ],
)
def test_a_wrong_value_or_type_is_refused(annotation, given, message):
    with pytest.raises(pdes.InputError, match=message):
        pdes.Model().add(lp_class(field=annotation), 2, field=given)


def logged(model, capsys):
    simulated(model, 2, interpret=True)
    return [
        line.partition(": ")[2] for line in capsys.readouterr().err.splitlines() if "LP" in line
    ]


def test_an_array_needs_its_length():
    model = pdes.Model()
    model.add(lp_class(field=pdes.Array[int]))
    with pytest.raises(pdes.InputError, match="give its length or items"):
        pdes.run(model, interpret=True)


@pytest.mark.parametrize("form", [dict, pd.DataFrame, lambda c: pd.DataFrame(c).to_records()])
def test_a_table_of_records_takes_columns(form, capsys):
    cls = lp_class(start=lambda self: self.log(*self.jobs), jobs=pdes.Table[Job])
    model = pdes.Model()
    model.add(cls, jobs=form({"due": [0.5, 2], "size": [3, 4]}))
    model.add(cls, 2, jobs=pdes.each([[Job(1, 1)], []]))
    model.add(cls, jobs=pdes.by_id(lambda ids: [[Job(lp, 0)] for lp in ids]))
    jobs = [[Job(3, 0.5), Job(4, 2.0)], [Job(1, 1.0)], [], [Job(3, 0.0)]]
    assert logged(model, capsys) == [" ".join(map(str, row)) for row in jobs]


def test_a_map_finds_each_of_many_first_keys(capsys):
    entries = {key << 40: key for key in range(-150, 150)}

    def start(self):
        self.entries[1] = 1
        self.log(all(self.entries[key] == value for key, value in entries.items()))

    model = pdes.Model()
    model.add(lp_class(pdes.PythonLP, start, entries=pdes.Map[int, int]), entries=entries)
    assert logged(model, capsys) == ["True"]


def test_each_item_of_an_array_has_its_own_distribution_stream_and_capacity(capsys):
    def start(self):
        self.log(self.times[0].draw(), *(desk.capacity for desk in self.desks))
        self.log(self.times[1].draw(), self.times[2].draw(), *(s.random() for s in self.streams))

    fields = {"times": pdes.Distribution, "streams": pdes.Stream, "desks": pdes.Resource}
    cls = lp_class(pdes.PythonLP, start, **{name: pdes.Array[t] for name, t in fields.items()})
    model, gap = pdes.Model(), dist.exponential(mean=1)
    model.add(cls, 2, times=[2.5, gap, gap], streams=2, desks=pdes.each([[3, 1], [4]]))
    lines = logged(model, capsys)
    assert lines[::2] == ["2.5 3 1", "2.5 4"]
    assert len(set(" ".join(lines[1::2]).split())) == 8


def test_a_group_stands_for_its_ids(capsys):
    def start(self):
        self.log(self.boss, *self.peers.tolist(), "to", *self.links)

    cls, model = lp_class(start=start, boss=int, peers=pdes.Table[int]), pdes.Model()
    one = model.add(cls, peers=[])
    two = model.add(cls, 2, boss=one, peers=one)
    one.set(boss=two[-1], peers=[two, one])
    model.link(two, one, lookahead=1)
    model.link(one, [two, two], lookahead=1)
    model.pool("two", two)
    model.expect(two, load=2)
    assert logged(model, capsys) == ["2 1 2 0 to 1 2", "0 0 to 0", "0 0 to 0"]


def test_link_all_links_to_every_other_lp(capsys):
    model = pdes.Model()
    model.add(lp_class(start=lambda self: self.log(*self.links)), 3)
    model.link_all(lookahead=0)
    model.link(2, 2, lookahead=0)
    assert logged(model, capsys) == ["1 2", "0 2", "0 1 2"]


def test_a_python_lp_may_have_its_own_links_and_sender(capsys):
    def start(self):
        self.links, self.sender = ["mine"], "me"
        self.log(self.links, self.sender)

    model = pdes.Model()
    model.add(lp_class(pdes.PythonLP, start))
    assert logged(model, capsys) == ["['mine'] me"]
