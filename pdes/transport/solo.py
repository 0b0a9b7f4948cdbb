"""The network of a run on one rank, which needs no MPI."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from pdes.transport.base import Report


class SoloTransport:
    rank = 0
    size = 1

    def __init__(self) -> None:
        self._report: Report | None = None
        self._posted: deque[bytes] = deque()

    def send(self, rank: int, message: bytes) -> None:
        raise ValueError(f"there is no rank {rank} to send to")

    def receive(self) -> None:
        return None

    def start_reduction(self, report: Report) -> None:
        self._report = report

    def finished_reduction(self) -> Report | None:
        return self._report

    def post(self, message: bytes) -> None:
        self._posted.append(message)

    def collect(self) -> bytes | None:
        return self._posted.popleft() if self._posted else None

    def clock(self) -> float:
        return time.perf_counter()


class SoloTeam:
    rank = 0
    size = 1

    def gather(self, value: Any) -> list[Any]:
        return [value]

    def broadcast(self, value: Any) -> Any:
        return value

    def exchange(self, values: dict[int, Any]) -> list[Any]:
        return list(values.values())

    def reduce(self, value: Any, combine: Callable[[list[Any]], Any]) -> Any:
        return value

    def any(self, flag: bool) -> bool:
        return flag

    def transport(self) -> SoloTransport:
        return SoloTransport()

    def abort(self, status: int) -> None:
        """There is no other process to end."""

    def close(self) -> None:
        """There is nothing to free."""
