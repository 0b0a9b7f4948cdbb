import csv
import json
import os
import shlex
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest
from browser import check_page, needs_browser
from support import PDES, cli, cli_json, execute, started
from warm import warm_python

import pdes
from pdes.launch.launcher import launch_command
from pdes_models import roundabout

KERNELS = [("conservative", None), ("timewarp", "aggressive"), ("timewarp", "lazy"), ("auto", None)]

# Its runs leave their process ids, and those that `hang` lists never end.
AWKWARD = """
import os, time
from pdes_models import roundabout

def build(hang: tuple[int, ...] = (), is_fickle=False, fails=False, tag="", pause=0.0):
    model = roundabout.build(travel_time=10 + is_fickle * os.getppid() / 1e7)
    runs = []

    def linger(report):
        runs.append(report)
        print("a model may print")
        time.sleep(pause)
        if fails:
            raise ValueError("no good")
        if len(runs) in hang:
            open(f"{os.path.dirname(__file__)}/{os.getpid()}.pid", "w").close()
            time.sleep(100)

    model.report(linger)
    return model
"""


@pytest.fixture
def awkward(tmp_path, monkeypatch):
    # `pdes.compare` starts its ranks with this.
    monkeypatch.setattr(sys, "executable", warm_python())
    (tmp_path / "awkward.py").write_text(AWKWARD)
    return tmp_path / "awkward.py"


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("comparison")
    words = "roundabout -n 1,2 --sweep travel_time=1,10 --until 600 --seed 7 --repeat 1"
    return folder, cli_json("compare", *words.split(), "--out", folder)


def read_csv(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def all_have_ended(folder):
    statuses = [Path("/proc", path.stem, "status") for path in folder.glob("*.pid")]
    try:
        return all("zombie" in status.read_text() for status in statuses if status.exists())
    except OSError:
        return False


def test_every_kernel_runs_on_every_rank_count_and_gives_the_models_answer(swept):
    for scenario, travel_time in zip(swept[1]["scenarios"], (1, 10), strict=True):
        expected = pdes.run(roundabout.build(travel_time=travel_time), until=600, seed=7)
        assert scenario["swept"] == {"travel_time": travel_time}
        assert (scenario["digest"], scenario["events"]) == (
            expected.digest,
            expected.events.committed,
        )
        assert 1 < scenario["speedup_bound"] < 3
        rows = {(r["kernel"], r["cancellation"], r["ranks"]): r for r in scenario["results"]}
        assert list(rows) == [("sequential", None, 1), *((*k, n) for n in (1, 2) for k in KERNELS)]
        assert rows["conservative", None, 2]["rolled_back"] == 0
        assert rows["conservative", None, 2]["remote_events"] > 0
        assert rows["timewarp", "aggressive", 2]["lazy_hits"] == 0
        (ceiling,) = scenario["ceilings"]
        assert ceiling["speedup"] == 2 * scenario["results"][0]["seconds"] / ceiling["seconds"]
        assert [rows["auto", None, n]["ceiling"] for n in (1, 2)] == [None, ceiling["speedup"]]
        for row in rows.values():
            assert row["working"] + row["waiting"] + row["undoing"] == pytest.approx(1)


def test_the_files_hold_what_was_printed(swept):
    folder, summary = swept
    assert json.loads((folder / "summary.json").read_text()) == summary
    expected = [
        (scenario["swept"]["travel_time"], row["kernel"], row["seconds"])
        for scenario in summary["scenarios"]
        for row in scenario["results"]
    ]
    for name in ("results.csv", "runs.csv"):
        rows = read_csv(folder / name)
        assert [
            (float(r["travel_time"]), r["kernel"], float(r["seconds"])) for r in rows
        ] == expected


@needs_browser
def test_the_page_has_its_charts_and_says_how_it_was_made(swept):
    seen = check_page(swept[0] / "report.html")
    labels = {text for chart in seen["charts"] for text in chart["texts"]}
    assert labels >= {"travel_time", "ranks", "speed-up (sequential = 1)", "undoing", "GVT"}
    assert labels >= {"auto", "machine's ceiling"}
    assert labels >= {"Junction 2", "message", "null message", "straggler", "rollback"}
    assert swept[1]["machine"]["mpi"] in seen["text"]
    assert "green_time=20.0" in seen["text"] and "simulated network" in seen["text"]


def test_report_draws_the_same_page_again(swept, tmp_path):
    copy = shutil.copytree(swept[0], tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))
    assert cli("report", copy).returncode == 0
    assert (copy / "report.html").read_text() == (swept[0] / "report.html").read_text()


def test_earlier_results_are_not_replaced_unasked(swept):
    with pytest.raises(pdes.InputError, match="--force"):
        pdes.compare("roundabout", out=swept[0])


def test_differing_digests_fail_loudly(awkward):
    done = execute([*PDES, "compare", awkward, "--set", "is_fickle=yes", "--until", 100])
    assert (done.returncode, done.stdout) == (1, "")
    assert "THE ANSWERS DIFFER: sequential gave digest" in done.stderr


def test_a_failure_names_the_scenario_and_the_configuration(awkward):
    with pytest.raises(pdes.RunError, match=r"(?s)with fails=True: sequential: .*no good"):
        pdes.compare(awkward, sweep={"fails": [True]}, until=100)


def test_a_configuration_that_takes_too_long_is_ended_and_the_rest_go_on(awkward, tmp_path):
    options = {"repeat": 1, "until": 100, "timeout": 2, "out": tmp_path / "out"}
    found = pdes.compare(awkward, parameters={"hang": "2"}, sweep={"tag": ["=1+1"]}, **options)
    results = found.to_pandas()
    assert results.timed_out.tolist() == [False, False, True, False, True]
    assert results.seconds.isna().tolist() == [False, False, True, False, True]
    assert "timed out" in (tmp_path / "out" / "report.html").read_text()
    assert {row["tag"] for row in read_csv(tmp_path / "out" / "results.csv")} == {"'=1+1"}
    wait_until(lambda: all_have_ended(tmp_path), 2)


def test_stopping_the_command_ends_its_ranks_and_keeps_the_finished_runs(awkward, tmp_path):
    words = ["--set", "hang=2", "--sweep", "tag=a,b", "--until", 100, "--out", tmp_path / "out"]
    with started([*PDES, "compare", awkward, *words]) as process:
        wait_until(lambda: list(tmp_path.glob("*.pid")), 60)
        process.send_signal(signal.SIGTERM)
        printed, said = process.communicate(timeout=60)
        assert process.returncode == 130
        wait_until(lambda: all_have_ended(tmp_path), 5)
    assert "it has 2 of 50 runs" in said and "not run" in printed
    kept = read_csv(tmp_path / "out" / "runs.csv")
    assert [run["kernel"] for run in kept] == ["sequential", "conservative"]
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["complete"] is False
    assert "Not every kernel has run" in (tmp_path / "out" / "report.html").read_text()


def test_a_failure_keeps_the_earlier_rounds(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr("pdes.analysis.comparison.api.SAVING_SECONDS", 0)
    options = {"ranks": 1, "repeat": 1, "until": 100, "out": tmp_path / "out"}
    with pytest.raises(pdes.RunError, match="no good"):
        pdes.compare(awkward, sweep={"fails": [False, True]}, **options)
    assert [run["fails"] for run in read_csv(tmp_path / "out" / "runs.csv")] == ["False"] * 5


def test_each_protocol_is_timed_on_request_and_lost_cpu_time_is_noticed(awkward):
    options = {"repeat": 1, "until": 100, "transport": "mpi", "ceiling": False}
    found = pdes.compare(awkward, parameters={"pause": 0.3}, protocols="all", **options)
    rows = found.to_pandas().query("kernel == 'conservative'").set_index("protocol")
    assert list(rows.index) == ["null-messages", "windows", "adaptive"]
    assert rows.null_messages["windows"] == 0 < rows.null_messages["null-messages"]
    assert rows.ceiling.isna().all()
    assert any("the machine was busy" in warning for warning in found.warnings)


def test_a_launcher_starts_every_round_and_too_few_cores_are_flagged(tmp_path):
    script = tmp_path / "one core.py"
    script.write_text(
        "import os, sys\n"
        "print(sys.argv[1], file=open('launches', 'a'), flush=True)\n"
        "print('a launcher may talk', flush=True)\n"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        f"words = {launch_command(999)!r}\n"
        "words[2] = sys.argv[1]\n"
        "os.environ['OMPI_MCA_hwloc_base_binding_policy'] = 'none'\n"
        "os.execv(words[0], words + sys.argv[2:])\n"
    )
    launcher = shlex.join([sys.executable, str(script)]) + " {ranks}"
    words = ["roundabout", "--until", 50, "--repeat", 2, "--launcher", launcher]
    done = cli("compare", *words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "launches").read_text().split() == ["1", "2", "1", "2"]
    assert "2 ranks had only 1 core" in done.stderr and "too few cores" in done.stdout
    assert sorted(os.listdir(tmp_path)) == ["launches", "one core.py"]


CELL = """
from __future__ import annotations
import pdes

class Parcel(pdes.Record):
    weight: float

class Depot(pdes.LP):
    shelf: pdes.Queue[Parcel]
    weight: pdes.Tally

    def start(self):
        self.schedule(1.0, Depot.receive, 2.0)

    @pdes.event
    def receive(self, weight: float):
        self.shelf.append(Parcel(weight))
        self.weight.add(self.shelf.popleft().weight)
        self.send(1 - self.id, self.rng.exponential(1.0), Depot.receive, weight + 1)

model = pdes.Model(until=50)
model.add(Depot, 2)
found = pdes.compare(model, repeat=1)
assert found.to_dict()["scenarios"][0]["digest"] == pdes.run(model).digest
assert "<svg" in found._repr_html_() and len(found.to_pandas("runs")) == 5
"""


def test_a_model_from_a_notebook_cell_reaches_the_ranks():
    # A notebook keeps a cell's text in linecache, under a name that no file has.
    program = (
        f"import linecache; cell = {CELL!r}\n"
        "linecache.cache['<cell>'] = len(cell), None, cell.splitlines(True), '<cell>'\n"
        "exec(compile(cell, '<cell>', 'exec'))"
    )
    done = execute([sys.executable, "-c", program])
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ranks": [2, 0]}, "number of ranks"),
        ({"ranks": []}, "at least one"),
        ({"repeat": 0}, "repeat"),
        ({"timeout": "soon"}, "timeout must be a time"),
        ({"launcher": "env"}, "needs {ranks}"),
        ({"launcher": "no-such-launcher {ranks}"}, "cannot find"),
        ({"launcher": "'env {ranks}"}, "closing quotation"),
        ({"kernel": "timewarp"}, "unknown option"),
        ({"protocols": "window"}, "did you mean 'windows'"),
        ({"transport": "pigeon"}, "unknown transport"),
        ({"sweep": {"travel": [1]}}, "did you mean 'travel_time'"),
        ({"sweep": {"travel_time": [1, -1]}}, "with travel_time=-1"),
        ({"sweep": {"travel_time": ["1", "1.0"]}}, "twice"),
        ({"partition": [0, 1, 2]}, "rank 2"),
    ],
)
def test_bad_input_is_refused_before_anything_is_timed(options, cause, caplog):
    with caplog.at_level("INFO", "pdes"), pytest.raises(pdes.InputError, match=cause):
        pdes.compare("roundabout", **options)
    assert "round 1" not in caplog.text
