"""What a result was made with: versions, the MPI library and the hardware."""

from __future__ import annotations

import contextlib
import datetime
import importlib.metadata
import os
import platform
import sys
from pathlib import Path
from typing import Any

from pdes._version import VERSION


def provenance() -> dict[str, Any]:
    """Describe this process's software and machine, in a form that JSON can hold."""
    return {
        "date": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "pdes": VERSION,
        "python": platform.python_version(),
        "numpy": importlib.metadata.version("numpy"),
        "numba": importlib.metadata.version("numba"),
        "mpi": _mpi_library(),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory_bytes": os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
    }


def _mpi_library() -> str | None:
    """Name the library if it is loaded. Work that needed none must not load one for this."""
    if (mpi := sys.modules.get("mpi4py.MPI")) is None:
        return None
    name, version = mpi.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
