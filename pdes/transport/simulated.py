"""Many ranks in one process, on a seeded network that delays messages and reductions at will."""

from __future__ import annotations

import functools
import random
from collections import deque
from collections.abc import Callable, Iterator

from pdes.transport.base import Report

# What one reading of the clock is taken to cost.
TICK_SECONDS = 1e-5


class Network:
    """Time passes in turns, each one step of one rank. Delays are up to `delay` turns a rank.

    As under MPI, the messages from one rank to another keep their order, and nothing else does.
    """

    def __init__(self, size: int, seed: int, *, delay: int = 4, stall_chance: float = 0.02) -> None:
        self.random = random.Random(seed)
        self.turn = 0
        self.longest_delay = delay * size
        self.stall_chance = stall_chance
        self.endpoints = [Endpoint(self, rank, size) for rank in range(size)]
        self.posted: deque[bytes] = deque()
        self.messages = 0
        self._reports: list[Report] = []

    def due(self) -> int:
        """Draw the turn at which something sent now arrives. A few take ten times as long."""
        slow = 10 if self.random.random() < self.stall_chance else 1
        return self.turn + self.random.randint(0, slow * self.longest_delay)

    def contribute(self, report: Report) -> None:
        self._reports.append(report)
        if len(self._reports) == len(self.endpoints):
            result = functools.reduce(Report.combined, self._reports)
            self._reports = []
            for endpoint in self.endpoints:
                endpoint.results.append((self.due(), result))

    def in_flight(self) -> Iterator[tuple[int, int, bytes]]:
        """Yield the source, target and content of each message that has not been received."""
        for endpoint in self.endpoints:
            for source, channel in endpoint.channels.items():
                yield from ((source, endpoint.rank, message) for _, message in channel)

    def schedule(self, is_done: Callable[[int], bool]) -> Iterator[int]:
        """Yield the rank to step next, until all are done. Now and then a rank stalls."""
        running, resumes = list(range(len(self.endpoints))), [0] * len(self.endpoints)
        while running:
            self.turn += 1
            rank = self.random.choice(running)
            if resumes[rank] > self.turn:
                continue
            yield rank
            if is_done(rank):
                running.remove(rank)
            elif self.random.random() < self.stall_chance:
                resumes[rank] = self.turn + self.random.randint(0, 10 * self.longest_delay)


class Endpoint:
    """One rank's transport."""

    def __init__(self, network: Network, rank: int, size: int) -> None:
        self.network, self.rank, self.size = network, rank, size
        self.channels: dict[int, deque[tuple[int, bytes]]] = {}
        self.results: deque[tuple[int, Report]] = deque()
        self._ticks = 0

    def send(self, rank: int, message: bytes) -> None:
        channels = self.network.endpoints[rank].channels
        channels.setdefault(self.rank, deque()).append((self.network.due(), message))
        self.network.messages += 1

    def receive(self) -> tuple[int, bytes] | None:
        turn = self.network.turn
        ready = [source for source, channel in self.channels.items() if channel[0][0] <= turn]
        if not ready:
            return None
        source = self.network.random.choice(ready)
        _, message = self.channels[source].popleft()
        if not self.channels[source]:
            del self.channels[source]
        return source, message

    def start_reduction(self, report: Report) -> None:
        self.network.contribute(report)

    def finished_reduction(self) -> Report | None:
        has_arrived = self.results and self.results[0][0] <= self.network.turn
        return self.results.popleft()[1] if has_arrived else None

    def post(self, message: bytes) -> None:
        self.network.posted.append(message)

    def collect(self) -> bytes | None:
        return self.network.posted.popleft() if self.network.posted else None

    def clock(self) -> float:
        self._ticks += 1
        return self._ticks * TICK_SECONDS
