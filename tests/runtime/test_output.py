import csv
import json
import os

import pytest
from support import MODELS, PARALLEL_KERNELS, answer, cli, cli_json, simulated

import pdes
from models import faulty, shop


def files_in(folder):
    paths = [path for path in folder.rglob("*") if path.suffix in (".csv", ".txt")]
    return {str(path.relative_to(folder)): path.read_text() for path in paths}


def outputs(folder):
    return {"out": folder, "log": folder / "log.txt", "trace": folder / "trace.csv"}


@pytest.mark.parametrize(
    "parameters", [{}, {"closes_after": 60}, {"closes_after": 60, "notice": 0}], ids=str
)
def test_log_rows_trace_tables_and_stop_are_the_same_under_every_kernel(parameters, tmp_path):
    reference = pdes.run(shop.build(**parameters), **outputs(tmp_path / "sequential"))
    expected = files_in(tmp_path / "sequential")
    assert set(expected) == {"Till.csv", "rows/Receipt.csv", "log.txt", "trace.csv"}
    assert expected["trace.csv"].count("\n") == 1 + reference.events.committed
    assert "complaint" in expected["log.txt"]
    for name, kernel in PARALLEL_KERNELS.items():
        result = simulated(shop.build(**parameters), 3, **kernel, **outputs(tmp_path / name))
        assert answer(result) == answer(reference)
        assert files_in(tmp_path / name) == expected
        assert name == "conservative" or result.events.rolled_back > 0


def test_stop_ends_the_run_its_notice_after_the_event_that_asks():
    at_once = pdes.run(shop.build(closes_after=60, notice=0))
    assert at_once.tables["Till"]["served.count"].max() == 60
    assert pdes.run(shop.build(closes_after=60, notice=3)).end_time == at_once.end_time + 3


@pytest.mark.any_mpi
def test_real_ranks_write_the_same_files(tmp_path):
    pdes.run(shop.build(), until=3000, **outputs(tmp_path / "one"))
    words = [f"--{name}={path}" for name, path in outputs(tmp_path / "three").items()]
    printed = cli_json("run", MODELS / "shop.py", "--until", 3000, "-n", 3, *words)
    found = files_in(tmp_path / "three")
    assert found.items() >= files_in(tmp_path / "one").items()
    assert json.loads((tmp_path / "three" / "summary.json").read_text()) == printed
    header = "till,left,customer.arrived,customer.visits,customer.is_regular\n"
    assert found["rows/Receipt.csv"].startswith(header)


def test_names_stay_text_in_csv(tmp_path):
    model, names = pdes.Model(until=5), ["=1+1", 'a,"b"\nc', "駅", "-5"]
    model.add(shop.Till, 4, name=names, gap=1, service=1, closes_after=-1)
    pdes.run(model, out=tmp_path)
    with (tmp_path / "Till.csv").open(encoding="utf-8", newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+1", names[1], "駅", "'-5"]


def test_earlier_results_are_replaced_only_by_force(tmp_path):
    pdes.run(shop.build(), **outputs(tmp_path))
    before = files_in(tmp_path)
    with pytest.raises(pdes.InputError, match=r"exists already.*--force"):
        pdes.run(shop.build(), seed=2, out=tmp_path)
    assert files_in(tmp_path) == before
    pdes.run(shop.build(), seed=2, force=True, **outputs(tmp_path))
    assert files_in(tmp_path)["Till.csv"] != before["Till.csv"]


@pytest.mark.parametrize("option", ["out", "checkpoint", "trace"])
def test_a_place_that_cannot_be_written_is_refused_before_the_run(option, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(pdes.InputError, match="cannot write in"):
        pdes.run(shop.build(), until=1e15, **{option: tmp_path / "file" / "below"})


def test_a_full_disk_is_named_and_the_earlier_files_are_kept(tmp_path):
    pdes.run(shop.build(), **outputs(tmp_path))
    before = files_in(tmp_path)
    (tmp_path / "Till.csv.partial").symlink_to("/dev/full")
    done = cli("run", MODELS / "shop.py", "--seed", 2, "--out", tmp_path, "--force")
    assert done.returncode == 1
    assert "Till.csv: No space left on device; earlier files are kept" in done.stderr
    assert files_in(tmp_path) == before


def test_force_never_mixes_the_files_of_two_runs(tmp_path):
    pdes.run(shop.build(), out=tmp_path)
    pdes.run(shop.build(), warmup=0, until=0.001, out=tmp_path, force=True)
    assert not list((tmp_path / "rows").iterdir())
    before, trace = files_in(tmp_path), tmp_path / "trace.csv"
    with pytest.raises(pdes.RunError):
        pdes.run(faulty.build(faulty.Fault.RAISE), out=tmp_path, trace=trace, force=True)
    assert not trace.exists() and (tmp_path / "trace.csv.partial").stat().st_size > 0
    assert files_in(tmp_path).items() >= before.items()


def test_a_link_is_written_through_and_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    pdes.run(shop.build(), log=tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "target").read_text().startswith("t=")


def test_a_run_without_an_end_stops_at_the_most_samples(monkeypatch):
    monkeypatch.setattr("pdes.runtime.run_loop.MOST_SAMPLES", 5)
    with pytest.raises(pdes.RunError, match="has 5 samples"):
        pdes.run(shop.build(), until=float("inf"), sample=20)


class Ticker(pdes.PythonLP):
    def start(self):
        self.schedule(1, Ticker.tick)

    @pdes.event
    def tick(self):
        self.schedule(1, Ticker.tick)
        if (self.id, self.now) == (0, 8):
            self.stop()


@pytest.mark.parametrize("kernel", PARALLEL_KERNELS)
def test_a_stop_with_notice_is_not_forgotten_at_a_sample(kernel):
    model = pdes.Model(until=100, stop_notice=5)
    model.add(Ticker, 2)
    # Nothing but the stop keeps the other rank from running on.
    model.link(0, 1, lookahead=50)
    result = simulated(model, 2, sample=10, **PARALLEL_KERNELS[kernel])
    assert (result.end_time, result.events.committed) == (13, 24)


@pytest.mark.parametrize("sample", [3, 7, 11, 19])
def test_samples_do_not_change_the_answer_of_a_run_that_stops(sample):
    model, settings = shop.build(closes_after=40, notice=20), {"sample": sample, "log": os.devnull}
    expected = pdes.run(model, **settings)
    assert expected.end_time < 200
    assert answer(simulated(model, 4, kernel="conservative", **settings)) == answer(expected)
