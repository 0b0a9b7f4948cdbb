import csv
import io
import json
import math
import statistics
from fractions import Fraction

import duckdb
import numpy as np
import pandas
import pytest
from support import MODELS, answer, cli_json, simulated

import pdes
from models import shop
from pdes.results.csv_text import write_table
from pdes.runtime import collecting
from runtime.test_checkpoints import resumed
from runtime.test_output import files_in


class Gauge(pdes.PythonLP):
    value: float
    repeats: int
    seen: pdes.Tally
    held: pdes.Level

    def start(self):
        self.held.set(self.value)
        for _ in range(self.repeats):
            self.seen.add(self.value)
        self.schedule(0.5, Gauge.idle)

    @pdes.event
    def idle(self):
        pass


def gauges(values, repeats=1):
    model = pdes.Model(until=1)
    model.add(Gauge, len(values), value=list(map(float, values)), repeats=repeats)
    return model


RANDOM = np.random.default_rng(3)


@pytest.mark.parametrize(
    ("values", "repeats"),
    [
        ([1e150, 1, -1e150, 2**-60, 3], [1] * 5),
        (1e9 + RANDOM.random(70), RANDOM.integers(1, 9, 70).tolist()),
        (RANDOM.normal(size=70) * 10.0 ** RANDOM.integers(-100, 100, 70), [2] * 70),
        ([5e-324, 1e-310, -0.0, 0.0], [1] * 4),
        ([0.1, 0.1, 0.1], [4100, 3, 1]),
        ([-0.7, 12.3], [4100, 3]),
    ],
    ids=["cancelling", "far from 0", "all sizes", "subnormal", "constant", "large counts"],
)
def test_pooled_figures_are_those_of_exact_arithmetic(values, repeats):
    stats = simulated(gauges(values, repeats), 3, kernel="conservative").stats
    observed = [Fraction(value) for value in np.repeat(values, repeats).tolist()]
    seen = stats["Gauge.seen"]
    assert (seen.count, seen.min, seen.max) == (len(observed), min(values), max(values))
    assert seen.mean == float(statistics.mean(observed))
    assert seen.sd == math.sqrt(float(statistics.variance(observed)))
    assert stats["Gauge.held"].mean == math.fsum(values) / len(values)


def test_an_infinite_value_leaves_the_mean_undefined():
    stats = simulated(gauges([1, math.inf, 2]), 2, kernel="conservative").stats
    assert (stats["Gauge.seen"].count, stats["Gauge.seen"].mean) == (3, None)
    assert stats["Gauge.held"].final is None


def test_tables_are_gathered_only_if_asked_for_and_files_are_the_same(tmp_path, monkeypatch):
    whole = pdes.run(shop.build(), sample=7, out=tmp_path / "whole")
    monkeypatch.setattr(collecting, "LPS_AT_ONCE", 2)
    monkeypatch.setattr(collecting, "MOST_TOTALS", 20)
    found = simulated(shop.build(), 3, sample=7, tables=False, out=tmp_path / "pieces")
    assert (found.is_root, found.tables, answer(found)) == (True, {}, answer(whole))
    assert found.to_dict()["samples"] == whole.to_dict()["samples"]
    assert files_in(tmp_path / "pieces") == files_in(tmp_path / "whole")


@pytest.mark.parametrize("tables", [True, False])
def test_a_reporter_can_work_on_pieces_of_the_tables(tables, tmp_path, monkeypatch):
    def greatest(pieces):
        table = pieces["Gauge"]
        table["double"] = 2 * table["held.final"]
        return {"Gauge": np.argsort(-table["double"])[:1]}

    def report(figures):
        doubles = figures.tables["Gauge"]["double"] if figures.tables else [-1]
        figures.stats["Top"] = {"max": max(doubles)}

    monkeypatch.setattr(collecting, "LPS_AT_ONCE", 2)
    model = gauges([3, 1, 4, 1, 5, 9, 2])
    model.report(report, rows=greatest)
    result = simulated(model, 2, kernel="conservative", sample=0.6, tables=tables, out=tmp_path)
    assert result.to_dict()["samples"]["stats"]["Top"]["max"] == [-1, 18]
    assert pandas.read_csv(tmp_path / "Gauge.csv")["double"].tolist() == [6, 2, 8, 2, 10, 18, 4]


def read_exactly(path):
    return duckdb.read_csv(str(path)).df()


def frames(folder, suffix):
    found = {}
    for path in folder.rglob(f"[A-Z]*.{suffix}"):
        frame = pandas.read_parquet(path) if suffix == "parquet" else read_exactly(path)
        frame = frame.drop(columns="name", errors="ignore")
        found[path.stem] = frame.sort_values(list(frame.columns)).to_dict("list")
    assert found.keys() == {"Till", "Receipt"}
    return found


def test_each_rank_writes_its_own_parquet_files_which_make_one_data_set(tmp_path):
    pdes.run(shop.build(), out=tmp_path)
    expected = frames(tmp_path, "csv")
    words = ["--partition", "round-robin", "--format", "parquet", "--out", tmp_path, "--force"]
    summary = cli_json("run", MODELS / "shop.py", "-n", 2, *words)
    np.testing.assert_equal(frames(tmp_path, "parquet"), expected)
    assert len(list(tmp_path.glob("Till.parquet/*"))) == len(list(tmp_path.glob("rows/*/*"))) == 2
    assert not [*tmp_path.rglob("*.csv"), *tmp_path.rglob("*.partial")]
    served = duckdb.sql(f"select sum(\"served.count\") from '{tmp_path}/Till.parquet/*.parquet'")
    assert served.fetchall() == [(summary["stats"]["Till.served"]["count"],)]
    assert json.loads((tmp_path / "details.json").read_text())["spreads"]
    pdes.run(shop.build(), out=tmp_path, format="parquet", force=True)
    np.testing.assert_equal(frames(tmp_path, "parquet"), expected)


def test_parquet_rows_are_whole_after_resuming(tmp_path):
    pdes.run(shop.build(), out=tmp_path / "whole")
    first = {"out": tmp_path / "first", "format": "parquet", "checkpoint": tmp_path / "saved"}
    pdes.run(shop.build(), until=50, **first)
    resumed(tmp_path / "saved", shop.build(), 2, until=200, out=tmp_path / "last", format="parquet")
    np.testing.assert_equal(frames(tmp_path / "last", "parquet"), frames(tmp_path / "whole", "csv"))


def test_csv_is_what_pythons_own_writer_gives():
    floats = RANDOM.normal(size=5000) * 10.0 ** RANDOM.integers(-9, 20, 5000)
    floats[:8] = [math.inf, -math.inf, math.nan, -0.0, 1e-4, 1e16, 5e-324, 1.0]
    table = {
        "id": np.arange(5000),
        'a "b", c': np.array(['say "hi", null\n', "", None, [1, 2], 1.5] * 1000, object),
        "x": floats,
        "y": floats[::-1],
        "flag": floats > 0,
    }
    found, expected = io.StringIO(), io.StringIO()
    write_table(found, table)
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    cells = [[None if cell != cell else cell for cell in row] for row in rows]
    csv.writer(expected, lineterminator="\n").writerows([list(table), *cells])
    assert found.getvalue().splitlines() == expected.getvalue().splitlines()
