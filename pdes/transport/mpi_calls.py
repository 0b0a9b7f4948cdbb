"""MPI's non-blocking messages, called from compiled code.

Libraries differ in the layout of a request and of a status, so both are opaque room here. Each
piece names its own sender and size.

Pieces are found by a matched probe. A receive posted for any source would be simpler, but MPICH
over UCX loses messages to one when they come both from the same host and from others.
"""

from __future__ import annotations

from typing import Annotated

from pdes.native.kinds import WORD
from pdes.native.memory import Array, Vector
from pdes.native.primitives import address_of, call_pointer, copy_bytes, inline, size_of, view
from pdes.native.struct import Int32, Length, Ref, Struct

PIECE_WORDS = 2**13
TAG = 0
C_INT = 2**32 - 1


class Piece(Struct):
    """Some of the words from one rank to another. They follow these fields."""

    source: int
    count: int

    @inline
    def words(self) -> int:
        return address_of(self) + size_of(Piece)


class Handle(Struct):
    """Room for a request or a message."""

    value: int


class Flag(Struct):
    value: Int32


class Sending(Struct):
    """A send to one rank. Its buffer stays untouched until the request completes."""

    request: Handle
    is_active: bool
    buffer: Vector[int]


class Mpi(Struct):
    # The addresses of MPI's functions, and the handles and constants that they take.
    isend: int
    improbe: int
    imrecv: int
    test: int
    communicator: int
    byte_type: int
    any_source: int
    # One piece at a time comes in, which keeps each sender's in order.
    matched: Handle
    receiving: Handle
    is_receiving: bool
    received: Ref[Piece]
    flag: Flag
    status: Annotated[Array[int], Length(16)]

    def send(self, sending: Sending, source: int, target: int, words: int, count: int) -> int:
        """Start to send some of `count` words if the last piece has gone, and return how many."""
        if not self.has_sent(sending):
            return 0
        count = min(count, PIECE_WORDS)
        size = size_of(Piece) + count * WORD
        sending.buffer.resize(size // WORD)
        piece = view(Piece, sending.buffer.data)
        piece.source, piece.count = source, count
        copy_bytes(piece.words(), words, count * WORD)
        buffer, request, comm = address_of(piece), address_of(sending.request), self.communicator
        _check(call_pointer(self.isend, buffer, size, self.byte_type, target, TAG, comm, request))
        sending.is_active = True
        return count

    def has_sent(self, sending: Sending) -> bool:
        if sending.is_active and self.is_complete(sending.request):
            sending.is_active = False
        return not sending.is_active

    def is_complete(self, request: Handle) -> bool:
        flag, status = address_of(self.flag), address_of(self.status)
        _check(call_pointer(self.test, address_of(request), flag, status))
        return self.flag.value != 0

    def has_received(self) -> bool:
        """Tell whether there is a new piece in `received`. It lasts until the next call."""
        if not self.is_receiving:
            flag, status, comm = address_of(self.flag), address_of(self.status), self.communicator
            matched, request = address_of(self.matched), address_of(self.receiving)
            _check(call_pointer(self.improbe, self.any_source, TAG, comm, flag, matched, status))
            if self.flag.value == 0:
                return False
            buffer, size = address_of(self.received), size_of(Piece) + PIECE_WORDS * WORD
            _check(call_pointer(self.imrecv, buffer, size, self.byte_type, matched, request))
        self.is_receiving = not self.is_complete(self.receiving)
        return not self.is_receiving


def _check(returned: int) -> None:
    if returned & C_INT != 0:
        raise RuntimeError(f"MPI could not pass a message between ranks (error {returned & C_INT})")
