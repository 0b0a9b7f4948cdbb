"""Execution that can be undone: each event leaves an entry in the history."""

from __future__ import annotations

import math

from pdes.engine.core import Core
from pdes.engine.event import (
    CANCELLATION,
    CHAIN,
    NOT_RUNNABLE,
    PROCESSED,
    REMOTE,
    SHELTER_SHIFT,
    SUSPENDED,
    TIMER,
    UNSAVED,
    Event,
    Process,
    no_event,
)
from pdes.engine.history import (
    CANCELLED,
    EFFECT_KIND,
    EFFECT_SHIFT,
    NOTED,
    SENT_AWAY,
    SENT_HERE,
    Entry,
)
from pdes.engine.rollback import cancel_sent, discard, is_straggler, release_all_held, roll_back
from pdes.engine.topology import Handler
from pdes.native.kinds import WORD
from pdes.native.memory import copy_roughly, copy_words, words_at
from pdes.native.primitives import address_of, bits_float, cold, inline, outlined, size_of, view

# Each delay along a path of links can round downwards.
ROUNDING_MARGIN = 1 - 2.0**-40


@outlined
def run_optimistic(core: Core, limit_time: float, limit_depth: int, budget: int) -> None:
    """Run up to `budget` events that are before the limit, rolling back for stragglers.

    Safe events leave no history. Others run as far as `core.optimism` allows. If one of those
    raises, it is undone, stays pending, and halts the rank.
    """
    if core.is_halted():
        return
    core.limit_time, core.limit_depth = limit_time, limit_depth
    done, allowance = 0, core.optimism.allowance
    # No later event is safe, even in the deepest shelter.
    latest_safe_time = core.safe.time + core.longest_shelter
    while True:
        event = _first_runnable(core)
        if done == budget or not event or not event.is_before(core.limit()):
            break
        handler = core.topology.handler(event.process.lp_class, event.handler)
        is_safe = event.time <= latest_safe_time and _is_safe(core, event)
        if not is_safe and not (handler.saved_size > 0 and _may_speculate(core, event)):
            break
        core.pending.remove_first(event)
        if is_straggler(event):
            roll_back(core, event, core.optimism.is_lazy)
        if event.flags & TIMER:
            core.timers.take_like(event)
        if is_safe:
            _run_for_good(core, event, handler)
        elif _speculate(core, event, handler):
            _halt_on(core, event)
            break
        done += 1
    counters = core.counters
    core.status.processed += done
    counters.speculative_events += allowance - core.optimism.allowance
    counters.peak_history_bytes = max(counters.peak_history_bytes, core.history.held_bytes)
    core.report(event)


@inline
def _is_safe(core: Core, event: Event) -> bool:
    """Tell whether the first pending event will never be undone."""
    if event.is_before(core.safe):
        return True
    shelter = bits_float(event.process.shelter << SHELTER_SHIFT)
    return event.time < (core.safe.time + shelter) * ROUNDING_MARGIN


@inline
def _may_speculate(core: Core, event: Event) -> bool:
    optimism = core.optimism
    if core.history.held_bytes >= optimism.memory and event.time > core.gvt:
        return False
    is_allowed = optimism.allowance > 0 or event.is_before(optimism.exempt)
    return is_allowed and event.time <= optimism.window_end


@inline
def _run_for_good(core: Core, event: Event, handler: Handler) -> None:
    core.is_undoable, event.process.latest = False, 0
    if core.execute(event, handler):
        _fail_for_good(core, event)
        return
    core.pool.release(event)
    for sent in core.outbox:
        if sent.flags & CANCELLATION:
            core.cancel_for_good(sent)
        elif sent.target == sent.sender:
            core.queue_own(sent, handler.cancels != 0)
        else:
            effect = _send(core, sent, False)
            core.pool.release_if(view(Event, effect & ~EFFECT_KIND), effect & SENT_AWAY != 0)
    core.outbox.size = 0


@inline
def _first_runnable(core: Core) -> Event:
    while True:
        event = core.pending.first()
        if not event or not event.flags & NOT_RUNNABLE:
            return event
        core.pending.remove_first(event)
        discard(core, event)


@inline
def _speculate(core: Core, event: Event, handler: Handler) -> bool:
    """Save the LP's state, run the event, and record what it did. Return whether it raised."""
    process, core.is_undoable = event.process, True
    core.optimism.allowance -= 1
    place_in_run = _place_in_run(core, process)
    saved_size = CHAIN if place_in_run > 0 else handler.saved_size
    entry = core.history.begin(saved_size)
    entry.event, entry.time, entry.continued_by = event, event.time, view(Entry, 0)
    entry.saved_size, entry.place_in_run, entry.is_special = saved_size, place_in_run, False
    copy_roughly(entry.saved(), address_of(process) + UNSAVED, saved_size)
    event.flags |= PROCESSED

    notes = len(core.notes)
    failed = core.execute(event, handler)
    if failed:
        core.drop_outbox()
        core.failed_execution = core.executions if len(core.notes) > notes else 0

    begun, undo_size = size_of(Entry) + saved_size, len(core.undo_log) * WORD
    most = begun + undo_size + (len(core.outbox) + 1) * WORD
    if address_of(entry) + most > core.history.end:
        entry = core.history.move(begun, most)
    entry.undo_size, end = undo_size, address_of(entry) + begun
    if undo_size > 0:
        copy_words(end, core.undo_log.data, undo_size)
        core.undo_log.size = 0
    end = _dispatch(core, entry, end + undo_size, handler)
    if len(core.notes) > notes and not failed:
        words_at(end)[0] = core.executions << EFFECT_SHIFT | NOTED
        end += WORD
    core.history.finish(entry, end, core.pool.stride)
    if place_in_run > 0:
        entry.previous().continued_by = entry
        entry.previous().is_special = entry.is_special = True
    process.latest = address_of(entry)
    return failed


@inline
def _place_in_run(core: Core, process: Process) -> int:
    """Return how many events the LP has run since its state was saved; 0 saves it now."""
    # An entry from before GVT may have been collected, and so cannot be continued.
    if core.optimism.state_interval == 1 or process.latest == 0 or process.now < core.gvt:
        return 0
    place = view(Entry, process.latest).place_in_run + 1
    return place if place < core.optimism.state_interval else 0


@inline
def _dispatch(core: Core, entry: Entry, end: int, handler: Handler) -> int:
    """Act on the outbox, record each effect at the entry's end, and return its new end."""
    for event in core.outbox:
        if event.flags & CANCELLATION:
            timer = core.timers.take_like(event)
            core.pool.release(event)
            if not timer:
                continue
            timer.flags |= SUSPENDED
            effect, entry.is_special = address_of(timer) | CANCELLED, True
        elif event.target == event.sender:
            core.queue_own(event, handler.cancels != 0)
            effect = address_of(event) | SENT_HERE
        else:
            effect = _send(core, event, True)
            entry.is_special |= effect & SENT_AWAY
        words_at(end)[0] = effect
        end += WORD
    core.outbox.size = 0
    return end


@inline
def _send(core: Core, event: Event, is_revocable: bool) -> int:
    if core.held.size > 0:
        earlier = _match_held(core, event)
        if earlier:
            return address_of(earlier) | (SENT_AWAY if earlier.flags & REMOTE else SENT_HERE)
    if core.route(event, is_revocable):
        return address_of(event) | SENT_HERE
    event.flags = REMOTE
    return address_of(event) | SENT_AWAY


@outlined
def _match_held(core: Core, event: Event) -> Event:
    """Return the same message from before a rollback, which then stands in for this one."""
    earlier = core.held.take_like(event)
    if not earlier:
        return earlier
    if not _is_same_message(core, earlier, event):
        cancel_sent(core, earlier)
        return no_event()
    core.counters.lazy_hits += 1
    core.pool.release(event)
    return earlier


@inline
def _is_same_message(core: Core, a: Event, b: Event) -> bool:
    """Compare two events that have the same sender, send time and index."""
    if a.time != b.time or a.depth != b.depth or a.priority != b.priority:
        return False
    if a.target != b.target or a.handler != b.handler:
        return False
    position = core.topology.handler(0, a.handler).payload_size // WORD - 1
    while position >= 0 and a.payload()[position] == b.payload()[position]:
        position -= 1
    return position < 0


@cold
def _fail_for_good(core: Core, event: Event) -> None:
    """End the batch. The rank goes on with earlier events, which may yet reach its border."""
    core.fail(event, True)
    core.drop_outbox()
    core.limit_time = -math.inf
    # The rest of its instant cannot count, and might fail too, with a call on Python for each.
    follower = _first_runnable(core)
    while follower and follower.point() == event.point():
        core.pending.remove_first(follower)
        follower = _first_runnable(core)


@cold
def _halt_on(core: Core, event: Event) -> None:
    """Undo an event that raised. A straggler or an anti-message may yet take the error away."""
    core.status.rolled_back -= 1
    core.counters.rollbacks -= 1
    core.optimism.allowance += 1
    roll_back(core, event, False)
    release_all_held(core)
    core.fail(event, False)
    core.status.halted_at = event.point()
