"""Lists the payloads of all the events that may yet run on a rank, or run again."""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.engine.event import DEAD, MARKER, Event
from pdes.engine.history import CANCELLED, EFFECT_KIND, Entry
from pdes.native.memory import copy_words
from pdes.native.primitives import address_of, view


def list_payloads(core: Core, size: int, target: int) -> int:
    """Write the first `size` bytes of each, and return how many. No event comes more than twice."""
    cursor = target
    core.pending.take_all(core.survivors)
    for ticket in core.survivors:
        if not ticket.event.flags & (DEAD | MARKER):
            cursor = _write(cursor, ticket.event, size)
        core.pending.push(ticket.event)
    core.history.update_open_block()
    for block in core.history.blocks:
        entry = view(Entry, block.tail)
        while address_of(entry) < block.head:
            if entry.event:
                cursor = _write(cursor, entry.event, size)
                for position in range(entry.effect_count()):
                    effect = entry.effects()[position]
                    if effect & EFFECT_KIND == CANCELLED:
                        cursor = _write(cursor, view(Event, effect & ~EFFECT_KIND), size)
            entry = view(Entry, entry.end())
    return (cursor - target) // size


def _write(cursor: int, event: Event, size: int) -> int:
    copy_words(cursor, address_of(event.payload()), size)
    return cursor + size
