"""Runs the commands and the job script of docs/guides/cluster.md under a Slurm of its own.

It needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. Each argument is an
MPI library as MPI4PY_LIBMPI takes it, or "default". ONLY=job picks trials by their names.

    slurm.py default libmpi.so.40 "$(scripts/support/open_mpi_5.sh)"
"""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from _slurm import PATIENCE_SECONDS, isolate, output, running, wait_for

from pdes.compiler.cache import cache_folder

MANUAL = (Path(__file__).parents[2] / "docs" / "guides" / "cluster.md").read_text()
MODEL = """
import os, pathlib
from pdes_models import roundabout

def build():
    if rank := os.environ.get("SLURM_PROCID"):
        pathlib.Path(f"rank-{rank}").write_text(str(os.getpid()))
    return roundabout.build(junctions=1500)
"""
QUICK = "pdes run roundabout --set junctions=20 --until 100"


def shell(command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        ["bash", "-c", command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )


def require(is_so: object, evidence: object) -> None:
    if not is_so:
        raise AssertionError(evidence)


def block(language: str) -> str:
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", MANUAL, re.DOTALL | re.MULTILINE))


def pid_of(rank: int) -> int:
    path = Path(f"rank-{rank}")
    pid = int(wait_for(f"rank {rank}", lambda: path.exists() and path.read_text()))
    path.unlink()
    return pid


def the_manuals_commands(plugin: str) -> None:
    commands = [line for line in block("sh").splitlines() if line.startswith("srun")]
    require(commands, "the manual has no srun commands")
    for command in commands:
        done = shell(command.replace("--mpi=pmi2", f"--mpi={plugin}"))
        require(done.returncode == 0, done)
    results = [json.loads(path.read_text()) for path in Path().glob("seed-*/summary.json")]
    require(len({result["digest"] for result in results if result["ranks"] == 1}) == 2, results)


def the_wrong_plugins(plugin: str) -> None:
    for wrong in {"none", "pmi2", "pmix"} - {plugin}:
        done = shell(f"srun --mpi={wrong} -n 2 {QUICK}")
        require(done.returncode == 2 and done.stderr.count(f"'srun --mpi={plugin}'") == 1, done)


def a_shell_within_a_step(plugin: str) -> None:
    ours, theirs = pty.openpty()
    command = ["srun", f"--mpi={plugin}", "-n", "2", "--pty", "bash"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as step:
        typed = f"{QUICK} --json >one 2>notes; {QUICK} -n 3 --json >three 2>>notes; exit\n"
        wait_for("the prompt", lambda: b"#" in os.read(ours, 1024))
        os.write(ours, typed.encode())
        step.wait(PATIENCE_SECONDS)
    texts = [Path(name).read_text() for name in ("one", "three")]
    require(all(texts), Path("notes").read_text())
    require([json.loads(text)["ranks"] for text in texts] == [1, 3], texts)


def a_killed_rank(plugin: str) -> None:
    command = f"srun --mpi={plugin} -n 3 pdes run model.py --until 1e12 --checkpoint killed"
    with subprocess.Popen(command.split(), stderr=subprocess.PIPE, text=True) as step:
        pids = [pid_of(rank) for rank in range(3)]
        wait_for("the run", Path("killed/checkpoint.json").exists)
        os.kill(pids[1], signal.SIGKILL)
        _, notes = step.communicate(timeout=60)
    require(step.returncode and not any(Path(f"/proc/{pid}").exists() for pid in pids), notes)


def wakes_if_warned(pid: int) -> bool:
    """Let a stopped rank go on once SIGUSR1 waits for it, and tell whether it has been woken."""
    try:
        status = Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return True
    if int(re.findall(r"ShdPnd:\s*(\w+)", status)[0], 16) >> (signal.SIGUSR1 - 1) & 1:
        os.kill(pid, signal.SIGCONT)
    return "stopped" not in status


def the_job_script(plugin: str) -> None:
    """The first part meets Slurm's time limit, the second loses a rank, and the third finishes."""
    Path("job.sh").write_text(block("bash").replace("--mpi=pmi2", f"--mpi={plugin}"))
    Path("cache").symlink_to(cache_folder())
    job = output("sbatch", "--parsable", "--ntasks=2", "job.sh")
    pids = [pid_of(rank) for rank in range(2)]
    wait_for("the run", Path("saved/checkpoint.json").exists)
    # Stopped ranks stand in for a run that is too long.
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    output("scontrol", "update", f"JobId={job}", "TimeLimit=5")
    wait_for("Slurm's warning", lambda: sum(map(wakes_if_warned, pids)) == len(pids))
    output("scontrol", "update", f"JobId={job}", "TimeLimit=60")
    _, second = (pid_of(rank) for rank in range(2))
    require(json.loads(Path("saved/checkpoint.json").read_text())["parts"], "nothing was saved")
    os.kill(second, signal.SIGKILL)
    wait_for("the job", lambda: "COMPLETED" in output("scontrol", "show", "job", job))
    require("Restarts=2" in output("scontrol", "show", "job", job), "it was not requeued twice")
    found = json.loads(Path("result/summary.json").read_text())
    expected = json.loads(output("pdes", "run", "model.py", "--json"))
    require(all(found[key] == expected[key] for key in ("digest", "stats")), (found, expected))


def main() -> None:
    isolate()
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # Open MPI 4's launcher passes over the loopback interface, which is the only one here.
    os.environ.update(OMPI_MCA_oob_tcp_if_include="lo")
    trials = (
        the_manuals_commands,
        the_wrong_plugins,
        a_shell_within_a_step,
        a_killed_rank,
        the_job_script,
    )
    with tempfile.TemporaryDirectory() as folder, running(Path(folder)):
        print(output("sinfo", "--version"), flush=True)
        for library in sys.argv[1:] or ["default"]:
            os.environ.pop("MPI4PY_LIBMPI", None)
            os.environ.update({} if library == "default" else {"MPI4PY_LIBMPI": library})
            os.chdir(tempfile.mkdtemp(dir=folder))
            Path("model.py").write_text(MODEL)
            report = output("pdes", "doctor", "-n", 1)
            name = re.findall(r"MPI library +(.*?) \(", report)[0]
            for trial in (t for t in trials if os.environ.get("ONLY", "") in t.__name__):
                trial(re.findall(r"--mpi=(\w+)", report)[0])
                print(f"{name}: {trial.__name__.replace('_', ' ')}: passed", flush=True)


if __name__ == "__main__":
    main()
