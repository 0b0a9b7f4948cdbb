"""What the kernels and the runtime need from a network."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol


class Report(NamedTuple):
    """One rank's part in a round of the global bound, or the whole round's result.

    Each point is a (time, depth) and combines by minimum. The counts combine by sum.
    """

    next_event: tuple[float, int]
    # The least next event of all ranks but the one that has the least.
    runner_up: tuple[float, int]
    earliest_sent: tuple[float, int]
    horizon: tuple[float, int]
    unreceived_before_cut: int
    unreceived: int
    events: int
    # Ranks whose null messages get them nowhere, and ranks that ask for a pause.
    creeping: int
    pausing: int

    def combined(self, other: Report) -> Report:
        # With tiny lookahead a round lets only a few events run, so this avoids every call it can.
        first, second = (self, other) if self[0] <= other[0] else (other, self)
        least, runner_up, sent, horizon, old, unreceived, events, creeping, pausing = first
        fields = (
            least,
            runner_up if runner_up < second.next_event else second.next_event,
            sent if sent < second.earliest_sent else second.earliest_sent,
            horizon if horizon < second.horizon else second.horizon,
            old + second.unreceived_before_cut,
            unreceived + second.unreceived,
            events + second.events,
            creeping + second.creeping,
            pausing + second.pausing,
        )
        return as_report(fields)


# Makes a report from a tuple of its fields, without the cost of binding them by name.
as_report: Callable[[tuple[Any, ...]], Report] = functools.partial(tuple.__new__, Report)


class Transport(Protocol):
    """No method blocks. Between two ranks, messages arrive in the order in which they left."""

    rank: int
    size: int

    def send(self, rank: int, message: bytes) -> None: ...

    def receive(self) -> tuple[int, bytes] | None:
        """Return a message that has arrived, with its sender."""

    def start_reduction(self, report: Report) -> None:
        """Join the next reduction. This rank must have seen the last one end."""

    def finished_reduction(self) -> Report | None:
        """Return the reduction's result. It may depend on calls of `receive` to get there."""

    def post(self, message: bytes) -> None:
        """Send output to rank 0, apart from the kernels' messages."""

    def collect(self) -> bytes | None:
        """On rank 0, return a posted message that has arrived."""

    def clock(self) -> float:
        """Return the time in seconds, by which the kernels tune themselves."""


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

    def transport(self) -> Transport: ...

    def abort(self, status: int) -> None:
        """End every other process of the run, because this one cannot go on."""

    def close(self) -> None: ...
