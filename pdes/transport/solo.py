"""The network of a run on one rank, which needs no MPI."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

from pdes.transport.messages import Messenger


class SoloTransport:
    rank = 0
    size = 1
    tick = 0.0

    def __init__(self) -> None:
        self._posted: deque[bytes] = deque()

    def connect(self, messenger: Messenger, shares_memory: bool) -> list[int]:
        return []

    def post(self, message: bytes) -> None:
        self._posted.append(message)

    def collect(self) -> bytes | None:
        return self._posted.popleft() if self._posted else None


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

    def round_trips(self, count: int) -> list[float]:
        return []

    def transport(self) -> SoloTransport:
        return SoloTransport()

    def abort(self, status: int) -> None:
        """There is no other process to end."""

    def close(self) -> None:
        """There is nothing to free."""
