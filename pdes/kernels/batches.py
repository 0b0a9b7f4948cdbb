"""The message that takes a batch of events, or just a promise, to another rank."""

from __future__ import annotations

from pdes.engine.exchange import Exchange, Peer
from pdes.engine.points import END_OF_TIME, Point
from pdes.kernels.reduction import EVENTS
from pdes.native.kinds import WORD
from pdes.native.primitives import address_of, copy_bytes, inline, size_of, view
from pdes.transport.messages import Message, Messenger


class Batch(Message):
    """Its events and anti-messages follow, and then their Python payloads, if any."""

    epoch: int
    # No later batch from this sender holds anything before this.
    promise: Point
    earliest: Point
    event_bytes: int

    @inline
    def events(self) -> int:
        return address_of(self) + size_of(Batch)

    @inline
    def hand_over_payloads(self, exchange: Exchange) -> None:
        size = self.words * WORD - size_of(Batch) - self.event_bytes
        if size > 0:
            target = exchange.received_payloads.extend(size // WORD)
            copy_bytes(target, self.events() + self.event_bytes, size)


def compose_batch(messenger: Messenger, rank: int, peer: Peer) -> Batch:
    """Move all that waits for a rank into a message."""
    size, payloads = len(peer.outgoing) * WORD, peer.payload_bytes
    batch = view(Batch, messenger.compose(rank, EVENTS, size_of(Batch) + size + payloads))
    batch.earliest, batch.event_bytes = peer.earliest if size > 0 else END_OF_TIME, size
    if size > 0:
        copy_bytes(batch.events(), peer.outgoing.data, size)
        copy_bytes(batch.events() + size, peer.payloads, payloads)
    peer.outgoing.size = peer.payload_bytes = 0
    return batch
