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
import time
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from pdes.analysis.comparison.configuration import SEQUENTIAL, Configuration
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
from pdes.transport.solo import SoloTeam

# Starts each answer, which tells it from a launcher's own words.
MARK = "pdes-answer:"
# A rank ends itself this long after its time is up, in case nobody is left to end it.
SPARE_SECONDS = 5.0
_LONGEST_TIMER = 1e8
# Copies of a model may fill this share of a host's memory.
MEMORY_SHARE = 0.7


class FindPath:
    """The task of measuring the critical path."""


class Ceiling(NamedTuple):
    """The task of timing a sequential run on every rank at once. One such run takes this memory."""

    peak_bytes: int


Task = Configuration | FindPath | Ceiling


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
    settings, tasks = job["settings"], job["tasks"]
    for compiles in (team.rank == 0, team.rank > 0):
        with together(team):
            if compiles:
                kernels = [t if isinstance(t, Configuration) else SEQUENTIAL for t in tasks]
                compile_kernels(model, settings, kernels)
    say(machine=provenance(), cores=_cores_in_use(team))
    for task in tasks:
        if job["timeout"] is not None:
            signal.setitimer(
                signal.ITIMER_REAL, min(job["timeout"] + SPARE_SECONDS, _LONGEST_TIMER)
            )
        if isinstance(task, FindPath):
            say(done=critical_path(model, **settings | SEQUENTIAL.settings)._asdict())
        elif isinstance(task, Ceiling):
            say(done=_run_copies(team, model, settings, task.peak_bytes))
        else:
            say(done=_measure(team, model, settings | task.settings))
    signal.setitimer(signal.ITIMER_REAL, 0)


def compile_kernels(model: Model, settings: dict[str, Any], kernels: list[Configuration]) -> None:
    """Compile or load the model and each kernel, so that no timed run has to."""
    plan = Plan.unplaced(model, checked_options(model, 1, **settings))
    for kernel in kernels:
        options = checked_options(model, kernel.ranks, **settings | kernel.settings)
        compile_all(replace(plan, options=options, ranks=kernel.ranks))


def _measure(team: Team, model: Model, settings: dict[str, Any]) -> dict[str, Any]:
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Linux forgets the peak so far
    began, cpu_before = time.perf_counter(), time.process_time()
    summary = run_model(team, model, settings | {"timeline": True, "log": os.devnull})._summary
    wall, cpu = time.perf_counter() - began, time.process_time() - cpu_before
    # A rank that waits for another may sleep, so only the rest of its run must have had a core.
    seconds = summary["seconds"]
    busy = wall if team.size == 1 else seconds["run"] - seconds["waiting"]
    if summary["partition"]["moves"]:
        busy = 0.0  # nobody counts how long ranks wait while LPs move
    stats = zlib.crc32(json.dumps(summary["stats"]).encode())
    return summary | {
        "stats": None,
        "stats_checksum": f"{stats:08x}",
        "highlights": None,
        "cpu_seconds": sum(team.gather(cpu)) / team.size,
        "busy_seconds": busy,
    }


def _run_copies(
    team: Team, model: Model, settings: dict[str, Any], peak_bytes: int
) -> dict[str, float] | None:
    """Let every rank run the whole model by itself, if all the copies fit in memory."""
    hosts = team.broadcast(team.gather(socket.gethostname()))
    # This exchange also starts them together.
    if team.any(hosts.count(socket.gethostname()) * peak_bytes > MEMORY_SHARE * _memory_bytes()):
        return None
    with together(team):
        run = _measure(SoloTeam(), model, settings | SEQUENTIAL.settings)
    copies = team.gather([run["seconds"]["run"], run["cpu_seconds"], run["busy_seconds"]])
    if not copies:
        return None
    seconds, cpu, busy = zip(*copies, strict=True)
    return {"seconds": max(seconds), "cpu_seconds": fmean(cpu), "busy_seconds": fmean(busy)}


def _memory_bytes() -> int:
    """Return this host's memory, or the limit of a batch job or container if that is less."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with contextlib.suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        for level in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):
                sizes.append(int(Path("/sys/fs/cgroup", level, "memory.max").read_text()))
    return min(sizes)


def _cores_in_use(team: Team) -> int:
    """Count the ranks that can run at once, given the cores that each host lets them use."""
    can_ask = hasattr(os, "sched_getaffinity")
    allowed = os.sched_getaffinity(0) if can_ask else range(os.cpu_count() or 1)
    hosts: dict[str, list[list[int]]] = {}
    for host, cores in team.gather([socket.gethostname(), list(allowed)]):
        hosts.setdefault(host, []).append(cores)
    return sum(min(len(ranks), len(set().union(*ranks))) for ranks in hosts.values())
