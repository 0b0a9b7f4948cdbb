"""Finds the launcher that belongs to the MPI library, and the words that it takes."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from pdes.errors import InputError
from pdes.launch.library import OPEN_MPI, library_path, vendor


def find_launcher() -> str:
    is_open_mpi = vendor() == OPEN_MPI
    for candidate in _launchers(is_open_mpi):
        if candidate and os.access(candidate, os.X_OK) and _is_open_mpi(candidate) == is_open_mpi:
            return candidate
    raise InputError(
        f"found the {vendor()} library but no mpiexec that belongs to it; put one on PATH, or "
        "start pdes under your site's launcher without -n"
    )


def launch_command(ranks: int) -> list[str]:
    """Return the words that start a program on this many ranks, even with fewer cores."""
    command = [find_launcher(), "-n", str(ranks)]
    if vendor() == OPEN_MPI:
        command += ["--oversubscribe", "--quiet"]
        command += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    elif vendor() == "MPICH" and ranks == os.cpu_count() == _usable_cores():
        # With fewer ranks, binding would put every run on the machine on the same few cores.
        command += ["-bind-to", "hwthread"]
    return command


def _usable_cores() -> int | None:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None


def _launchers(is_open_mpi: bool) -> Iterator[str | None]:
    library = library_path()
    for prefix in [*(library.parents[1:3] if library else ()), Path(sys.prefix)]:
        yield str(prefix / "bin" / "mpiexec")
    for name in ("mpiexec", "mpiexec.openmpi" if is_open_mpi else "mpiexec.hydra", "mpirun"):
        yield from (shutil.which(name, path=folder) for folder in os.get_exec_path())


def _is_open_mpi(launcher: str) -> bool:
    answer = subprocess.run([launcher, "--version"], capture_output=True, text=True, timeout=30)
    return any(name in answer.stdout + answer.stderr for name in (OPEN_MPI, "OpenRTE"))
