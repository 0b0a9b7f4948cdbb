"""What the kernels and the runtime need from a network."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Protocol

from pdes.transport.messages import Messenger


class Transport(Protocol):
    """One rank's end of the network during a run. Only `connect` may block."""

    rank: int
    size: int
    # What one reading of the clock is taken to cost on a simulated network; 0 on a real one.
    tick: float

    def connect(self, messenger: Messenger, shares_memory: bool) -> Iterable[int]:
        """Set up the kernel's connections, and return the ranks that it reaches through rings.

        All ranks must call this together.
        """

    def post(self, message: bytes) -> None:
        """Send output to rank 0, apart from the kernels' messages."""

    def collect(self) -> bytes | None:
        """On rank 0, return a posted message that has arrived."""


class Team(Protocol):
    """The processes of a run, for the steps before and after it. These methods block."""

    rank: int
    size: int

    def gather(self, value: Any) -> list[Any]:
        """Return each rank's plain data on rank 0, and an empty list elsewhere."""

    def broadcast(self, value: Any) -> Any:
        """Return rank 0's plain data on every rank."""

    def exchange(self, values: dict[int, Any]) -> list[Any]:
        """Send plain data to some ranks, and return what came here, in the order of the senders."""

    def reduce(self, value: Any, combine: Callable[[list[Any]], Any]) -> Any:
        """Combine all ranks' plain data, a few at a time and in any order. Rank 0 gets it."""

    def any(self, flag: bool) -> bool:
        """Wait for all ranks, and return whether any passed True."""

    def round_trips(self, count: int) -> list[float]:
        """Pass a message between the first rank and the last, and return the seconds on those."""

    def transport(self) -> Transport: ...

    def abort(self, status: int) -> None:
        """End every other process of the run, because this one cannot go on."""

    def close(self) -> None: ...
