"""Starts the current command again on several ranks."""

from __future__ import annotations

import os
import sys

from pdes.cli.terminal import share_terminal
from pdes.errors import InputError
from pdes.launch.environment import ALONE, environment_for_launcher, launched
from pdes.launch.launcher import launch_command
from pdes.launch.world import world_size

_RELAUNCHED = "PDES_RELAUNCHED"


def ensure_ranks(ranks: int | None) -> None:
    """Return in each of `ranks` processes, by becoming their launcher if there is none yet."""
    if ranks is None or _RELAUNCHED in os.environ:
        return
    if ranks == 1:
        os.environ[ALONE] = "1"
        return
    if launched().may_have_peers:
        if ranks == world_size():
            return
        raise InputError(
            f"-n is {ranks}, but the launcher started {world_size()} ranks; leave -n out, or give "
            "-n 1 for an independent simulation in each"
        )
    # -P keeps files in the working folder from hiding the modules that pdes imports.
    command = [*launch_command(ranks), sys.executable, "-P", "-m", "pdes", *sys.argv[1:]]
    environment = environment_for_launcher() | share_terminal() | {_RELAUNCHED: "1"}
    # The launcher takes over this process, so that signals and the exit status are its own.
    os.execve(command[0], command, environment)
