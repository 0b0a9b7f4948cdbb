"""Holds signals back while a C library must not be interrupted, or starts its threads."""

from __future__ import annotations

import contextlib
import re
import signal
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path


@contextlib.contextmanager
def deferred(numbers: Iterable[int]) -> Iterator[None]:
    """Keep signals from this thread during a block, and for good from threads that it starts."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def only_this_thread_takes(number: int) -> bool:
    """Tell whether all other threads block a signal. If the system does not say, they may not."""
    try:
        own = str(threading.get_native_id())
        tasks = [task for task in Path("/proc/self/task").iterdir() if task.name != own]
        masks = [re.findall(r"SigBlk:\s*(\w+)", (task / "status").read_text()) for task in tasks]
    except OSError:
        return False
    return all(mask and int(mask[0], 16) >> (number - 1) & 1 for mask in masks)
