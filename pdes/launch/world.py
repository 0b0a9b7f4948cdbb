"""Finds out whether a launcher started this process, and joins its ranks if so."""

from __future__ import annotations

import contextlib
import os
import sys
import traceback
from collections.abc import Iterator
from typing import Any

from pdes.errors import Error, InputError, printable
from pdes.launch import library
from pdes.transport.base import Team
from pdes.transport.failures import is_agreed
from pdes.transport.solo import SoloTeam

INTERRUPTED = 130

# For each family of launchers, the variables with the number of ranks and with this one's.
_LAUNCHER_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def launched() -> tuple[int, int]:
    """Return how many ranks a launcher says it started, and which this is, without using MPI."""
    for size, rank in _LAUNCHER_VARIABLES:
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return int(os.environ[size]), int(os.environ[rank])
    return 1, 0


def _may_have_peers() -> bool:
    gives_no_size = any(name in os.environ for name in ("PMIX_RANK", "PALS_RANKID", "PMI_ID"))
    mpi = sys.modules.get("mpi4py.MPI")
    return launched()[0] > 1 or gives_no_size or (mpi is not None and mpi.Is_initialized())


def _join(comm: Any) -> Team:
    if comm is None and not _may_have_peers():
        return SoloTeam()
    mpi = library.load_mpi()
    if not mpi.Is_initialized():
        _require_matching_launcher()
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    if comm is None:
        comm = mpi.COMM_WORLD
        if comm.size < launched()[0]:
            raise _mismatch(f"the launcher started {launched()[0]} ranks, but each runs alone")
    if not (isinstance(comm, mpi.Intracomm) and comm != mpi.COMM_NULL):
        raise InputError(f"comm must be an mpi4py communicator that has this rank, not {comm!r}")
    if comm.size == 1:
        return SoloTeam()
    from pdes.transport.mpi import MpiTeam

    return MpiTeam(comm)


def _require_matching_launcher() -> None:
    """Catch the pairs that would abort inside MPI_Init, with no word about the cause."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ and library.vendor() == "MPICH":
        raise _mismatch("the launcher is Open MPI's")
    is_hydra = "MPI_LOCALNRANKS" in os.environ and "OMPI_COMM_WORLD_SIZE" not in os.environ
    if is_hydra and library.vendor() == library.OPEN_MPI:
        raise _mismatch("the launcher is MPICH's")


def _mismatch(finding: str) -> InputError:
    return InputError(
        f"{finding}, and the MPI library is {library.vendor()} ({library.library_path()}): they "
        "do not belong together. Let 'pdes run -n RANKS' pick the launcher, or set MPI4PY_LIBMPI "
        "to the library of your launcher"
    )


@contextlib.contextmanager
def joined(comm: Any = None) -> Iterator[Team]:
    """Yield the ranks of a run. If one alone leaves by an exception, it ends them all."""
    team = _join(comm)
    try:
        yield team
    except BaseException as error:
        if team.size > 1 and not is_agreed(error):
            _abort(team, error)
        team.close()
        raise
    team.close()


def _abort(team: Team, error: BaseException) -> None:
    if isinstance(error, KeyboardInterrupt):
        print("pdes: interrupted\n" * (team.rank == 0), end="", file=sys.stderr, flush=True)
        team.abort(INTERRUPTED)
    if isinstance(error, Error):
        print(f"error: on rank {team.rank}: {printable(str(error))}", file=sys.stderr, flush=True)
    else:
        traceback.print_exception(error)
    team.abort(1)
