"""Fossil collection: frees the history that GVT has passed."""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.engine.event import PARKED, Event
from pdes.engine.history import CANCELLED, EFFECT_KIND, SENT_AWAY, Entry
from pdes.native.primitives import address_of, inline, outlined, prefetch, view

READ_AHEAD = 1024  # bytes


@outlined
def collect_fossils(core: Core, gvt: float) -> None:
    """Commit the executions before the time of GVT."""
    history = core.history
    core.gvt = gvt
    history.update_open_block()
    for block in history.blocks:
        entry, passed = view(Entry, block.tail), 0
        while address_of(entry) < block.head:
            prefetch(address_of(entry) + READ_AHEAD)
            if not entry.is_special:
                if entry.time >= gvt:
                    break
                core.pool.release(entry.event)
            elif entry.event:
                if entry.place_in_run > 0 or not _ends_before(entry, gvt):
                    break
                _commit_run(core, entry)
            entry = view(Entry, entry.end())
            passed += 1
        history.held_bytes -= address_of(entry) - block.tail + passed * core.pool.stride
        block.tail = address_of(entry)
    history.drop_empty_blocks()


@inline
def _ends_before(entry: Entry, gvt: float) -> bool:
    while entry.continued_by and entry.time < gvt:
        entry = entry.continued_by
    return entry.time < gvt


@inline
def _commit_run(core: Core, entry: Entry) -> None:
    """Free what a run holds. Its first entry is only read, since the tail is about to pass it."""
    while entry:
        for position in range(entry.effect_count()):
            effect = entry.effects()[position]
            event = view(Event, effect & ~EFFECT_KIND)
            if effect & EFFECT_KIND == CANCELLED:
                _commit_cancellation(core, event)
            else:
                core.pool.release_if(event, effect & EFFECT_KIND == SENT_AWAY)
        core.pool.release(entry.event)
        if entry.place_in_run > 0:
            entry.forget()
        entry = entry.continued_by


@inline
def _commit_cancellation(core: Core, timer: Event) -> None:
    if timer.flags & PARKED:
        core.pool.release(timer)
    else:
        core.kill(timer)
