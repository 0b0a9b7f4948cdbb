"""All communication over MPI, which must have been initialised.

A run works on its own duplicate of the caller's communicator. Every send is non-blocking, and its
buffer is kept until it completes, so nothing relies on the library's buffering. Messages travel
in pieces of bounded size, which also keeps every count far below 2**31.
"""

from __future__ import annotations

import os
import struct
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

from pdes.transport.packing import pack, unpack
from pdes.transport.wiring import Wiring

PIECE = 2**18
MESSAGE, MORE_PIECES = range(2)
# While waiting outside the run, spin for this long, and then sleep between polls. The naps grow
# with the wait, but stay a small share of it.
SPIN_SECONDS = 0.002
SHORTEST_NAP, LONGEST_NAP, NAP_SHARE = 0.0005, 0.005, 0.01
# A reduction climbs a tree in which each rank has this many children.
FAN_IN = 4


def _wait(request: MPI.Request) -> None:
    """Wait without holding a core, which another rank may need, and without blocking signals."""
    began = time.perf_counter()
    while not request.Test():
        _pause(began)


def _pause(began: float) -> None:
    waited = time.perf_counter() - began
    if waited < SPIN_SECONDS:
        os.sched_yield()
    else:
        time.sleep(min(max(SHORTEST_NAP, NAP_SHARE * waited), LONGEST_NAP))


class _Mailbox:
    """Messages of any size, in order, on a communicator of their own."""

    def __init__(self, parent: MPI.Intracomm) -> None:
        self._comm = parent.Dup()
        self._sending: deque[tuple[MPI.Request, Any]] = deque()
        self._pieces: dict[int, list[bytes]] = {}
        self._status = MPI.Status()
        # The piece that is coming in: its request, source, tag and buffer.
        self._receiving: tuple[MPI.Request, int, int, bytearray] | None = None

    def send(self, rank: int, message: Any, tag: int = MESSAGE) -> None:
        while len(message) > PIECE:
            self.send(rank, memoryview(message)[:PIECE], MORE_PIECES)
            message = memoryview(message)[PIECE:]
        sending = self._sending
        sending.append((self._comm.Isend((message, MPI.BYTE), rank, tag), message))
        while sending and sending[0][0].Test():
            sending.popleft()

    def receive(self) -> tuple[int, bytes] | None:
        while arrived := self._next_piece():
            source, tag, piece = arrived
            if tag == MORE_PIECES:
                self._pieces.setdefault(source, []).append(piece)
            elif source in self._pieces:
                return source, b"".join([*self._pieces.pop(source), piece])
            else:
                return source, piece
        return None

    def _next_piece(self) -> tuple[int, int, bytes] | None:
        if not self._receiving:
            status = self._status
            if not (matched := self._comm.Improbe(MPI.ANY_SOURCE, MPI.ANY_TAG, status)):
                return None
            buffer = bytearray(status.count)
            self._receiving = matched.Irecv(buffer), status.source, status.tag, buffer
        request, source, tag, buffer = self._receiving
        if not request.Test():
            return None
        self._receiving = None
        return source, tag, bytes(buffer)

    def close(self) -> None:
        """Every message must have been received by now."""
        for request, _ in self._sending:
            _wait(request)
        self._comm.Free()


class MpiTransport:
    tick = 0.0

    def __init__(self, parent: MPI.Intracomm, any_rank: Callable[[bool], bool]) -> None:
        self.rank, self.size = parent.rank, parent.size
        self._wiring, self._output = Wiring(parent, any_rank), _Mailbox(parent)
        self.connect = self._wiring.connect

    def post(self, message: bytes) -> None:
        self._output.send(0, message)

    def collect(self) -> bytes | None:
        arrived = self._output.receive()
        return None if arrived is None else arrived[1]

    def close(self) -> None:
        self._wiring.close()
        self._output.close()


class MpiTeam:
    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm.Dup()
        self.rank, self.size = self._comm.rank, self._comm.size
        self._mailbox = _Mailbox(self._comm)
        self._transport = MpiTransport(self._comm, self.any)

    def gather(self, value: Any) -> list[Any]:
        if self.rank != 0:
            self._mailbox.send(0, pack(value))
        gathered = [value, *self._receive(self.size - 1).values()] if self.rank == 0 else []
        # No rank may send its next value before these have all been received.
        self.any(False)
        return gathered

    def exchange(self, values: dict[int, Any]) -> list[Any]:
        sends = bytearray(rank in values and rank != self.rank for rank in range(self.size))
        receives = bytearray(self.size)
        _wait(self._comm.Ialltoall(sends, receives))
        for rank in values.keys() - {self.rank}:
            self._mailbox.send(rank, pack(values[rank]))
        arrived = self._receive(sum(receives))
        self.any(False)
        arrived |= {self.rank: values[self.rank]} if self.rank in values else {}
        return [arrived[rank] for rank in sorted(arrived)]

    def reduce(self, value: Any, combine: Callable[[list[Any]], Any]) -> Any:
        children = range(self.size)[self.rank * FAN_IN + 1 :][:FAN_IN]
        if children:
            value = combine([value, *self._receive(len(children)).values()])
        if self.rank != 0:
            self._mailbox.send((self.rank - 1) // FAN_IN, pack(value))
        self.any(False)
        return value if self.rank == 0 else None

    def _receive(self, count: int) -> dict[int, Any]:
        """Wait for a value from each of so many ranks, and return them in the ranks' order."""
        arrived: dict[int, Any] = {}
        began = time.perf_counter()
        while len(arrived) < count:
            if message := self._mailbox.receive():
                arrived[message[0]] = unpack(message[1])
                began = time.perf_counter()
            else:
                _pause(began)
        return {rank: arrived[rank] for rank in sorted(arrived)}

    def broadcast(self, value: Any) -> Any:
        data = bytearray(pack(value) if self.rank == 0 else b"")
        length = bytearray(struct.pack("q", len(data)))
        _wait(self._comm.Ibcast(length))
        data = data or bytearray(struct.unpack("q", length)[0])
        for start in range(0, len(data), PIECE):
            _wait(self._comm.Ibcast(memoryview(data)[start : start + PIECE]))
        return unpack(data)

    def any(self, flag: bool) -> bool:
        flags = bytearray([flag])
        _wait(self._comm.Iallreduce(MPI.IN_PLACE, (flags, MPI.BYTE), MPI.BOR))
        return bool(flags[0])

    def round_trips(self, count: int) -> list[float]:
        last, trips = self.size - 1, []
        for _ in range(count if self.rank in (0, last) else 0):
            began = time.perf_counter()
            if self.rank == 0:
                self._mailbox.send(last, b"ping")
            while self._mailbox.receive() is None:
                os.sched_yield()
            if self.rank == last:
                self._mailbox.send(0, b"pong")
            trips.append(time.perf_counter() - began)
        self.any(False)
        return trips

    def transport(self) -> MpiTransport:
        return self._transport

    def abort(self, status: int) -> None:
        self._comm.Abort(status)

    def close(self) -> None:
        # Freeing a window spins until every rank has come, and rank 0 may be drawing a page.
        self.any(False)
        self._transport.close()
        self._mailbox.close()
        self._comm.Free()
