"""Execution that is never undone: start-up, and the sequential and conservative kernels."""

from __future__ import annotations

from pdes.engine.core import Core
from pdes.engine.event import CANCELLATION, DEAD, START, TIMER, Event, no_event
from pdes.engine.points import Point, earlier
from pdes.native.memory import Array
from pdes.native.primitives import address_of, call_export, cold, inline, outlined, view, zero_bytes
from pdes.native.struct import Int32


def start_lps(core: Core, ids: int, count: int) -> None:
    """Call `start` on the LPs whose 32-bit ids are at an address, up to the first that raises."""
    core.never = core.pool.take()
    # This stands in for the event that `start` does not have, and gives its notes their order.
    cause = core.pool.take()
    zero_bytes(address_of(cause), core.pool.stride)
    cause.depth = -1
    for position in range(count):
        lp = view(Array[Int32], ids)[position]
        process = core.topology.process_at(core.topology.place_of(lp))
        handler = core.topology.handler(process.lp_class, START)
        cause.sender, cause.target, cause.process = lp, lp, process
        core.enter(cause, process)
        if call_export(handler.function, address_of(process), 0):
            halt_on(core, cause)
            break
        for sent in core.outbox:
            sent.identity = 0
        _dispatch(core, handler.cancels != 0)
    core.report(_first_alive(core))


@outlined
def run_forward(core: Core, limit_time: float, limit_depth: int, budget: int) -> None:
    """Run up to `budget` safe events that are before the limit, up to the first that raises."""
    if core.is_halted():
        return
    core.limit_time, core.limit_depth = earlier(Point(limit_time, limit_depth), core.safe)
    done = 0
    while True:
        event = _first_alive(core)
        if done == budget or not event or not event.is_before(core.limit()):
            break
        core.pending.remove_first(event)
        if event.flags & TIMER:
            core.timers.take_like(event)
        handler = core.topology.handler(event.process.lp_class, event.handler)
        if core.execute(event, handler):
            halt_on(core, event)
            break
        if core.critical_path >= 0:
            _extend_path(core, event)
        core.pool.release(event)
        _dispatch(core, handler.cancels != 0)
        done += 1
    core.status.processed += done
    core.report(event)


@cold
def halt_on(core: Core, event: Event) -> None:
    core.fail(event, True)
    core.status.halted_at = event.point()


@outlined
def _extend_path(core: Core, event: Event) -> None:
    """An event comes after its cause and after its LP's last event.

    A sequential run has no other use for `identity` and `latest`, so they hold those lengths.
    """
    length = event.process.latest = max(event.process.latest, event.identity) + 1
    core.critical_path = max(core.critical_path, length)
    for sent in core.outbox:
        sent.identity = length


@inline
def _first_alive(core: Core) -> Event:
    while True:
        event = core.pending.first()
        if not event:
            return no_event()
        if not event.flags & DEAD:
            return event
        core.pending.remove_first(event)
        core.dead -= 1
        core.pool.release(event)


@inline
def _dispatch(core: Core, cancels: bool) -> None:
    for event in core.outbox:
        if event.flags & CANCELLATION:
            core.cancel_for_good(event)
        elif event.target == event.sender:
            core.queue_own(event, cancels)
        elif not core.route(event, False):
            if core.safe.time <= core.limit_time:
                core.limit_time, core.limit_depth = earlier(core.limit(), core.safe)
            core.pool.release(event)
    core.outbox.size = 0
