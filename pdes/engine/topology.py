"""The model as the engine knows it: where each LP lives, its handlers, and its links."""

from __future__ import annotations

from pdes.engine.event import Process
from pdes.native.memory import Array
from pdes.native.primitives import inline, outlined, unsigned_less, view
from pdes.native.struct import Int16, Int32, Ref, Struct

# An LP's memory starts at a multiple of this.
PLACE_UNIT = 16


class Handler(Struct):
    """What one class does for one slot."""

    function: int  # 0 if the class lacks it
    payload_size: int
    name_hash: int
    # These describe the class, and are here to save a look-up. A class that never rolls back has
    # no saved size.
    saved_size: Int32
    cancels: Int16
    promises: Int16


class Receivers(Struct):
    """The longest range of ids in which every LP has a slot's handler."""

    start: int
    end: int


class Link(Struct):
    target: Int32
    # How many of the sender's links there are from this one on; they are sorted by target.
    remaining: Int32
    lookahead: float


class Gateway(Struct):
    """An LP with a link to another rank, and the least lookahead of its links to that rank."""

    process: Ref[Process]
    lookahead: float


class Span(Struct):
    start: Int32
    value: Int32


class SpanTable(Struct):
    """A value for each span of consecutive ids. A span ends where the next one starts."""

    spans: Ref[Array[Span]]
    count: int

    @inline
    def find(self, lp: int) -> Span:
        position, count = 0, self.count
        while count > 1:
            half = count >> 1
            position += half if self.spans[position + half].start <= lp else 0
            count -= half
        return self.spans[position]


class Topology(Struct):
    lp_count: int
    slots: int
    handlers: Ref[Array[Handler]]
    receivers: Ref[Array[Receivers]]
    lp_classes: SpanTable
    # `places` has an entry for each of the `listed` ids from `first_listed` on. In a small model
    # those are all, and in a large one a stretch that holds this rank's LPs.
    places: Ref[Array[Int32]]
    first_listed: int
    listed: int
    # For all other ids: ~rank, or the entry of `places` that belongs to the span's first LP.
    unlisted: SpanTable
    # If ranks take the LPs in turn, their number. The spans then hold the ids' remainders.
    period: int
    lp_memory: int
    # The lookahead between any two LPs; infinite if only listed links may be used.
    open_lookahead: float
    links: Ref[Array[Link]]
    # The model declares a link from every LP to every other.
    links_all: bool

    @inline
    def handler(self, lp_class: int, slot: int) -> Handler:
        return self.handlers[lp_class * self.slots + slot]

    @inline
    def place_of(self, lp: int) -> int:
        """Return an LP's distance from `lp_memory` in units, or ~rank if another rank has it."""
        if unsigned_less(lp - self.first_listed, self.listed):
            return self.places[lp - self.first_listed]
        return self._unlisted_place(lp)

    @outlined
    def _unlisted_place(self, lp: int) -> int:
        span = self.unlisted.find(lp % self.period if self.period else lp)
        if span.value < 0:
            return span.value
        return self.places[lp // self.period if self.period else span.value + lp - span.start]

    @inline
    def process_at(self, place: int) -> Process:
        return view(Process, self.lp_memory + place * PLACE_UNIT)

    @inline
    def is_plainly_allowed(self, sender: Process, target: int, delay: float, slot: int) -> bool:
        """Pass most valid sends without reading any table that grows with the model."""
        receivers = self.receivers[slot]
        is_linked = (delay >= self.open_lookahead) | (target == sender.id)
        return is_linked and receivers.start <= target < receivers.end

    @inline
    def accepts(self, target: int, slot: int) -> bool:
        receivers = self.receivers[slot]
        if receivers.start <= target < receivers.end:
            return True
        return self.handler(self.lp_classes.find(target).value, slot).function != 0

    @inline
    def lookahead(self, sender: Process, target: int) -> float:
        """Return the least delay allowed to another LP, which is infinite if there is no link."""
        position = sender.first_link
        count = self.links[position].remaining
        while count > 1:
            half = count >> 1
            position += half if self.links[position + half].target <= target else 0
            count -= half
        link = self.links[position]
        if link.target == target:
            return min(link.lookahead, self.open_lookahead)
        return self.open_lookahead
