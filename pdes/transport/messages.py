"""The kernels' messages, in compiled code. Nothing here blocks, and nothing is ever dropped.

Between two ranks runs a stream of words, through a ring or over MPI, so messages arrive in the
order in which they left. Words that cannot leave yet wait with their sender.
"""

from __future__ import annotations

from pdes.native.kinds import WORD
from pdes.native.memory import Array, Vector
from pdes.native.primitives import address_of, copy_bytes, inline, view
from pdes.native.struct import Int32, Ref, Struct
from pdes.transport.mpi_calls import PIECE_WORDS, Mpi, Sending
from pdes.transport.ring import RingReader, RingWriter

# A connection is congested when so many times as much waits as it can carry at once.
BACKLOG = 4


class Message(Struct):
    """The start of every message."""

    words: Int32  # in all
    kind: Int32


class Words(Struct):
    """A queue of words, which are read in place."""

    buffer: Vector[int]
    taken: int

    @inline
    def count(self) -> int:
        return len(self.buffer) - self.taken

    @inline
    def first(self) -> int:
        return self.buffer.data + self.taken * WORD

    def compact(self) -> None:
        left = self.count()
        if left < self.taken:
            if left > 0:
                copy_bytes(self.buffer.data, self.first(), left * WORD)
            self.buffer.size, self.taken = left, 0


class Connection(Struct):
    """To and from one other rank. Without rings, it uses MPI."""

    writer: RingWriter
    reader: RingReader
    sending: Sending
    outgoing: Words
    incoming: Words
    is_unsent: bool

    def take(self) -> Message:
        """Return the next message that is here whole, or null. It lasts until the next call."""
        incoming = self.incoming
        message = view(Message, incoming.first())
        if incoming.count() > 0 and incoming.count() >= message.words:
            incoming.taken += message.words
            return message
        incoming.compact()
        return view(Message, 0)


class Messenger(Struct):
    rank: int
    size: int
    connections: Ref[Array[Connection]]
    # The ranks that have rings with this one.
    nearby: Vector[int]
    mpi: Mpi
    # The ranks to which something has yet to go, and those from which the last poll brought words.
    unsent: Vector[int]
    heard: Vector[int]

    def compose(self, rank: int, kind: int, size: int) -> int:
        """Queue a message of `size` bytes, and return its address for the rest to be written."""
        connection = self.connections[rank]
        if not connection.is_unsent:
            connection.is_unsent = True
            self.unsent.append(rank)
        message = view(Message, connection.outgoing.buffer.extend(size // WORD))
        message.words, message.kind = size // WORD, kind
        return address_of(message)

    def flush(self) -> None:
        """Send what can go now. `unsent` is empty once all has gone."""
        kept = 0
        for rank in self.unsent:
            self.unsent[kept] = rank
            self.connections[rank].is_unsent = is_unsent = not self._send(rank)
            kept += is_unsent
        self.unsent.size = kept

    @inline
    def is_congested(self) -> bool:
        for rank in self.unsent:
            connection = self.connections[rank]
            if connection.outgoing.count() > BACKLOG * (connection.writer.capacity or PIECE_WORDS):
                return True
        return False

    def poll(self) -> None:
        """Take in what has arrived, and list its senders in `heard`."""
        self.heard.size = 0
        for rank in self.nearby:
            connection = self.connections[rank]
            if connection.reader.has_words():
                connection.reader.read_into(connection.incoming.buffer)
                self.heard.append(rank)
        mpi = self.mpi
        while mpi.received and len(self.heard) < 2 * self.size and mpi.has_received():
            piece = mpi.received
            target = self.connections[piece.source].incoming.buffer.extend(piece.count)
            copy_bytes(target, piece.words(), piece.count * WORD)
            self.heard.append(piece.source)

    def _send(self, rank: int) -> bool:
        connection = self.connections[rank]
        outgoing, sending = connection.outgoing, connection.sending
        if connection.writer.capacity > 0:
            outgoing.taken += connection.writer.write(outgoing.first(), outgoing.count())
        elif outgoing.count() > 0:
            outgoing.taken += self.mpi.send(
                sending, self.rank, rank, outgoing.first(), outgoing.count()
            )
        outgoing.compact()
        return outgoing.count() == 0 and self.mpi.has_sent(sending)
