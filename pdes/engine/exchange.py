"""Events on their way to and from other ranks."""

from __future__ import annotations

from pdes.engine.event import Event
from pdes.native.kinds import WORD
from pdes.native.memory import Array, Vector, copy_words
from pdes.native.primitives import address_of, inline, view
from pdes.native.struct import Ref, Struct


class Arrival(Struct):
    identity: int
    time: float
    event: Ref[Event]


class Peer(Struct):
    """This rank's dealings with one other."""

    outgoing: Vector[int]
    earliest_time: float
    earliest_depth: int
    identities_used: int
    # Received events that an anti-message may still ask for, by rising identity.
    arrivals: Vector[Arrival]
    arrivals_kept: int

    @inline
    def record_arrival(self, event: Event, gvt: float) -> None:
        if len(self.arrivals) > 2 * self.arrivals_kept + 64:
            self._forget_arrivals(gvt)
        arrival = view(Arrival, self.arrivals.extend(1))
        arrival.identity, arrival.time, arrival.event = event.identity, event.time, event

    def take_arrival(self, identity: int) -> Event:
        """Return the event that an anti-message names. It came first, and GVT is not past it."""
        low, high = 0, len(self.arrivals)
        while low < high:
            middle = (low + high) >> 1
            if self.arrivals[middle].identity < identity:
                low = middle + 1
            else:
                high = middle
        if low == len(self.arrivals) or self.arrivals[low].identity != identity:
            raise RuntimeError(f"anti-message {identity} has no event to annihilate")
        self.arrivals[low].time = -1.0
        return self.arrivals[low].event

    def _forget_arrivals(self, gvt: float) -> None:
        kept = 0
        for arrival in self.arrivals:
            place = self.arrivals[kept]
            kept += arrival.time >= gvt
            place.identity, place.time, place.event = arrival.identity, arrival.time, arrival.event
        self.arrivals.size = self.arrivals_kept = kept


class Batch(Struct):
    """A finished batch. Its bytes stay valid until the engine next runs."""

    rank: int
    data: int
    size: int
    earliest_time: float
    earliest_depth: int


class Exchange(Struct):
    peers: Ref[Array[Peer]]
    # The ranks whose outgoing batch is not empty.
    addressed: Vector[int]
    batches: Vector[Batch]

    @inline
    def send(self, rank: int, event: Event, stride: int) -> None:
        """Give an event its identity, and add a copy of it to a rank's batch."""
        peer = self.peers[rank]
        event.identity = peer.identities_used
        peer.identities_used += 1
        self.add(rank, event, stride)

    @inline
    def add(self, rank: int, event: Event, stride: int) -> None:
        peer = self.peers[rank]
        is_first = not peer.outgoing
        if is_first:
            self.addressed.append(rank)
        if is_first or event.is_before(peer.earliest_time, peer.earliest_depth):
            peer.earliest_time, peer.earliest_depth = event.time, event.depth
        copy_words(peer.outgoing.extend(stride // WORD), address_of(event), stride)

    def seal(self) -> None:
        """List the outgoing batches as batches, and start new ones."""
        self.batches.size = 0
        for rank in self.addressed:
            peer, batch = self.peers[rank], view(Batch, self.batches.extend(1))
            batch.rank, batch.data = rank, peer.outgoing.data
            batch.size = len(peer.outgoing) * WORD
            batch.earliest_time, batch.earliest_depth = peer.earliest_time, peer.earliest_depth
            peer.outgoing.size = 0
        self.addressed.size = 0
