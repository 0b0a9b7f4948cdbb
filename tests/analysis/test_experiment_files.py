"""`pdes experiment` over ranks, its saved runs, and its report."""

import csv
import json
import shutil
import signal

import pandas
import pytest
from browser import check_page, needs_browser
from support import MODELS, cli, cli_json

import pdes

GAMBLER = MODELS / "gambler.py"


def answer(result):
    summary = result if isinstance(result, dict) else result.to_dict()
    return {key: value for key, value in summary.items() if key not in ("execution", "machine")}


def reused(result):
    return result.to_dict()["execution"]["reused"]


def test_three_ranks_give_the_result_of_one_and_their_runs_serve_one(tmp_path):
    settings = {"precision": 0.1, "on": "Bank.wait", "until": 1000, "antithetic": True}
    settings["sweep"] = {"service": [0.5, 0.7]}
    words = "--precision 0.1 --on Bank.wait --until 1000 --antithetic --sweep service=0.5,0.7"
    spread = cli_json("experiment", "queue-events", "-n", 3, *words.split(), "--out", tmp_path)
    assert answer(spread) == answer(pdes.experiment("queue-events", **settings))
    assert len(list(tmp_path.glob("runs/rank-*.jsonl"))) == 3
    again = pdes.experiment("queue-events", out=tmp_path, **settings)
    assert answer(again) == answer(spread) and reused(again) == spread["execution"]["runs"]


def test_a_folder_that_ranks_do_not_share_gets_a_warning(tmp_path, monkeypatch, caplog):
    def refuse(team, folder, purpose):
        raise pdes.InputError(f"{purpose} a folder that all ranks share")

    monkeypatch.setattr("pdes.analysis.experiments.api.require_shared", refuse)
    assert answer(pdes.experiment(GAMBLER, out=tmp_path)) == answer(pdes.experiment(GAMBLER))
    assert "an experiment needs a folder that all ranks share" in caplog.text


def test_ranks_that_share_a_long_run_give_the_result_of_one():
    words = ["--batches", 5, "--until", 2000, "--sample", 100]
    shared = cli_json("experiment", "roundabout", "-n", 2, "--kernel", "timewarp", *words)
    assert answer(shared) == answer(pdes.experiment("roundabout", batches=5, until=2e3, sample=100))


def test_the_first_failure_is_reported_whichever_rank_meets_it():
    rows = pdes.experiment(GAMBLER).to_pandas("observations")
    failing = rows.query("statistic == 'Gambler.draw.mean' and value > 0.5").replication
    assert len(failing) > 1
    done = cli("experiment", GAMBLER, "-n", 2, "--sweep", "fails_above=1,0.5")
    assert done.returncode == 1 and done.stderr.count("error:") == 1
    assert f"error: with fails_above=0.5: replication {failing.min()}: " in done.stderr


def test_a_killed_experiment_goes_on_from_its_finished_runs(tmp_path):
    (fuse := tmp_path / "fuse").write_text("6")
    command = ["experiment", GAMBLER, "--out", tmp_path / "out"]
    assert cli(*command, env={"GAMBLER_FUSE": str(fuse)}).returncode == -signal.SIGKILL
    journal = tmp_path / "out/runs/rank-0.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    fuse.write_text("5")
    resumed = cli_json(*command, env={"GAMBLER_FUSE": str(fuse)})
    assert resumed["execution"]["reused"] == 5
    assert answer(resumed) == answer(pdes.experiment(GAMBLER))
    assert reused(pdes.experiment(GAMBLER, out=tmp_path / "out")) == 10


def test_more_replications_and_sweep_values_reuse_the_saved_runs(tmp_path):
    pdes.experiment(GAMBLER, sweep={"counts_above": [0.2]}, replications=3, out=tmp_path)
    settings = {"sweep": {"counts_above": [0.1, 0.2]}, "replications": 4}
    extended = pdes.experiment(GAMBLER, out=tmp_path, **settings)
    assert reused(extended) == 3
    assert answer(extended) == answer(pdes.experiment(GAMBLER, **settings))


def test_runs_of_another_experiment_are_neither_used_nor_lost(tmp_path):
    path, out = shutil.copy(GAMBLER, tmp_path / "dice.py"), tmp_path / "out"
    pdes.experiment(path, replications=2, out=out)
    before = {file: file.read_bytes() for file in out.rglob("*.*")}
    changes = {
        "seed was 1, and is now 2": {"seed": 2},
        "counts_above was 0.0": {"parameters": {"counts_above": 0.5}},
        "its scenarios differ": {"sweep": {"counts_above": [0.5]}},
        "one has batches": {"batches": 2},
    }
    for finding, change in changes.items():
        with pytest.raises(pdes.InputError, match=finding):
            pdes.experiment(path, out=out, **change)
    path.write_text(path.read_text().replace("draw.add(value)", "draw.add(2 * value)"))
    with pytest.raises(pdes.InputError, match="handlers or constants differ"):
        pdes.experiment(path, out=out)
    assert {file: file.read_bytes() for file in out.rglob("*.*")} == before
    assert reused(pdes.experiment(path, replications=2, out=out, force=True)) == 0


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("estimates.csv", "mine", "exists already"),
        ("runs/manifest.json", '{"format": 2}', "has format 2"),
        ("runs/manifest.json", "[", "is damaged"),
    ],
)
def test_foreign_files_are_refused(tmp_path, name, content, message):
    (tmp_path / "runs").mkdir()
    (tmp_path / name).write_text(content)
    with pytest.raises(pdes.InputError, match=message):
        pdes.experiment(GAMBLER, out=tmp_path)
    assert (tmp_path / name).read_text() == content


def test_the_files_hold_the_result_and_pdes_report_draws_the_page_again(tmp_path):
    sweep = {"counts_above": [0.1, 0.6]}
    result = pdes.experiment(GAMBLER, sweep=sweep, out=tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text()) == result.to_dict()
    for table in ("estimates", "differences", "observations"):
        stored = pandas.read_csv(tmp_path / f"{table}.csv")
        pandas.testing.assert_frame_equal(stored, result.to_pandas(table))
    page = (tmp_path / "report.html").read_text()
    (tmp_path / "report.html").unlink()
    assert cli("report", tmp_path).returncode == 0
    assert (tmp_path / "report.html").read_text() == page
    assert "<svg" in result._repr_html_() and "counts_above=0.6" in result._repr_html_()


def test_the_command_prints_intervals_and_differences():
    done = cli("experiment", "queue-events", "--sweep", "service=0.5,0.7", "--confidence", 0.9)
    result = pdes.experiment("queue-events", sweep={"service": [0.5, 0.7]}, confidence=0.9)
    found = result.difference("Bank.wait", service=0.7)
    assert "Means with 90% confidence intervals" in done.stdout
    row = done.stdout.splitlines()[-1].split()
    assert [float(cell) for cell in row[2:4]] == pytest.approx([found.mean, found.half_width], 1e-4)
    assert row[-1] == "higher"


@needs_browser
def test_a_sweep_is_drawn_in_a_browser(tmp_path):
    sweep = {"service": [0.5, 0.6, 0.7], "gap": [1, 1.2]}
    pdes.experiment("queue-events", sweep=sweep, replications=3, out=tmp_path / "sweep")
    means, differences = check_page(tmp_path / "sweep/report.html")["charts"]
    assert {"service", "mean (model's units)", "Bank.wait.mean"} <= set(means["texts"])
    assert "difference (model's units)" in differences["texts"]


@needs_browser
def test_a_long_run_is_drawn_in_a_browser_with_its_welch_plot(tmp_path):
    pdes.experiment("queue-events", batches=10, warmup=500, out=tmp_path / "long-run")
    _, welch = check_page(tmp_path / "long-run/report.html")["charts"]
    assert {"simulated time (model's units)", "warm-up left out"} <= set(welch["texts"])


@needs_browser
def test_names_stay_text_in_the_page_and_the_tables(tmp_path):
    names, out = ["<script>x</script>", "=1+$a_$"], tmp_path / "names"
    pdes.experiment(GAMBLER, sweep={"name": names}, replications=2, out=out)
    seen = check_page(out / "report.html")
    assert f"Gambler[{names[0]}].draw.mean" in seen["text"]
    assert {f"name={name}" for name in names} <= set(seen["charts"][0]["texts"])
    with (out / "estimates.csv").open() as file:
        assert {row["name"] for row in csv.DictReader(file)} == {names[0], "'" + names[1]}
