"""Finds the launcher that belongs to the MPI library, and the words that it takes."""

from __future__ import annotations

import functools
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from pdes.errors import InputError
from pdes.launch.library import OPEN_MPI, find_library

HYDRA = "Hydra"
# What each family of launchers says when asked for its version. Any other gets only `-n`.
_SIGNATURES = {OPEN_MPI: (OPEN_MPI, "OpenRTE", "Spectrum MPI"), HYDRA: ("HYDRA build details",)}
ANSWER_SECONDS = 30


def find_launcher() -> str:
    library = find_library()
    is_open_mpi = library.vendor == OPEN_MPI
    for path in _launchers(library.path, is_open_mpi):
        if path and os.access(path, os.X_OK) and (_family(path) == OPEN_MPI) == is_open_mpi:
            return path
    raise InputError(
        f"found the {library.vendor} library but no mpiexec that belongs to it; put one on PATH, "
        "or start pdes under your site's launcher without -n"
    )


def launch_command(ranks: int) -> list[str]:
    """Return the words that start a program on this many ranks, even with fewer cores."""
    launcher = find_launcher()
    command = [launcher, "-n", str(ranks)]
    if _family(launcher) == OPEN_MPI:
        command += ["--oversubscribe"] + ["--allow-run-as-root"] * (os.geteuid() == 0)
    elif _family(launcher) == HYDRA and ranks == os.cpu_count() == _usable_cores():
        # With fewer ranks, binding would put every run on the machine on the same few cores.
        command += ["-bind-to", "hwthread"]
    return command


def _usable_cores() -> int | None:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None


def _launchers(library: str | None, is_open_mpi: bool) -> Iterator[str | None]:
    for prefix in [*(Path(library).parents[1:3] if library else ()), Path(sys.prefix)]:
        yield str(prefix / "bin" / "mpiexec")
    for name in ("mpiexec", "mpiexec.openmpi" if is_open_mpi else "mpiexec.hydra", "mpirun"):
        yield from (shutil.which(name, path=folder) for folder in os.get_exec_path())


@functools.cache
def _family(launcher: str) -> str | None:
    try:
        said = subprocess.run(
            [launcher, "--version"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=ANSWER_SECONDS,
        ).stdout.decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired):
        return None
    return next(
        (name for name, marks in _SIGNATURES.items() if any(m in said for m in marks)), None
    )
