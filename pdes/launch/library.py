"""Loads the MPI library, and says which it is."""

from __future__ import annotations

import functools
import json
import subprocess
import sys
from dataclasses import dataclass
from typing import Any

from pdes.errors import InputError
from pdes.launch import probe

OPEN_MPI = "Open MPI"


@dataclass(frozen=True)
class Library:
    vendor: str
    version: list[int]
    path: str | None
    # What the library says of itself, which often includes how it was configured.
    build: str

    @property
    def title(self) -> str:
        return f"{self.vendor} {'.'.join(map(str, self.version))}"

    def __str__(self) -> str:
        return f"{self.title} ({self.path})"


def load_mpi() -> Any:
    """Return `mpi4py.MPI`. The caller must initialise it, since a later import no longer will."""
    try:
        return probe.import_mpi()
    except probe.LOAD_ERRORS as error:
        raise _unloadable(str(error)) from None


@functools.cache
def find_library() -> Library:
    """Ask in another process, so that a program's own import of mpi4py still initialises MPI."""
    if mpi := sys.modules.get("mpi4py.MPI"):
        return Library(**probe.describe(mpi))
    command = [sys.executable, "-P", probe.__file__, *sys.path]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise _unloadable(done.stderr or f"loading it ended with status {done.returncode}")
    found = json.loads(done.stdout.splitlines()[-1])
    if "error" in found:
        raise _unloadable(found["error"])
    return Library(**found)


def vendor() -> str:
    return find_library().vendor


def _unloadable(reason: str) -> InputError:
    lines = "".join(f"\n  {line}" for line in reason.strip().splitlines())
    return InputError(
        "more than one rank needs an MPI library, and none could be loaded; install the extra "
        f"'mpich' (pip install mpich), or load your site's MPI module. mpi4py said:{lines}"
    )
