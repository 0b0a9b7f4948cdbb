"""Says when a run should save a checkpoint, and when it should save one and stop."""

from __future__ import annotations

import contextlib
import ctypes
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
# After a failed save, the next is tried this soon, unless the interval is shorter.
RETRY_SECONDS = 60.0

# Whether SIGUSR1 came before any run was listening.
_early_request = threading.Event()


def note_early_requests() -> None:
    """Keep a SIGUSR1 that comes while the model is being built, for the run that follows."""
    signal.signal(signal.SIGUSR1, lambda *_: _early_request.set())


class CheckpointSchedule:
    def __init__(self, began: float) -> None:
        self._began = began
        self._interval = self._save_at = self._stop_at = math.inf
        # The driver pauses once its clock passes this.
        self.due = math.inf

    def set(self, interval: float, wall_limit: float | None) -> None:
        self._interval = interval
        if wall_limit is not None:
            self._stop_at = min(self._stop_at, self._began + wall_limit)
        self.saved()

    def saved(self) -> None:
        self._save_after(self._interval)

    def failed(self) -> None:
        self._save_after(min(self._interval, RETRY_SECONDS))

    def _save_after(self, seconds: float) -> None:
        self._save_at = time.perf_counter() + seconds
        self.due = min(self._save_at, self._stop_at)

    @property
    def must_stop(self) -> bool:
        return time.perf_counter() >= self._stop_at

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Take the stop signals as requests to save. A second Ctrl-C ends the process at once."""

        def on_signal(number: int, _: Any) -> None:
            self.due = self._stop_at = -math.inf
            if number == signal.SIGINT:
                signal.signal(number, signal.SIG_DFL)

        is_main = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, on_signal) for number in STOP_SIGNALS if is_main}
        if is_main:
            _reset_on_delivery(signal.SIGINT)
        if _early_request.is_set():
            _early_request.clear()
            on_signal(signal.SIGUSR1, None)
        try:
            yield
        finally:
            for number, handler in before.items():
                # None is a handler that the MPI library installed, which Python cannot put back.
                signal.signal(number, signal.SIG_IGN if handler is None else handler)


def _reset_on_delivery(number: int) -> None:
    """Python's own handler cannot do so while a compiled handler loops for ever."""
    library = ctypes.CDLL(None)
    if hasattr(library, "sysv_signal"):
        current = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(
            ("PyOS_getsig", ctypes.pythonapi)
        )
        library.sysv_signal(number, ctypes.c_void_p(current(number)))
