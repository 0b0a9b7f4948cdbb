"""Measures the memory of this process."""

import contextlib
import re
import resource
import sys
from pathlib import Path


def peak_memory() -> int:
    # Linux's `ru_maxrss` would include the peak of the process that started this one.
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024
