"""Writes the ranks' streamed output on rank 0, in the order of the events' keys."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.engine.interface import Key
from pdes.engine.points import BEGINNING
from pdes.rank.output import Part
from pdes.results.destinations import Destinations
from pdes.transport.base import Transport
from pdes.transport.packing import unpack


class Merger:
    """Rank 0's end of the stream."""

    def __init__(self, transport: Transport, destinations: Destinations) -> None:
        self._transport, self._destinations = transport, destinations
        self._watermarks = [BEGINNING] * transport.size
        self._waiting: dict[tuple[str, str], list[tuple[NDArray[np.float64], list[str]]]] = {}
        self._posts = 0
        self._written_to = BEGINNING

    def start_afresh(self) -> None:
        """Expect new publishers, after all that the old ones had was flushed."""
        self._watermarks, self._posts = [BEGINNING] * self._transport.size, 0

    def poll(self) -> None:
        if self._collect() and (bound := min(self._watermarks)) > self._written_to:
            self._written_to = bound
            self._write_up_to((bound[0], bound[1] - 1))

    def flush(self, remainders: list[dict[str, Any]], failed: Key | None) -> None:
        """Write the rest, up to and including the event that failed."""
        while self._posts < sum(remainder["posts"] for remainder in remainders):
            self._collect()
        for remainder in remainders:
            self._add(remainder["parts"])
        self._write_up_to(failed or ())

    def _collect(self) -> bool:
        before = self._posts
        while message := self._transport.collect():
            rank, watermark, parts = unpack(message)
            self._watermarks[rank] = tuple(watermark)
            self._add(parts)
            self._posts += 1
        return self._posts > before

    def _add(self, parts: list[Part]) -> None:
        for stream, header, order, lines in parts:
            self._waiting.setdefault((stream, header), []).append((order, lines))

    def _write_up_to(self, last: tuple[float, ...]) -> None:
        """Write the lines whose key does not start with something greater than `last`."""
        for (stream, header), parts in self._waiting.items():
            order = np.concatenate([order for order, _ in parts])
            lines = [line for _, some in parts for line in some]
            is_due = np.ones(len(order), bool)
            for position in reversed(range(len(last))):
                values = order[:, position]
                is_due = (values < last[position]) | ((values == last[position]) & is_due)
            due, later = np.flatnonzero(is_due), np.flatnonzero(~is_due)
            due = due[np.lexsort(order[due].T[::-1])]
            if len(due):
                text = "\n".join([lines[position] for position in due.tolist()]) + "\n"
                self._destinations.append(stream, header, text)
            parts[:] = [(order[later], [lines[position] for position in later.tolist()])]
