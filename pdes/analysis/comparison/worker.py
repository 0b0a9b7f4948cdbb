"""The program that each rank of a comparison runs: it does the tasks of one job file in turn.

Rank 0 answers on standard output, a line at a time. Whatever the model prints goes to stderr.
"""

from __future__ import annotations

import contextlib
import json
import logging
import os
import pickle
import signal
import socket
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pdes.analysis.comparison.critical_path import critical_path
from pdes.analysis.comparison.serialization import unpack
from pdes.analysis.provenance import provenance
from pdes.errors import Error, InputError
from pdes.launch.world import joined
from pdes.modeling.model import Model
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.runtime.driver import compile_all, run_model
from pdes.transport.base import Team
from pdes.transport.failures import is_agreed, together

# Starts each answer, which tells it from a launcher's own words.
MARK = "pdes-answer:"
CRITICAL_PATH = "critical path"
# A rank ends itself this long after its time is up, in case nobody is left to end it.
SPARE_SECONDS = 5.0
_LONGEST_TIMER = 1e8
_ALONE = {"partition": "block"}


def main(path: str) -> None:
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # The comparison gives the model's warnings itself, once.
    logging.getLogger("pdes").addHandler(logging.NullHandler())

    def say(**answer: Any) -> None:
        print(MARK + json.dumps(answer), file=channel, flush=True)

    try:
        with joined() as team:
            _work(team, Path(path), say if team.rank == 0 else lambda **_: None)
    except Error as error:
        mpi = sys.modules.get("mpi4py.MPI")
        if not (mpi and is_agreed(error) and mpi.COMM_WORLD.rank):
            say(error=str(error), is_input=isinstance(error, InputError))


def _work(team: Team, path: Path, say: Callable[..., None]) -> None:
    with together(team):
        job = pickle.loads(path.read_bytes())
        if team.size != job["ranks"]:
            raise InputError(
                f"the launcher should start {job['ranks']} ranks, but MPI sees {team.size}; "
                "`pdes doctor` shows which MPI library is in use"
            )
        model = unpack(job["model"])
    for compiles in (team.rank == 0, team.rank > 0):
        with together(team):
            if compiles:
                compile_all(
                    Plan.of(model, checked_options(model, 1, **job["settings"] | _ALONE), 1)
                )
    say(machine=provenance(), cores=_cores_in_use(team))
    for task in job["tasks"]:
        if job["timeout"] is not None:
            signal.setitimer(
                signal.ITIMER_REAL, min(job["timeout"] + SPARE_SECONDS, _LONGEST_TIMER)
            )
        if task == CRITICAL_PATH:
            say(done=critical_path(model, **job["settings"] | _ALONE)._asdict())
        else:
            say(done=_measure(team, model, job["settings"] | task))
    signal.setitimer(signal.ITIMER_REAL, 0)


def _measure(team: Team, model: Model, settings: dict[str, Any]) -> dict[str, Any]:
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Linux forgets the peak so far
    summary = run_model(team, model, settings | {"timeline": True, "log": os.devnull})._summary
    stats = zlib.crc32(json.dumps(summary["stats"]).encode())
    return summary | {"stats": None, "stats_checksum": f"{stats:08x}", "highlights": None}


def _cores_in_use(team: Team) -> int:
    """Count the ranks that can run at once, given the cores that each host lets them use."""
    can_ask = hasattr(os, "sched_getaffinity")
    allowed = os.sched_getaffinity(0) if can_ask else range(os.cpu_count() or 1)
    hosts: dict[str, list[list[int]]] = {}
    for host, cores in team.gather([socket.gethostname(), list(allowed)]):
        hosts.setdefault(host, []).append(cores)
    return sum(min(len(ranks), len(set().union(*ranks))) for ranks in hosts.values())
