"""What an LP offers to its processes. None of it costs a class that has no process anything."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from pdes.native.record import Record

F = TypeVar("F", bound=Callable[..., Any])

Steps: TypeAlias = Generator[Any, Any, Any]
"""The return annotation of a process method, for those who annotate."""

# The names of hidden members, or how they begin.
WAKE = "_pdes_wake"
EXPANSION = "_pdes_expansion"
FRAMES = "_pdes_frames_"

WHAT_TO_YIELD = (
    "a process can yield self.hold(...), self.wait_until(...), self.receive(...), a process, "
    "or the request(), put(...) or get() of a field"
)


class Interrupt(Exception):
    """Raised in a process, where it waits, by `LP.interrupt`."""

    cause: Any


class Process(Record):
    """Names a process within its LP. Yield it to wait for its end. `Process()` names none."""

    _slot: int = 0
    _serial: int = 0

    if TYPE_CHECKING:

        def __iter__(self) -> Steps: ...


def cancels(function: F) -> F:
    """Tell the compiler's survey, which does not read our code, that this can cancel events."""
    function.__dict__["_mentions"] = ("cancel",)
    return function


class Host:
    """Digests and checkpoints know this handler by its class's name, which must not change."""

    def _pdes_wake(self, slot: int) -> None:
        """The event that ends a hold or a timeout. Each class with processes has its own."""

    _pdes_wake.__dict__["_handler"] = True


class ProcessMembers(Host):
    """The base of `LP`. A process's `yield` of one of these waits is rewritten, never called."""

    def hold(self, duration: float, /) -> Any:
        """Yield this to let `duration` pass."""
        raise RuntimeError("hold works only in a @pdes.process method: yield self.hold(...)")

    def wait_until(self, condition: Callable[[], object], /, *, timeout: float = math.inf) -> Any:
        """Yield this, with a lambda, to wait until a condition on the LP's state holds."""
        raise RuntimeError("wait_until works only in a @pdes.process method, after yield")

    def receive(self, handler: Callable[..., None], /, *, timeout: float = math.inf) -> Any:
        """Yield this to get the payload of the oldest event of a handler not yet received."""
        raise RuntimeError("receive works only in a @pdes.process method, after yield")

    @cancels
    def interrupt(self: Any, process: Process, cause: Any = 0, /) -> None:
        """Raise `Interrupt` in a process of this LP. If it has ended by then, do nothing."""
        self._pdes_interrupt(process, cause)

    def is_alive(self: Any, process: Process, /) -> bool:
        """Tell whether a process of this LP has been started and has not ended."""
        return self._pdes_is_alive(process)  # type: ignore[no-any-return]

    @property
    def active_process(self: Any) -> Process:
        """The process that is running, or `Process()` in a handler."""
        return self._pdes_active()  # type: ignore[no-any-return]
