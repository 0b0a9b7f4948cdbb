import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Literal

import pytest
from support import MODELS, PDES, answer, cli, cli_json, execute

import pdes
from models import shop
from pdes.analysis.check import check
from pdes.engine.event import UNSAVED, Process
from pdes.launch.launcher import launch_command
from pdes.launch.library import vendor
from pdes.loading.parameters import Parameter
from pdes.native.struct import layout_of
from pdes.rank import engine_setup
from pdes.rank.options import duration


def test_json_has_the_promised_keys_and_the_default_kernel_follows_the_ranks():
    alone = cli_json("run", "phold", "--set", "lps=1e2", "--until", 10)
    assert {
        "format": 1,
        "model": "phold",
        "ranks": 1,
        "seed": 1,
        "until": 10,
    }.items() <= alone.items()
    assert alone["events"].keys() >= {"committed", "processed", "rolled_back"}
    assert alone["sync"].keys() >= {"null_messages", "anti_messages", "rollbacks", "gvt_rounds"}
    assert alone["seconds"].keys() >= {"setup", "run"}
    launched = execute([*launch_command(2), *PDES, "run", "phold", "--set=lps=100", "--until=10"])
    assert (alone["kernel"], launched.stdout.count(alone["digest"])) == ("sequential", 1)
    assert "auto on 2 ranks" in launched.stdout


def test_the_closing_table_has_the_statistics_and_the_costs():
    table = cli("run", "roundabout").stdout
    for word in (
        "Junction.journey_time",
        "efficiency",
        "null messages",
        "GVT rounds",
        "peak memory",
    ):
        assert word in table


def test_a_terminal_gets_a_progress_bar_also_from_behind_the_launcher():
    ours, theirs = pty.openpty()
    command = [*PDES, "run", "phold", "--set=work=20000", "--set=lps=64", "--until=25", "-n", "2"]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True, timeout=180)
    os.close(theirs)
    shown = os.read(ours, 2**16).decode(errors="replace")
    os.close(ours)
    assert "━" in shown and "events/s" in shown and "left" in shown


def test_a_partition_file_places_the_lps(tmp_path):
    path = tmp_path / "ranks.txt"
    path.write_text("# all on one\r\n1\r\n1\r\n1\r\n", encoding="utf-16")
    result = cli_json("run", "roundabout", "-n", 2, "--partition", path)
    assert result["sync"]["remote_events"] == 0
    assert answer(result) == answer(cli_json("run", "roundabout"))


def test_a_models_file_is_suggested_for_its_name_without_the_suffix(tmp_path):
    (tmp_path / "bikes.py").touch()
    assert "did you mean 'bikes.py'?" in cli("run", "bikes", cwd=tmp_path).stderr


def test_a_name_from_simpy_points_to_its_form_here():
    with pytest.raises(AttributeError, match=r"pdes\.Resource.*preempt=True"):
        _ = pdes.PreemptiveResource


def test_models_version_and_help():
    listing = cli("models").stdout
    assert all(word in listing for word in ("phold", "lookahead", "roundabout", "green_time"))
    assert cli("--version").stdout == f"pdes {pdes.__version__}\n"
    assert "--cancellation" in cli("run", "--help").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rounabout"], "unknown model 'rounabout'; did you mean 'roundabout'?"),
        (["missing.py"], "cannot read missing.py"),
        (["phold", "--set", "lp=3"], "unknown parameter of phold 'lp'; did you mean 'lps'?"),
        (["phold", "--set", "lps=many"], "lps must be a whole number, not 'many'"),
        (["phold", "--set", "remote=2"], "remote must be from 0 to 1"),
        (["phold", "--kernel", "timewrap"], "unknown kernel 'timewrap'; did you mean 'timewarp'?"),
        (["phold", "--kernel", "sequential"], "the sequential kernel runs on one rank"),
        (["phold", "--until", "-1"], "until must be a number that is 0 or more"),
        (["phold", "--seed", "x"], "'x' is not a valid integer"),
    ],
)
def test_bad_input_gets_one_message_and_status_2_on_several_ranks(words, message):
    done = cli("run", *words, launcher=launch_command(2))
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count(message) == len(done.stderr.splitlines()) == 1, done.stderr


@pytest.mark.parametrize(
    ("annotation", "text", "value"),
    [
        (int, "1_000", 1000),
        (bool, "No", False),
        (float | None, "none", None),
        (int | None, "3", 3),
        (list[float], "1, 2.5", [1.0, 2.5]),
        (Literal["a", 2], "2", 2),
        (str, "__import__('os')", "__import__('os')"),
    ],
)
def test_set_converts_by_the_annotation(annotation, text, value):
    assert Parameter("p", annotation, None, "").parse(text) == value


def test_durations():
    texts = (90, "90", "1.5m", "1m30s", "00:01:30", "0.025h")
    assert [duration(text, "it") for text in texts] == [90] * len(texts)
    slurms = {"1-00:00:00": 24 * 3600, "2-3": 51 * 3600, "0-1:30": 5400, "30:05": 1805}
    assert {text: duration(text, "it") for text in slurms} == slurms
    with pytest.raises(pdes.InputError, match="such as 30s"):
        duration("soon", "it")


def test_check_passes_a_sound_model_and_catches_an_unseeded_build():
    done = cli("check", MODELS / "shop.py", "--until", 100)
    assert (done.returncode, done.stdout.count("rolled back")) == (0, 4)
    done = cli("check", MODELS / "faulty.py", "--set", "trouble=unseeded")
    assert done.returncode == 1
    assert "two calls of build() gave models whose field values differ" in done.stderr


def test_check_names_the_first_event_that_differs(monkeypatch):
    def saving_no_fields(*arguments):
        handlers = real(*arguments)
        handlers["saved_size"] = layout_of(Process).size - UNSAVED
        return handlers

    real = engine_setup._handlers
    monkeypatch.setattr(engine_setup, "_handlers", saving_no_fields)
    with pytest.raises(pdes.RunError, match=r"aggressive differs .* on Till \(LP \d\) at t="):
        list(check(lambda: shop.build(tills=1)))


def test_without_mpi_one_rank_works_and_more_name_the_extra():
    nothing = {"MPI4PY_LIBMPI": "/nonexistent/libmpi.so"}
    assert cli("run", "roundabout", "--kernel", "timewarp", env=nothing).returncode == 0
    done = cli("run", "roundabout", "-n", 2, env=nothing)
    assert done.returncode == 2
    assert "the extra 'mpich'" in done.stderr
    assert "/nonexistent/libmpi.so: cannot open" in done.stderr
    assert "MPI library      none" in cli("doctor", env=nothing).stdout


@pytest.mark.any_mpi
def test_doctor_reports_the_library_the_ranks_and_the_latency():
    report = cli("doctor").stdout
    for word in (
        vendor(),
        "mpiexec",
        "ranks            2",
        "srun --mpi=pmi",
        "compile cache",
        "µs one way",
    ):
        assert word in report


@pytest.mark.any_mpi
@pytest.mark.skipif(not shutil.which("mpiexec.openmpi"), reason="needs Open MPI beside MPICH")
def test_a_launcher_of_another_library_is_refused_once():
    open_mpi = ["mpiexec.openmpi", "--oversubscribe", "--quiet", "--allow-run-as-root"]
    launcher = open_mpi if vendor() == "MPICH" else [Path(sys.prefix, "bin", "mpiexec")]
    done = execute([*launcher, "-n", 2, *PDES, "run", "roundabout"])
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("do not belong together") == 1
    assert "MPI4PY_LIBMPI" in done.stderr
