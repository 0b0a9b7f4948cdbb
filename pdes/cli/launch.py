"""Starts the current command again on several ranks."""

from __future__ import annotations

import os
import sys

from pdes.cli.terminal import share_terminal
from pdes.errors import InputError
from pdes.launch.launcher import launch_command
from pdes.launch.world import launched

_RELAUNCHED = "PDES_RELAUNCHED"


def ensure_ranks(ranks: int | None) -> None:
    """Return in each of `ranks` processes, by becoming their launcher if there is none yet."""
    started = launched()[0]
    if ranks is None or ranks == started or _RELAUNCHED in os.environ:
        return
    if started > 1:
        raise InputError(f"-n is {ranks}, but the launcher started {started} ranks; leave -n out")
    # -P keeps files in the working folder from hiding the modules that pdes imports.
    command = [*launch_command(ranks), sys.executable, "-P", "-m", "pdes", *sys.argv[1:]]
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, **share_terminal(), _RELAUNCHED: "1"}
    # The launcher takes over this process, so that signals and the exit status are its own.
    os.execve(command[0], command, environment)
