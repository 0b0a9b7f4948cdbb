"""Copies pending events and containers' items out to a checkpoint, and back in."""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.engine.event import NOT_RUNNABLE
from pdes.engine.store import Store
from pdes.native.memory import Array, copy_words
from pdes.native.primitives import address_of, view
from pdes.native.struct import Ref, Struct


class Span(Struct):
    """The positions of a container's items."""

    store: Ref[Store]
    start: int
    end: int


def copy_events_out(core: Core, target: int) -> int:
    """Write the pending events that will run, one after another, and return how many."""
    core.pending.take_all(core.survivors)
    count, stride = 0, core.pool.stride
    for ticket in core.survivors:
        if not ticket.event.flags & NOT_RUNNABLE:
            copy_words(target + count * stride, address_of(ticket.event), stride)
            count += 1
        core.pending.push(ticket.event)
    return count


def copy_events_in(core: Core, source: int, count: int) -> None:
    for position in range(count):
        event = core.pool.take()
        copy_words(address_of(event), source + position * core.pool.stride, core.pool.stride)
        core.process = event.process = core.topology.process_at(
            core.topology.place_of(event.target)
        )
        if event.sender == event.target:
            handler = core.topology.handler(event.process.lp_class, event.handler)
            core.queue_own(event, handler.cancels != 0)
        else:
            core.pending.push(event)


def copy_items_out(spans: int, count: int, target: int) -> None:
    for number in range(count):
        span = view(Array[Span], spans)[number]
        for position in range(span.start, span.end):
            copy_words(target, span.store.address(position), span.store.item_size)
            target += span.store.item_size


def copy_items_in(spans: int, count: int, source: int) -> None:
    for number in range(count):
        span = view(Array[Span], spans)[number]
        for position in range(span.start, span.end):
            span.store.make_room(span.start, position)
            copy_words(span.store.address(position), source, span.store.item_size)
            source += span.store.item_size
