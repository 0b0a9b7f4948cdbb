"""Reads from the environment whether a launcher started this process, without using MPI."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

# Set to 1, it makes a process run by itself although a launcher started it.
ALONE = "PDES_ALONE"
# For each family of launchers, the variables with the number of ranks and with this one's. An
# mpiexec may itself run within a step of Slurm, so the mpiexecs come first.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    (None, "PMI_ID"),
    (None, "PALS_RANKID"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    (None, "PMIX_RANK"),
    (None, "PMI_RANK"),
)
_SET_BY_MPIEXEC = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "PMI_ID", "PALS_RANKID")
# These tie a process to the ranks of the step that it was started in.
_STEP_PREFIXES = ("PMI_", "PMIX_", "SLURM_PMI", "SLURM_STEP_NUM_TASKS", "SLURM_PTY_")


class Launch(NamedTuple):
    # None if the launcher leaves it to MPI to tell.
    size: int | None
    rank: int

    @property
    def may_have_peers(self) -> bool:
        return self.size != 1


def launched() -> Launch:
    if is_told_to_run_alone() or _is_typed_within_step():
        return Launch(1, 0)
    for size, rank in _VARIABLES:
        if all(os.environ.get(name, "").isdecimal() for name in (size, rank) if name):
            return Launch(int(os.environ[size]) if size else None, int(os.environ[rank]))
    return Launch(1, 0)


def is_told_to_run_alone() -> bool:
    return os.environ.get(ALONE, "") not in ("", "0")


def is_task_of_srun() -> bool:
    return "SLURM_STEP_NUM_TASKS" in os.environ and not os.environ.keys() & _SET_BY_MPIEXEC


def environment_for_launcher() -> dict[str, str]:
    """Return the environment in which to start new ranks, free of any step that this is in."""
    variables = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    variables.pop(ALONE, None)
    if not is_task_of_srun():
        return variables
    # An mpiexec reaches other hosts by srun, which would wait for the present step to end.
    kept = {name: text for name, text in variables.items() if not name.startswith(_STEP_PREFIXES)}
    return kept | {"SLURM_OVERLAP": "1"}


def _is_typed_within_step() -> bool:
    """After `srun --pty bash`, what is typed reaches the first task alone, so it has no peers."""
    has_terminal = "SLURM_PTY_PORT" in os.environ and os.environ.get("SLURM_PROCID") == "0"
    if not (has_terminal and is_task_of_srun()):
        return False
    with contextlib.suppress(KeyError, ValueError, OSError):
        task = int(os.environ["SLURM_TASK_PID"])
        words = Path(f"/proc/{task}/cmdline").read_bytes().split(b"\0")[1:-1]
        is_prompt = all(word.startswith(b"-") for word in words)
        # Only an interactive shell gives each command a process group of its own.
        return is_prompt or (os.getpgid(0) != os.getpgid(task) and b"-c" not in words)
    return True
