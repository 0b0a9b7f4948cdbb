"""`at_end` methods, kept fields and rows, and rich state in checkpoints."""

import numpy as np
import pytest
from support import answer, one_answer, simulated

import pdes
from models import crossbar


def test_the_crossbar_gives_the_values_of_simpy_under_every_kernel():
    result = one_answer(crossbar.build(), ranks=(1, 2, 3, 4))["sequential", 1]
    assert [result.stats[f"Switch.sent[{port}]"].count for port in (0, 1)] == [97, 72]
    assert result.stats["Switch.worst_line"].max == 11
    assert round(result.stats["Sink.delay"].mean, 6) == 9.334766
    assert list(result.tables["Source"]["made"]) == [63, 72, 45]
    assert list(result.tables["Switch"]["last_sender"]) == [0]


@pytest.mark.parametrize("interpret", [False, True])
def test_the_crossbar_resumes_on_other_ranks(interpret, tmp_path):
    model = crossbar.build()
    model.keep(crossbar.Switch, "port_of", "lines", "longest")
    simulated(model, 3, until=90, checkpoint=tmp_path)
    resumed, whole = pdes.resume(tmp_path, model, until=200, interpret=interpret), pdes.run(model)
    assert answer(resumed) == answer(whole)
    np.testing.assert_equal(resumed.tables, whole.tables)
    assert whole.tables["Switch"]["port_of"][0] == {100: 0, 101: 1, 102: 0}


class Tick(pdes.Record):
    lp: int
    time: float
    is_last: bool


class Clock(pdes.LP):
    ticks: int
    latest: Tick
    by_parity: pdes.Array[pdes.Histogram]
    total: pdes.Tally

    def start(self) -> None:
        self.schedule(0.1, Clock.tick)

    @pdes.event
    def tick(self) -> None:
        self.ticks += 1
        self.latest = Tick(self.id, self.now, False)
        self.write(self.latest)
        self.by_parity[self.ticks % len(self.by_parity)].add(self.ticks)
        if self.ticks < 6:
            self.schedule(1.0, Clock.tick)

    @pdes.at_end
    def sum_up(self) -> None:
        self.total.add(self.ticks)
        self.ticks *= 10
        self.write(Tick(self.id, self.now, True))


class LoudClock(Clock, pdes.PythonLP, report_as=Clock):
    sends: bool

    def sum_up(self) -> None:
        super().sum_up()
        self.log("first")

    @pdes.at_end
    def leave(self) -> None:
        self.log("second")
        if self.sends:
            self.schedule(1.0, Clock.tick)


def clocks(sends=False):
    model = pdes.Model()
    model.add(Clock, by_parity=1)
    model.add(LoudClock, 2, by_parity=pdes.each([2, 3]), sends=sends)
    model.keep(Clock, "ticks", "latest")
    model.keep(Tick)
    return model


def test_at_end_methods_run_once_in_order_on_the_final_state(tmp_path):
    one_answer(clocks(), ranks=(2,), interpret=True, log="/dev/null")
    result = simulated(clocks(), 2, interpret=True, log=tmp_path / "log", until=3, sample=1)
    lines = [f"t=3.0 LP {lp}: {word}" for lp in (1, 2) for word in ("first", "second")]
    assert (tmp_path / "log").read_text().splitlines() == lines
    assert result.to_dict()["samples"]["stats"]["Clock.total"]["sum"] == [0, 0, 9]
    assert result.tables["Clock"]["ticks"].tolist() == [30, 30, 30]
    assert result.tables["Clock"]["latest.time"].tolist() == [2.1] * 3


def test_statistics_in_arrays_pool_over_the_lps_that_have_the_index():
    result = pdes.run(clocks(), interpret=True)
    sums = {name: figures.sum for name, figures in result.stats.items() if "parity" in name}
    expected = [21 + (2 + 4 + 6) + (3 + 6), (1 + 3 + 5) + (1 + 4), 2 + 5]
    assert sums == {f"Clock.by_parity[{index}]": total for index, total in enumerate(expected)}
    assert result.tables["Clock"]["by_parity[2].count"].tolist() == [0, 0, 2]
    assert result.stats["Clock.by_parity[2]"].p99 == 5


def test_a_checkpoint_holds_the_state_and_the_rows_from_before_the_end(tmp_path):
    simulated(clocks(), 2, until=3, checkpoint=tmp_path, interpret=True)
    resumed = pdes.resume(tmp_path, clocks(), until=9, trust=True, interpret=True)
    assert resumed.tables["Clock"]["ticks"].tolist() == [60, 60, 60]
    rows = resumed.to_pandas("Tick")
    times = np.cumsum([0.1, 1, 1, 1, 1, 1]).tolist()
    assert rows["time"].tolist() == np.repeat([*times, 9], 3).tolist()
    assert rows["is_last"].tolist() == [False] * 18 + [True] * 3
    assert rows["lp"].tolist() == [0, 1, 2] * 7


def test_an_at_end_method_cannot_send():
    message = r"LoudClock \(LP 1\) at t=5.1 in leave: .* cannot send .*test_final_state.py:\d+"
    with pytest.raises(pdes.RunError, match=message):
        simulated(clocks(sends=True), 2, interpret=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Clock, "tiks"), "did you mean 'ticks'"),
        ((Clock, "total"), "Statistics are in the table already"),
        ((Clock,), "name the fields"),
        ((Tick, "when"), "unknown field of Tick"),
        (("Clock", "ticks"), "takes a subclass"),
    ],
)
def test_what_cannot_be_kept_is_refused(arguments, message):
    with pytest.raises(pdes.InputError, match=message):
        pdes.Model().keep(*arguments)
