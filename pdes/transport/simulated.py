"""Many ranks in one process, on a seeded network that delays their messages at will.

The ranks use the real rings. The network stands between a ring's two sides only in that it tells
the reader late how much has been written.
"""

from __future__ import annotations

import random
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from pdes.native.kinds import WORD
from pdes.transport.messages import Messenger
from pdes.transport.ring import ring_capacity

# What one reading of the clock is taken to cost.
TICK_SECONDS = 2e-6


class Network:
    """Time passes in turns, each one step of one rank. Delays are up to `delay` turns a rank.

    As under MPI, the messages from one rank to another keep their order, and nothing else does.
    """

    def __init__(
        self,
        size: int,
        seed: int,
        *,
        delay: int = 4,
        stall_chance: float = 0.02,
        ring_words: int | None = None,
    ) -> None:
        self.random = random.Random(seed)
        self.turn = 0
        self.longest_delay = delay * size
        self.stall_chance = stall_chance
        self.endpoints = [Endpoint(self, rank, size) for rank in range(size)]
        self.posted: deque[bytes] = deque()
        # If set, this gets the source, the target and the words of all that enters a ring.
        self.listener: Callable[[int, int, bytes], None] | None = None
        # These are indexed by source and target.
        self.rings = np.empty((size, size, ring_words or ring_capacity(size)), np.int64)
        self.written, self.arrived, self.read = np.zeros((3, size, size), np.int64)
        self._noticed = self.written.tolist()
        # By target: the turn, the source and the count written of what is on its way.
        self._under_way: list[list[tuple[int, int, int]]] = [[] for _ in range(size)]

    def due(self) -> int:
        """Draw the turn at which something sent now arrives. A few take ten times as long."""
        slow = 10 if self.random.random() < self.stall_chance else 1
        return self.turn + int(self.random.random() * (slow * self.longest_delay + 1))

    def schedule(self, is_done: Callable[[int], bool]) -> Iterator[int]:
        """Yield the rank to step next, until all are done. Now and then a rank stalls."""
        running, resumes = list(range(len(self.endpoints))), [0] * len(self.endpoints)
        chance = self.random.random
        while running:
            self.turn += 1
            rank = running[int(chance() * len(running))]
            if resumes[rank] > self.turn:
                continue
            self.deliver_to(rank)
            yield rank
            self.collect_from(rank)
            if is_done(rank):
                running.remove(rank)
            elif chance() < self.stall_chance:
                resumes[rank] = self.turn + self.random.randint(0, 10 * self.longest_delay)

    def collect_from(self, source: int) -> None:
        """Give what a rank has just written its turn of arrival."""
        before, counts = self._noticed[source], self.written[source].tolist()
        if counts == before:
            return
        self._noticed[source] = counts
        for target, count in enumerate(counts):
            if count > before[target]:
                self._under_way[target].append((self.due(), source, count))
                if self.listener:
                    places = np.arange(before[target], count)
                    words = self.rings[source, target].take(places, mode="wrap")
                    self.listener(source, target, words.tobytes())

    def deliver_to(self, target: int) -> None:
        late: list[tuple[int, int, int]] = []
        blocked = set()
        for words in self._under_way[target]:
            due, source, count = words
            if due > self.turn or source in blocked:
                late.append(words)
                blocked.add(source)
            else:
                self.arrived[source, target] = count
        self._under_way[target] = late


class Endpoint:
    """One rank's transport."""

    tick = TICK_SECONDS

    def __init__(self, network: Network, rank: int, size: int) -> None:
        self.network, self.rank, self.size = network, rank, size

    def connect(self, messenger: Messenger, shares_memory: bool) -> list[int]:
        network, others = self.network, [rank for rank in range(self.size) if rank != self.rank]
        capacity = network.rings.shape[2]
        tables = network.rings, network.written, network.arrived, network.read
        rings, written, arrived, read = (table.ctypes.data for table in tables)
        for rank in others:
            out, back = (self.rank * self.size + rank) * WORD, (rank * self.size + self.rank) * WORD
            connection = messenger.connections[rank]
            connection.writer.attach(rings + out * capacity, capacity, written + out, read + out)
            connection.reader.attach(rings + back * capacity, capacity, read + back, arrived + back)
        return others

    def post(self, message: bytes) -> None:
        self.network.posted.append(message)

    def collect(self) -> bytes | None:
        return self.network.posted.popleft() if self.network.posted else None
