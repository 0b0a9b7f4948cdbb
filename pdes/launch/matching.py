"""Catches a launcher that does not fit the MPI library, before MPI_Init aborts without a cause."""

from __future__ import annotations

import os
from pathlib import Path

from pdes.errors import InputError
from pdes.launch.environment import ALONE, is_task_of_srun
from pdes.launch.library import OPEN_MPI, Library, find_library

# Set to 1, it skips the check, for a library that was built to take more launchers than usual.
UNCHECKED = "PDES_ANY_LAUNCHER"
PMI2, PMIX, CRAY = "pmi2", "pmix", "cray_shasta"


def srun_plugins(library: Library) -> list[str]:
    """Return the values of `srun --mpi` that can start a library's ranks, the best first."""
    if library.vendor == OPEN_MPI:
        folder = Path(library.path or "/").parent / "openmpi"
        return [PMIX, PMI2] if any(folder.glob("mca_pmix_s2.*")) else [PMIX]
    if "CRAY" in library.build.upper():
        return [CRAY, PMI2]
    return [PMIX, PMI2] if "pmix" in library.build.lower() else [PMI2]


def require_matching_launcher() -> None:
    if os.environ.get(UNCHECKED, "") not in ("", "0"):
        return
    library = find_library()
    if is_task_of_srun():
        # Other libraries may find their ranks in ways that leave no mark in the environment.
        is_known = library.vendor in (OPEN_MPI, "MPICH") and CRAY not in srun_plugins(library)
        if is_known and _plugin_in_use() not in srun_plugins(library):
            raise mismatch(f"srun started the ranks with --mpi={_plugin_in_use()}")
    elif "OMPI_COMM_WORLD_SIZE" in os.environ:
        if library.vendor == "MPICH" and PMIX not in srun_plugins(library):
            raise mismatch("the launcher is Open MPI's")
    elif "MPI_LOCALNRANKS" in os.environ and library.vendor == OPEN_MPI:
        raise mismatch("the launcher is MPICH's")


def mismatch(finding: str) -> InputError:
    library = find_library()
    if is_task_of_srun():
        remedy = (
            f"Start them with 'srun --mpi={srun_plugins(library)[0]}'. For an independent "
            f"simulation in each task, add -n 1 to the pdes command, or set {ALONE}=1"
        )
    else:
        remedy = (
            "Let 'pdes run -n RANKS' pick the launcher, or set MPI4PY_LIBMPI to the library of "
            "your launcher"
        )
    return InputError(
        f"{finding}, and the MPI library is {library}: they do not belong together. {remedy}"
    )


def _plugin_in_use() -> str:
    return PMIX if "PMIX_RANK" in os.environ else PMI2 if "PMI_FD" in os.environ else "none"
