"""Loads the MPI library, and says which it is."""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import Any

from pdes.errors import InputError

OPEN_MPI = "Open MPI"
NO_MPI = (
    "more than one rank needs an MPI library, and none was found; install the extra 'mpich' "
    "(pip install mpich), or load your site's MPI module"
)


def load_mpi() -> Any:
    """Return `mpi4py.MPI`. Unless the program has imported it itself, it is not initialised."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(NO_MPI) from None
    return MPI


def vendor() -> str:
    return str(load_mpi().get_vendor()[0])


def library_path() -> Path | None:
    load_mpi()
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/maps").read_text().splitlines():
            path = Path(line.split(maxsplit=5)[-1])
            if path.name.startswith(("libmpi.", "libmpich.", "libmpi_abi.")):
                return path
    return None
