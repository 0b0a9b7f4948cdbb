import csv
import html
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from browser import check_page, needs_browser
from support import PDES, cli, cli_json, execute

import pdes
from pdes.analysis.report import series
from pdes.analysis.report.folder import page_of
from pdes.analysis.report.page import Page
from pdes.analysis.report.run import report_run
from pdes.analysis.report.sketch import sketch
from pdes_models import phold, roundabout

NAME = "<b>$x$ & y"
NETWORK = f"""
from pdes_models.roundabout import Junction
import pdes

def build():
    model = pdes.Model(until=900)
    ring = model.add(
        Junction, 3, name=[{NAME!r}, "_second", "a name " * 20], next_junction=[1, 2, 0],
        green_time=20, crossing_time=2, travel_time=1, exit_probability=0.5,
        arrival_gap=pdes.dist.exponential(rate=0.18),
    )
    model.link(ring.ids, [1, 2, 0], lookahead=1)
    return model
"""


@needs_browser
def test_a_runs_page_shows_time_series_progress_and_the_model(tmp_path):
    (tmp_path / "ring.py").write_text(NETWORK)
    words = ["-n", 2, "--sample", 10, "--watch", "_s*", "--watch", 2, "--out", tmp_path]
    summary = cli_json("run", tmp_path / "ring.py", *words)
    assert [lp["id"] for lp in summary["samples"]["watched"]] == [1, 2]
    seen = check_page(tmp_path / "report.html")
    labels = {text for chart in seen["charts"] for text in chart["texts"]}
    assert labels >= {"Junction.entry_queue", "simulated time (model's units)", "wall time (s)"}
    assert labels >= {"GVT", "rank 1", "straggler", NAME, "_second"}
    assert summary["digest"] in seen["text"]


@pytest.mark.parametrize("pairs", [1, 20], ids=["bars", "histograms"])
def test_a_statistic_that_is_always_zero_is_named_and_not_drawn(pairs):
    series_of = {"Shop.lost": {"rate": [0.0, 0.0]}, "Shop.sold": {"rate": [0.0, 2.0]}}
    columns = {
        f"{name[5:]}.rate": np.tile(found["rate"], pairs) for name, found in series_of.items()
    }
    page = Page("shops")
    series.add_samples(page, {"time": [1, 2], "stats": series_of}, 0)
    table = {"id": np.arange(2 * pairs), "name": np.tile(["a", "b"], pairs), **columns}
    series.add_spreads(page, series.spreads({"Shop": table}))
    text = page.fragment()
    assert text.count(">Shop.sold<") == text.count("but 0: Shop.lost.") == 2
    assert ">Shop.lost<" not in text


def test_a_page_shows_hot_spots_and_moves_but_no_negative_cars_or_leads(tmp_path):
    model = roundabout.build()
    result = pdes.run(model, out=tmp_path)
    assert result.tables["Junction"]["on_the_ring.mean"].min() < 0
    # A rank that has no event between 1 and 9.
    behind = {"seconds": [0, 1], "local_time": [1, 1], "gvt": [1, 9]}
    result._summary |= {"ranks": 2, "progress": [behind, behind]}
    result._summary["partition"] |= {"moves": 7, "ranks_in_use": 1}
    result._summary["hot_spots"] = [
        {"id": 2, "label": NAME, "rank": 1, "events": 4321, "undone": 5}
    ]
    report_run(tmp_path, model, result, {"interpret": True})
    page = (tmp_path / "report.html").read_text()
    for shown in (html.escape(NAME), "4,321", "moves of LPs", "ranks in use", "max is one LP"):
        assert shown in page
    assert page.count("Junction.on_the_ring") == 1 < page.count("Junction.ring_queue")
    assert not re.search(r">\N{MINUS SIGN}[1-9]", page)


@needs_browser
def test_the_page_of_many_lps_has_histograms_and_stays_small(tmp_path):
    model = roundabout.build(junctions=20_000)
    report_run(tmp_path, model, pdes.run(model, until=30, out=tmp_path), {})
    assert "LPs" in check_page(tmp_path / "report.html")["charts"][0]["texts"]
    assert (tmp_path / "report.html").stat().st_size < 300_000
    first = json.loads((tmp_path / "details.json").read_text())["spreads"][0]
    assert sum(first["counts"]) == 20_000


def test_a_page_that_cannot_be_made_loses_no_result(tmp_path):
    (tmp_path / "report.html").write_text("about an earlier run")
    program = "import sys; sys.modules['matplotlib'] = None; from pdes.cli import main; main()"
    words = ["run", "roundabout", "--json", "--out", tmp_path, "--force"]
    done = execute([sys.executable, "-c", program, *words])
    assert done.returncode == 0 and "page could not be made" in done.stderr
    assert json.loads((tmp_path / "summary.json").read_text()) == json.loads(done.stdout)
    assert not (tmp_path / "report.html").exists()
    assert "Junction 2" in page_of(tmp_path).html()


def test_a_run_does_not_replace_a_page_unasked(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    done = cli("run", "roundabout", "--out", tmp_path)
    assert done.returncode == 2 and "report.html exists" in done.stderr
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_plain_run_loads_nothing_for_reports():
    done = execute([*PDES, "run", "roundabout"], env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "pdes.runtime.driver" in done.stderr
    assert "matplotlib" not in done.stderr and "pdes.analysis.report" not in done.stderr


def test_details_of_an_earlier_run_are_not_drawn(tmp_path):
    model = phold.build(lps=2)
    report_run(tmp_path, model, pdes.run(model, out=tmp_path), {})
    assert "Node 1" in page_of(tmp_path).html()
    pdes.run(phold.build(lps=1), out=tmp_path, force=True)
    assert "Node 1" not in page_of(tmp_path).html()


def test_results_stored_in_format_1_can_be_drawn(tmp_path):
    stored = Path(__file__).parents[1] / "release" / "0.1.0" / "shop" / "result"
    digest = json.loads((stored / "summary.json").read_text())["digest"]
    assert digest in page_of(shutil.copytree(stored, tmp_path / "old")).html()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read"),
        ("{", "not JSON"),
        ("[]", "no format number"),
        ('{"format": 2}', "has format 2"),
        ('{"format": 1, "kind": "poem"}', "unknown kind"),
        ('{"format": 1, "kind": "compare"}', "damaged"),
    ],
)
def test_a_folder_that_cannot_be_drawn_is_refused_with_the_cause(content, cause, tmp_path):
    if content:
        (tmp_path / "summary.json").write_text(content)
    with pytest.raises(pdes.InputError, match=cause):
        page_of(tmp_path)


def test_the_diagrams_commit_the_events_of_the_real_run(tmp_path):
    model = roundabout.build(travel_time=1)
    pdes.run(model, seed=3, until=400, trace=tmp_path / "trace.csv")
    with (tmp_path / "trace.csv").open() as file:
        trace = [(float(e["time"]), int(e["lp"]), int(e["sender"])) for e in csv.DictReader(file)]
    found = sketch(model, 3, ("conservative", "timewarp"), {"seed": 3})
    assert found["graph"]["links"] == [(0, 1), (1, 2), (2, 0)]
    conservative, timewarp = found["diagrams"]
    for diagram in found["diagrams"]:
        kept = [(e["time"], e["lp"], e["sender"]) for e in diagram["events"] if not e["is_undone"]]
        expected = [event for event in trace if diagram["start"] <= event[0] <= diagram["end"]]
        assert sorted(kept) == sorted(expected) != []
    assert conservative["nulls"] and not conservative["rollbacks"] and not timewarp["nulls"]
    assert all(null["promise"] >= null["time"] + 1 for null in conservative["nulls"])
    messages = {(e["lp"], e["time"]) for e in timewarp["events"] if e["sender"] != e["lp"]}
    stragglers = {(b["lp"], b["to"]) for b in timewarp["rollbacks"] if b["by_straggler"]}
    assert stragglers and stragglers <= messages


def test_running_totals_are_drawn_as_the_values_between_samples():
    times = np.array([10.0, 20.0, 30.0])
    tally = {"count": np.array([2, 2, 4.0]), "mean": np.array([3, 3, 5.0])}
    np.testing.assert_equal(series._curves(tally, times, 0)[1], [3, np.nan, 7])
    counter = {"count": np.array([0, 10, 40.0]), "rate": np.array([np.nan, 2, 40 / 15])}
    np.testing.assert_equal(series._curves(counter, times, 15)[1], [np.nan, 2, 3])


def test_a_result_converts_to_pandas_and_shows_in_a_notebook():
    model = roundabout.build()
    model.pool(NAME, [0])
    result = pdes.run(model, until=300, sample=100)
    delay = result.stats["Junction.delay"]
    assert result.to_pandas().loc["Junction.delay", "mean"] == delay.mean
    assert result.to_pandas("Junction")["delay.count"].sum() == delay.count
    samples = result.to_pandas("samples").set_index(["statistic", "time"]).loc["Junction.delay"]
    assert samples.loc[100, "mean"] == pdes.run(model, until=100).stats["Junction.delay"].mean
    assert "&lt;b&gt;$x$ &amp; y" in result._repr_html_()
    with pytest.raises(pdes.InputError, match="did you mean 'Junction'"):
        result.to_pandas("Junctions")
