import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from runtime.test_failures import is_running, rank_pids, require_ended
from support import MODELS, PDES, cli, execute, started

import pdes
from pdes.launch import launcher, matching
from pdes.launch.environment import environment_for_launcher, launched
from pdes.launch.library import Library, vendor

MPICH = Library("MPICH", [5, 0], "/opt/lib/libmpi.so", "configure: --with-device=ch4")
OPEN_MPI = Library("Open MPI", [5, 0], "/opt/lib/libmpi.so", "")
STEP = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
PMI2 = STEP | {"PMI_FD": "9", "PMI_SIZE": "2", "PMI_RANK": "0"}
PMIX = STEP | {"PMIX_RANK": "0"}
SMALL = ["run", "phold", "--set", "lps=100", "--until", "10"]

needs_hydra = pytest.mark.skipif(vendor() != "MPICH", reason="uses options of MPICH's launcher")


def set_variables(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)


@pytest.mark.parametrize(
    ("library", "says", "extra"),
    [
        (MPICH, "HYDRA build details:", {"-bind-to", "hwthread"}),
        (MPICH, "mpiexec version 1.2.12 revision d3dd612f9372", set()),
        (OPEN_MPI, "mpiexec (Open MPI) 5.0.11", {"--oversubscribe"}),
    ],
    ids=["Hydra", "Cray", "Open MPI"],
)
def test_a_launcher_gets_only_what_it_is_known_to_take(library, says, extra, tmp_path, monkeypatch):
    path = tmp_path / "bin" / "mpiexec"
    path.parent.mkdir()
    path.write_text(f"#!/bin/sh\necho '{says}'\n")
    path.chmod(0o755)
    beside = Library(library.vendor, [], str(tmp_path / "lib" / "libmpi.so"), "")
    monkeypatch.setattr(launcher, "find_library", lambda: beside)
    monkeypatch.setattr(launcher, "_usable_cores", os.cpu_count)
    command = launcher.launch_command(os.cpu_count())
    assert (command[0], set(command[3:]) - {"--allow-run-as-root"}) == (str(path), extra)


@pytest.mark.parametrize(
    ("library", "variables", "advice"),
    [
        (MPICH, STEP, "--mpi=none, .* 'srun --mpi=pmi2'"),
        (MPICH, PMIX, "--mpi=pmix, .* 'srun --mpi=pmi2'"),
        (OPEN_MPI, STEP, "--mpi=none, .* 'srun --mpi=pmix'"),
        (OPEN_MPI, PMI2, "--mpi=pmi2, .* 'srun --mpi=pmix'"),
        (MPICH, PMI2, None),
        (OPEN_MPI, PMIX, None),
        (Library("MPICH", [], None, "--with-pmix=/usr"), PMIX, None),
        (Library("MPICH", [], None, "CRAY MPICH version 8"), STEP, None),
    ],
)
def test_srun_with_the_wrong_plugin_is_told_the_right_one(library, variables, advice, monkeypatch):
    set_variables(monkeypatch, variables)
    monkeypatch.setattr(matching, "find_library", lambda: library)
    if advice is None:
        matching.require_matching_launcher()
    else:
        with pytest.raises(pdes.InputError, match=advice):
            matching.require_matching_launcher()


@pytest.mark.parametrize(("task", "size"), [(["sh", "-i"], 1), (["sh", "-c", "read x"], 2)])
def test_a_prompt_within_a_step_has_no_peers_but_a_command_does(task, size, monkeypatch):
    with subprocess.Popen(task, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        terminal = {"SLURM_PTY_PORT": "1", "SLURM_TASK_PID": str(process.pid)}
        set_variables(monkeypatch, PMI2 | terminal)
        while not Path(f"/proc/{process.pid}/cmdline").read_bytes():
            time.sleep(0.01)
        assert launched().size == size
    assert not environment_for_launcher().keys() & {"PMI_FD", "SLURM_STEP_NUM_TASKS"}


@pytest.mark.any_mpi
def test_n_1_runs_an_independent_simulation_in_each_task(tmp_path):
    seeded = 'exec "$@" --seed "${PMI_RANK:-$OMPI_COMM_WORLD_RANK}" > "$$.json"'
    words = ["sh", "-c", seeded, "sh", *PDES, *SMALL, "-n", 1, "--json"]
    assert execute([*launcher.launch_command(2), *words], cwd=tmp_path).returncode == 0
    results = [json.loads(path.read_text()) for path in tmp_path.iterdir()]
    assert sorted((result["seed"], result["ranks"]) for result in results) == [(0, 1), (1, 1)]


@needs_hydra
def test_a_launcher_that_tells_no_size_still_gives_one_run():
    done = execute([launcher.find_launcher(), "-pmi-port", "-n", 2, *PDES, *SMALL, "-n", 2])
    assert (done.returncode, done.stdout.count("digest")) == (0, 1), done.stderr


@pytest.mark.any_mpi
@pytest.mark.open_mpi_5
def test_redirected_output_has_no_colour_codes():
    direct = execute([*launcher.launch_command(2), *PDES, *SMALL])
    for done in (direct, cli(*SMALL, "-n", 2)):
        assert (done.returncode, "on 2 ranks" in done.stdout) == (0, True), done.stderr
        assert "\x1b" not in done.stdout + done.stderr


def test_looking_for_a_launcher_leaves_the_callers_mpi_usable():
    program = (
        "from pdes.launch.launcher import launch_command; launch_command(2);"
        "from mpi4py import MPI; print(MPI.COMM_WORLD.size)"
    )
    assert execute([sys.executable, "-c", program]).stdout == "1\n"


@needs_hydra
def test_a_dead_rank_ends_the_run_but_a_stopped_one_does_not(tmp_path):
    faulty = MODELS / "faulty.py"
    assert cli("compile", faulty).returncode == 0
    # The shell outlives its rank and holds its connections, so the launcher notices nothing.
    shielded = [*launcher.launch_command(4), "sh", "-c", '"$@"; sleep 100', "sh"]
    words = ["run", faulty, "--set", f"pids={tmp_path}", "--until", "1e15"]
    with started([*shielded, *PDES, *words]) as run:
        while len(pids := rank_pids(tmp_path)) < 4:
            assert run.poll() is None
            time.sleep(0.05)
        for pid in pids.values():
            os.kill(pid, signal.SIGSTOP)
        os.kill(pids[0], signal.SIGCONT)
        time.sleep(3)
        assert all(map(is_running, pids.values()))
        os.kill(pids[1], signal.SIGKILL)
        for rank in (2, 3):
            os.kill(pids[rank], signal.SIGCONT)
        assert any("error: rank 1 has died" in line for line in run.stderr)
        require_ended(tmp_path)
        run.terminate()
        run.wait(10)
