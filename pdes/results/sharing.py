"""Makes sure that all ranks see one folder, before each writes its own files there."""

from __future__ import annotations

import contextlib
import os
import secrets
import socket
import time
from collections.abc import Callable
from pathlib import Path

from pdes.errors import InputError
from pdes.transport.base import Team
from pdes.transport.failures import together

# A network file system may take a moment to show one host what another has written.
PATIENCE_SECONDS = 5.0


def require_shared(team: Team, folder: Path, purpose: str) -> None:
    """The folder must exist on rank 0."""
    if team.size == 1:
        return
    marker = folder / team.broadcast(f".shared-{secrets.token_hex(8)}")
    try:
        with together(team):
            if team.rank == 0:
                marker.touch()
        with together(team):
            if not comes_true(marker.exists, folder):
                raise InputError(
                    f"{folder} on {socket.gethostname()} is not the folder that rank 0 sees; "
                    f"{purpose} a folder that all ranks share"
                )
    finally:
        if team.rank == 0:
            marker.unlink(missing_ok=True)


def comes_true(condition: Callable[[], bool], folder: Path) -> bool:
    """Wait a little for something that another host has done within a folder."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
        # Opening a folder makes an NFS client look at it afresh.
        for each in (folder.parent, folder):
            with contextlib.suppress(OSError):
                os.scandir(each).close()
    return True
