"""The engine of a model with Python payloads, which travel behind the events of each batch."""

from __future__ import annotations

import ctypes
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.engine.census import list_payloads
from pdes.engine.event import ANTI, Event
from pdes.engine.exchange import Peer
from pdes.engine.interface import Engine
from pdes.interpreted.payloads import KEY_SIZE, PayloadStore
from pdes.native.kinds import WORD, array_at, round_up
from pdes.native.struct import dtype_of, layout_of
from pdes.transport.packing import pack, unpack

_SIZE = struct.Struct("q")
_KEY = np.dtype(f"V{KEY_SIZE}")


class PayloadEngine(Engine):
    def __init__(self, store: PayloadStore, slots: list[int], *arguments: Any) -> None:
        """`slots` are those whose payloads lie in the store."""
        super().__init__(*arguments)
        self._store, self._exchange = store, self.core.exchange
        self._is_stored = np.zeros(self.core.topology.slots, bool)
        self._is_stored[slots] = True
        # The engine holds only the addresses of these.
        self._outgoing: list[NDArray[np.uint8]] = []
        self._exchange.carries_payloads, store.receive = True, self._receive

    def prepare(self) -> None:
        exchange = self._exchange
        self._outgoing = [self._attach(exchange.peers[rank]) for rank in exchange.addressed]
        self._receive()
        if self._store.is_full:
            self._store.keep_only(self.live_keys())

    def live_keys(self) -> list[bytes]:
        """Return the key of every payload that is still needed, among other bytes."""
        self._receive()
        keys = np.empty(2 * self.core.pool.created, _KEY)
        self.call(list_payloads, self.core._address, KEY_SIZE, keys)
        return list(keys[: self.core.result].tolist())

    def _attach(self, peer: Peer) -> NDArray[np.uint8]:
        """Give a batch its payloads: their size in bytes, and then the bytes, in whole words."""
        batch, stride = (
            array_at(peer.outgoing.data, peer.outgoing.size, np.int64),
            self.core.pool.stride,
        )
        count = batch.nbytes // stride
        events = np.ndarray(count, dtype_of(Event), batch, strides=stride)
        keys = np.ndarray(count, _KEY, batch, layout_of(Event).size, stride)
        chosen = self._is_stored[events["handler"]] & (events["flags"] & ANTI == 0)
        packed = pack(self._store.export(keys[chosen].tolist()))
        padding = bytes(-len(packed) % WORD)
        payloads = np.frombuffer(b"".join([_SIZE.pack(len(packed)), packed, padding]), np.uint8)
        peer.payloads, peer.payload_bytes = payloads.ctypes.data, payloads.nbytes
        return payloads

    def _receive(self) -> None:
        received = self._exchange.received_payloads
        data, start = ctypes.string_at(received.data, received.size * WORD), 0
        received.size = 0
        while start < len(data):
            (size,) = _SIZE.unpack_from(data, start)
            self._store.take_over(unpack(data[start + WORD : start + WORD + size]))
            start += WORD + round_up(size, WORD)
