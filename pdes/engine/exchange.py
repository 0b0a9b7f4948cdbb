"""Events on their way to and from other ranks."""

from __future__ import annotations

from pdes.engine.event import Event
from pdes.engine.points import Point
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
    earliest: Point
    # The address and size of the Python payloads that go with the outgoing events.
    payloads: int
    payload_bytes: int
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


class Exchange(Struct):
    peers: Ref[Array[Peer]]
    # The ranks for which events are waiting.
    addressed: Vector[int]
    # Whether Python must add payloads before events leave, and the payloads that have come.
    carries_payloads: bool
    received_payloads: Vector[int]

    @inline
    def identify(self, rank: int, event: Event) -> None:
        peer = self.peers[rank]
        event.identity = peer.identities_used
        peer.identities_used += 1

    @inline
    def add(self, rank: int, event: Event, stride: int) -> None:
        """Put a copy of an event or an anti-message in a rank's batch."""
        peer = self.peers[rank]
        if not peer.outgoing:
            self.addressed.append(rank)
            peer.earliest = event.point()
        elif event.is_before(peer.earliest):
            peer.earliest = event.point()
        copy_words(peer.outgoing.extend(stride // WORD), address_of(event), stride)

    @inline
    def lacks_payloads(self) -> bool:
        return self.carries_payloads and len(self.addressed) > 0

    def discard(self) -> None:
        for rank in self.addressed:
            self.peers[rank].outgoing.size = 0
        self.addressed.size = 0
