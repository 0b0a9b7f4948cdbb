"""Joins the ranks that a launcher has started, if there are any."""

from __future__ import annotations

import contextlib
import signal
import sys
import traceback
from collections.abc import Iterator
from typing import Any

from pdes.errors import Error, InputError, printable
from pdes.launch.environment import is_told_to_run_alone, launched
from pdes.launch.library import load_mpi
from pdes.launch.matching import mismatch, require_matching_launcher
from pdes.launch.watchdog import watching
from pdes.transport.base import Team
from pdes.transport.failures import is_agreed
from pdes.transport.signals import deferred
from pdes.transport.solo import SoloTeam

INTERRUPTED = 130


def world_size() -> int:
    """Return how many ranks the launcher started. Only if it does not say, this starts MPI."""
    return launched().size or int(_initialised().COMM_WORLD.size)


def _initialised() -> Any:
    mpi = load_mpi()
    if not mpi.Is_initialized():
        require_matching_launcher()
        # The library's threads must leave this signal to the main one; see `placement.metis`.
        with deferred([signal.SIGTERM]):
            mpi.Init_thread(mpi.THREAD_FUNNELED)
    return mpi


def _may_have_peers() -> bool:
    mpi = sys.modules.get("mpi4py.MPI")
    is_initialised = mpi is not None and mpi.Is_initialized() and not is_told_to_run_alone()
    return launched().may_have_peers or is_initialised


def _join(comm: Any) -> Team:
    if comm is None and not _may_have_peers():
        return SoloTeam()
    mpi = _initialised()
    if comm is None:
        comm = mpi.COMM_WORLD
        if comm.size < (launched().size or 1):
            raise mismatch(f"the launcher started {launched().size} ranks, but each runs alone")
    if not (isinstance(comm, mpi.Intracomm) and comm != mpi.COMM_NULL):
        raise InputError(f"comm must be an mpi4py communicator that has this rank, not {comm!r}")
    if comm.size == 1:
        return SoloTeam()
    from pdes.transport.mpi import MpiTeam

    return MpiTeam(comm)


@contextlib.contextmanager
def joined(comm: Any = None) -> Iterator[Team]:
    """Yield the ranks of a run. If one alone dies or leaves by an exception, all end."""
    team, failure = _join(comm), None
    with watching(team) if team.size > 1 else contextlib.nullcontext():
        try:
            yield team
        except BaseException as error:
            if team.size > 1 and not is_agreed(error):
                _abort(team, error)
            failure = error
        team.close()
    if failure:
        raise failure


def _abort(team: Team, error: BaseException) -> None:
    if isinstance(error, KeyboardInterrupt):
        print("pdes: interrupted\n" * (team.rank == 0), end="", file=sys.stderr, flush=True)
        team.abort(INTERRUPTED)
    if isinstance(error, Error):
        print(f"error: on rank {team.rank}: {printable(str(error))}", file=sys.stderr, flush=True)
    else:
        traceback.print_exception(error)
    team.abort(1)
