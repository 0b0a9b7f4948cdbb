"""Says which MPI library mpi4py loads. As a program, it prints that as JSON.

It imports nothing of pdes, so that it starts quickly.
"""

import contextlib
import json
import sys
from pathlib import Path
from typing import Any

# What importing `mpi4py.MPI` raises if the library is missing or unfit.
LOAD_ERRORS = (ImportError, RuntimeError, OSError)


def import_mpi() -> Any:
    """Return `mpi4py.MPI`. Unless the program has imported it itself, it is not initialised."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    from mpi4py import MPI

    return MPI


def describe(mpi: Any) -> dict[str, Any]:
    vendor, version = mpi.get_vendor()
    build = mpi.Get_library_version()
    return {"vendor": vendor, "version": list(version), "path": _path(), "build": build}


def _path() -> str | None:
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/maps").read_text().splitlines():
            path = Path(line.split(maxsplit=5)[-1])
            if path.name.startswith(("libmpi.", "libmpich.", "libmpi_")):
                return str(path)
    return None


if __name__ == "__main__":
    sys.path[:] = sys.argv[1:]
    try:
        print(json.dumps(describe(import_mpi())))
    except LOAD_ERRORS as error:
        print(json.dumps({"error": str(error)}))
