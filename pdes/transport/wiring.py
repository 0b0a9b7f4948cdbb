"""Connects a `Messenger` to real ranks: by rings within a host, and by MPI's messages beyond."""

from __future__ import annotations

import contextlib
import ctypes
import logging
import shutil
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from pdes.native.kinds import WORD
from pdes.native.primitives import signed
from pdes.native.struct import layout_of
from pdes.transport.messages import Messenger
from pdes.transport.mpi_calls import PIECE_WORDS, Piece
from pdes.transport.ring import DATA_OFFSET, READ_OFFSET, ring_capacity

# Where MPI libraries keep a window. If it fills up, they die when they touch the memory.
SHARED_FOLDER = "/dev/shm"

_log = logging.getLogger("pdes")


class Wiring:
    """All its methods are collective. It serves one run after another."""

    def __init__(self, parent: MPI.Intracomm, any_rank: Callable[[bool], bool]) -> None:
        self._comm, self._any_rank = parent.Dup(), any_rank
        self._piece = np.zeros(layout_of(Piece).size // WORD + PIECE_WORDS, np.int64)
        self._window: MPI.Win | None = None
        # For each other rank of this host: the ring to it and the ring from it.
        self._rings: dict[int, tuple[int, int]] | None = None
        self._capacity = 0

    def connect(self, messenger: Messenger, shares_memory: bool) -> list[int]:
        """Return the ranks that it reaches through rings."""
        if shares_memory and self._rings is None:
            self._rings = self._make_rings()
        rings = self._rings if shares_memory and self._rings else {}
        for rank, (out, back) in rings.items():
            connection = messenger.connections[rank]
            connection.writer.attach(out + DATA_OFFSET, self._capacity, out, out + READ_OFFSET)
            connection.reader.attach(back + DATA_OFFSET, self._capacity, back + READ_OFFSET, back)
        if len(rings) < self._comm.size - 1:
            # This finds the functions of whichever library mpi4py has loaded.
            library, mpi = ctypes.CDLL(MPI.__file__), messenger.mpi
            mpi.isend, mpi.improbe, mpi.imrecv, mpi.test = (
                ctypes.cast(library[name], ctypes.c_void_p).value or 0
                for name in ("MPI_Isend", "MPI_Improbe", "MPI_Imrecv", "MPI_Test")
            )
            mpi.communicator, mpi.byte_type = signed(self._comm.handle), signed(MPI.BYTE.handle)
            mpi.any_source = MPI.ANY_SOURCE
            mpi.received = Piece._at(self._piece.ctypes.data)
        return list(rings)

    def close(self) -> None:
        if self._window:
            self._window.Free()
        self._comm.Free()

    def _make_rings(self) -> dict[int, tuple[int, int]]:
        host = self._comm.Split_type(MPI.COMM_TYPE_SHARED, self._comm.rank)
        assert isinstance(host, MPI.Intracomm)
        self._capacity = ring_capacity(host.size)
        stride = DATA_OFFSET + self._capacity * WORD
        # Each rank holds the rings that lead to it, after room to align them.
        size = stride * host.size + DATA_OFFSET
        has_failed = self._any_rank(host.size > 1 and _free_bytes() < 2 * size * host.size)
        if not has_failed:
            with contextlib.suppress(MPI.Exception, NotImplementedError):
                self._window = MPI.Win.Allocate_shared(size, comm=host)
            if self._window:
                ctypes.memset(self._window.tomemory().address, 0, size)
            # This also keeps every rank from writing to a ring before it has been cleared.
            has_failed = self._any_rank(not self._window)
        rings = {}
        if has_failed:
            # Freeing a window that only some ranks have could hang.
            self._window = None
            if self._comm.rank == 0:
                _log.info("no shared memory could be had, so ranks use MPI's messages")
        elif self._window:
            starts = [self._window.Shared_query(at)[0].address for at in range(host.size)]
            starts = [start + -start % DATA_OFFSET for start in starts]
            for place, rank in enumerate(host.group.Translate_ranks(None, self._comm.group)):
                if place != host.rank:
                    to_them = starts[place] + host.rank * stride
                    rings[rank] = to_them, starts[host.rank] + place * stride
        host.Free()
        return rings


def _free_bytes() -> float:
    try:
        return shutil.disk_usage(SHARED_FOLDER).free
    except OSError:
        return np.inf
