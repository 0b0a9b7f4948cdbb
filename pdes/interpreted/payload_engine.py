"""The engine of a model with Python payloads, which travel behind the events of each batch."""

from __future__ import annotations

import math
import struct
from typing import Any

import numpy as np

from pdes.engine.census import list_payloads
from pdes.engine.event import ANTI, Event
from pdes.engine.interface import Engine, Point
from pdes.interpreted.payloads import KEY_SIZE, PayloadStore
from pdes.native.struct import dtype_of, layout_of
from pdes.transport.packing import pack, unpack

_EVENTS_SIZE = struct.Struct("q")
_KEY = np.dtype(f"V{KEY_SIZE}")


class PayloadEngine(Engine):
    def __init__(self, store: PayloadStore, slots: list[int], *arguments: Any) -> None:
        """`slots` are those whose payloads lie in the store."""
        super().__init__(*arguments)
        self._store, self._slots = store, slots

    def run_forward(self, limit: Point, budget: int, echo: float = math.inf) -> None:
        self._sweep()
        super().run_forward(limit, budget, echo)

    def run_optimistic(self, limit: Point, budget: int, room: int) -> None:
        self._sweep()
        super().run_optimistic(limit, budget, room)

    def take_batches(self) -> dict[int, tuple[memoryview | bytes, Point]]:
        return {
            rank: (b"".join([events, self._cargo(events), _EVENTS_SIZE.pack(len(events))]), point)
            for rank, (events, point) in super().take_batches().items()
        }

    def deliver(self, rank: int, data: bytes, size: int) -> None:
        if size:
            cargo_end = size - _EVENTS_SIZE.size
            (size,) = _EVENTS_SIZE.unpack_from(data, cargo_end)
            self._store.take_over(unpack(data[size:cargo_end]))
        super().deliver(rank, data, size)

    def live_keys(self) -> list[bytes]:
        """Return the key of every payload that is still needed, among other bytes."""
        keys = np.empty(2 * self.core.pool.created, _KEY)
        self.call(list_payloads, self.core._address, KEY_SIZE, keys)
        return list(keys[: self.core.result].tolist())

    def _cargo(self, batch: memoryview | bytes) -> bytes:
        stride = self.core.pool.stride
        count = len(batch) // stride
        events = np.ndarray(count, dtype_of(Event), batch, strides=stride)
        keys = np.ndarray(count, _KEY, batch, layout_of(Event).size, stride)
        chosen = np.isin(events["handler"], self._slots) & (events["flags"] & ANTI == 0)
        return pack(self._store.export(keys[chosen].tolist()))

    def _sweep(self) -> None:
        if self._store.is_full:
            self._store.keep_only(self.live_keys())
