"""What an LP offers to its processes. None of it costs a class that has no process anything."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pdes.modeling.processes.books import current
from pdes.modeling.processes.handles import Process, Request, condition_over

F = TypeVar("F", bound=Callable[..., Any])

# The names of hidden members, or how they begin.
WAKE = "_pdes_wake"
EXPANSION = "_pdes_expansion"
BOOKS = "_pdes_books"
FRAMES = "_pdes_frames_"
ENTRY = "_pdes_enter_"


class Interrupt(Exception):
    """Raised in a process, where it waits, by `Process.interrupt` or by a preemption."""

    cause: Any


def mentions(*names: str) -> Callable[[F], F]:
    """Tell the compiler's survey, which does not read our code, which members a function uses."""

    def mark(function: F) -> F:
        function.__dict__["_mentions"] = names
        return function

    return mark


class Host:
    """Digests and checkpoints know this handler by its class's name, which must not change."""

    def _pdes_wake(self, slot: int) -> None:
        """The event that ends a hold or a timeout. Each class with processes has its own."""

    _pdes_wake.__dict__["_handler"] = True


class ProcessMembers(Host):
    """The base of `LP`. A process's `yield` of `wait_until` or `receive` is rewritten."""

    @mentions("_pdes_hold")
    def hold(self, duration: float, /) -> Request:
        """Yield this to let `duration` pass, which it does from now."""
        return self._pdes_hold(duration)

    def wait_until(self, condition: Callable[[], object], /, *, timeout: float = math.inf) -> Any:
        """Yield this, with a lambda, to wait until a condition on the LP's state holds."""
        raise RuntimeError("wait_until works only in a @pdes.process method, after yield")

    def receive(self, handler: Callable[..., None], /, *, timeout: float = math.inf) -> Any:
        """Yield this to get the payload of the oldest event of a handler not yet received."""
        raise RuntimeError("receive works only in a @pdes.process method, after yield")

    def all_of(self, parts: Iterable[Request | Process], /) -> Request:
        """Yield this to wait until all of some requests or processes have finished."""
        return condition_over(parts, True)

    def any_of(self, parts: Iterable[Request | Process], /) -> Request:
        """Yield this to wait until one of some requests or processes has finished."""
        return condition_over(parts, False)

    @mentions("cancel")
    def interrupt(self, process: Process, cause: Any = 0, /) -> None:
        """Raise `Interrupt` in a process of this LP. If it has ended by then, do nothing."""
        process.interrupt(cause)

    def is_alive(self, process: Process, /) -> bool:
        """Tell whether a process of this LP has been started and has not ended."""
        return process.is_alive

    @property
    def active_process(self) -> Process:
        """The process that is running, or `Process()` in a handler."""
        books = current()
        slot = books.active - 1
        return Process(slot, books.tasks[slot].serial) if slot >= 0 else Process()

    def _pdes_hold(self, duration: float) -> Request:
        raise RuntimeError("hold is for a class that has a @pdes.process: yield self.hold(...)")
