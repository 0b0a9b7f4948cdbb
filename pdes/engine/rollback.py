"""Rolls back single LPs, and cancels what they sent, at once or lazily.

Nothing here recurses. An executed event that is annihilated goes back into the pending set,
marked dead, and rolls its LP back when it reaches the front; that is how a cascade spreads.
"""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.engine.event import (
    ANTI,
    DEAD,
    MARKER,
    PARKED,
    PROCESSED,
    REMOTE,
    SUSPENDED,
    TIMER,
    UNSAVED,
    Event,
    Process,
    no_event,
    precedes,
)
from pdes.engine.history import CANCELLED, EFFECT_KIND, EFFECT_SHIFT, NOTED, Entry
from pdes.engine.points import Point
from pdes.engine.store import undo_changes
from pdes.native.memory import copy_words
from pdes.native.primitives import address_of, inline, outlined, size_of, view

NO_LIMIT = 2**62


@inline
def is_straggler(event: Event) -> bool:
    """Tell whether an event's LP has run an event that does not precede it."""
    process = event.process
    if process.now < event.time or process.latest == 0:
        return False
    return not precedes(view(Entry, process.latest).event, event)


@outlined
def roll_back(core: Core, straggler: Event, lazily: bool) -> None:
    """Undo every event of the straggler's LP that does not precede the straggler."""
    process, has_full_state = straggler.process, True
    core.counters.rollbacks += 1
    while is_straggler(straggler):
        entry = view(Entry, process.latest)
        event = entry.event
        for position in range(entry.effect_count() - 1, -1, -1):
            _undo_effect(core, event, entry.effects()[position], lazily)
        _restore(process, entry)
        has_full_state = entry.place_in_run == 0
        entry.forget()
        core.status.rolled_back += 1
        if core.profiles:
            core.profiles[process.id].rolled_back += 1
        event.flags &= ~PROCESSED
        if not event.flags & DEAD:  # a dead event has been queued already
            _requeue(core, event)
    if not has_full_state:
        _coast_forward(core, process)


@outlined
def discard(core: Core, event: Event) -> None:
    """Deal with something that has left the pending set and must not run."""
    if event.flags & MARKER:
        message = core.held.take(event.target, event.time, event.identity)
        if message:
            cancel_sent(core, message)
    elif event.flags & DEAD:
        core.dead -= 1
        if event.flags & PROCESSED:
            roll_back(core, event, core.optimism.is_lazy)
    else:
        event.flags |= PARKED
        return
    core.pool.release(event)


def cancel_sent(core: Core, message: Event) -> None:
    """Send the anti-message of an event that went to another LP."""
    core.counters.anti_messages += 1
    if message.flags & REMOTE:
        message.flags = ANTI
        core.send_away(~core.topology.place_of(message.target), message)
        core.pool.release(message)
    else:
        annihilate(core, message)


def annihilate(core: Core, event: Event) -> None:
    core.kill(event)
    if event.flags & PROCESSED:
        core.pending.push(event)


def release_all_held(core: Core) -> None:
    held = core.held
    for position in range(held.capacity if held.size > 0 else 0):
        cell = held.cells[position]
        if cell.event:
            cancel_sent(core, cell.event)
            cell.event = no_event()
    held.size = 0


def roll_back_to(core: Core, point: Point) -> None:
    """Undo every event from a point on, and send all their anti-messages."""
    core.forget_failure()
    core.history.update_open_block()
    for block in core.history.blocks:
        entry = view(Entry, block.tail)
        while address_of(entry) < block.head:
            if entry.event and not entry.event.is_before(point):
                roll_back(core, entry.event, False)
            entry = view(Entry, entry.end())
    release_all_held(core)
    core.report(core.pending.first())


@inline
def _restore(process: Process, entry: Entry) -> None:
    undo_changes(entry.undo_log(), entry.undo_log() + entry.undo_size)
    copy_words(address_of(process) + UNSAVED, entry.saved(), entry.saved_size)


@inline
def _requeue(core: Core, event: Event) -> None:
    if event.flags & TIMER:
        core.timers.add(event)
    core.pending.push(event)


@inline
def _undo_effect(core: Core, cause: Event, effect: int, lazily: bool) -> None:
    event = view(Event, effect & ~EFFECT_KIND)
    if effect & EFFECT_KIND == NOTED:
        core.retract_notes(effect >> EFFECT_SHIFT)
    elif effect & EFFECT_KIND == CANCELLED:
        if event.flags & PARKED:
            core.pending.push(event)
        event.flags &= ~(SUSPENDED | PARKED)
        core.timers.add(event)
    elif event.target == event.sender:
        # Whatever the LP did with its own event came later, and has been undone.
        if event.flags & TIMER:
            core.timers.take_like(event)
        core.kill(event)
    elif lazily:
        _hold(core, cause, event)
    else:
        cancel_sent(core, event)


@inline
def _hold(core: Core, cause: Event, message: Event) -> None:
    """Keep an anti-message back until a marker just after its cause reaches the front.

    The marker surfaces whether or not the cause runs again, and until then it holds GVT back.
    """
    core.held.add(message)
    core.latest_holding_time = max(core.latest_holding_time, cause.time)
    marker = core.pool.take()
    copy_words(address_of(marker), address_of(cause), size_of(Event))
    marker.flags, marker.identity = MARKER, message.index
    core.pending.push(marker)


def _coast_forward(core: Core, process: Process) -> None:
    """Rebuild an LP's state from its last full copy, by running events again to no other effect."""
    entry = view(Entry, process.latest)
    entry.continued_by = view(Entry, 0)
    _restore(process, entry)
    while entry.place_in_run > 0:
        entry = entry.previous()
        _restore(process, entry)
    notes, values, max_events = len(core.notes), len(core.note_values), core.max_events
    core.is_undoable, core.max_events = False, NO_LIMIT
    while entry:
        if core.execute(entry.event, core.topology.handler(process.lp_class, entry.event.handler)):
            raise RuntimeError(f"LP {process.id} failed on an event that it had handled before")
        core.drop_outbox()
        core.counters.coasted += 1
        if core.profiles:
            core.profiles[process.id].processed -= 1
        process.latest = address_of(entry)
        entry = entry.continued_by
    core.max_events = max_events
    core.notes.size, core.note_values.size = notes, values
