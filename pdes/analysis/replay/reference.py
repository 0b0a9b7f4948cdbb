"""The committed run of a replay: the sequential kernel, one event at a time."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdes.analysis.replay.pictures import Pictures
from pdes.analysis.report.recorder import Recorder
from pdes.engine import snapshot
from pdes.engine.event import Event
from pdes.errors import InputError, RunError
from pdes.native.struct import dtype_of
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.results.summary import describe_fault
from pdes.transport.solo import SoloTransport

DEFAULT_EVENTS, MOST_EVENTS = 400, 5000
SKIPPED_AT_ONCE = 2**16
_MESSAGE = ("sender", "lp", "handler", "send_time", "time")


@dataclass(frozen=True)
class Reference:
    start: float
    # Where the page's time ends, and where the runs do. The latter may be infinite.
    end: float
    until: float
    # Each LP's picture at the start.
    first_pictures: list[int]
    # The `lp`, `time`, `handler` and ensuing `picture` of each event.
    events: list[dict[str, Any]]
    # Each event that is on its way at some time of the stretch.
    messages: list[dict[str, Any]]


def run_reference(plan: Plan, pictures: Pictures, start: float, is_end_given: bool) -> Reference:
    until, recorder = plan.options.until, Recorder()
    with contextlib.closing(Rank(plan, SoloTransport())) as rank:
        rank.start()
        while _run(rank, start, SKIPPED_AT_ONCE):
            pass
        first = [pictures.of(rank, lp) for lp in range(len(plan.model))]
        recorder.watch_engine(rank)
        events: list[dict[str, Any]] = []
        while _run(rank, until, 1):
            if len(events) == MOST_EVENTS:
                raise InputError(
                    f"a replay holds up to {MOST_EVENTS:,} events, and this one has so many by "
                    f"t={events[-1]['time']:g}; choose an earlier --until or a later --start"
                )
            event = {name: recorder.events[-1][name] for name in ("lp", "time", "handler")}
            events.append(event | {"picture": pictures.of(rank, event["lp"])})
            if len(events) >= DEFAULT_EVENTS and not is_end_given and event["time"] > start:
                until, is_end_given = min(until, _round_end(start, event["time"])), True
        if not events:
            raise InputError(f"no event runs from t={start:g} to t={until:g}: nothing to replay")
        messages = [{name: event[name] for name in _MESSAGE} for event in recorder.events]
        messages += _pending(rank)
        end = min(until, rank.uncommitted.horizon.time)
    # The picture at a time shows what came before it, so the last event must not lie at the end.
    if not events[-1]["time"] < end < math.inf:
        last = events[-1]["time"]
        end = _round_end(start, last) if last > start else start + 1
    return Reference(start, end, until, first, events, messages)


def _run(rank: Rank, until: float, budget: int) -> bool:
    """Run some events before a time, and tell whether there was any."""
    horizon = rank.uncommitted.horizon
    limit = min((until, 0), (horizon.time, horizon.depth))
    has_event = rank.engine.status[:2] < limit
    if has_event:
        rank.engine.run_forward(limit, budget)
        rank.uncommitted.record()
        rank.uncommitted.release(limit)
    if rank.uncommitted.fault:
        raise RunError(describe_fault(rank.plan, rank.uncommitted.fault))
    return has_event


def _round_end(start: float, time: float) -> float:
    """Return a round number just after a time."""
    digits = 1 - math.floor(math.log10(time - start))
    return max(round(time + 10.0**-digits, digits), math.nextafter(time, math.inf))


def _pending(rank: Rank) -> list[dict[str, Any]]:
    core = rank.engine.core
    if not core.pending.size:
        return []
    memory = np.zeros(core.pending.size * core.pool.stride, np.uint8)
    rank.engine.call(snapshot.copy_events_out, core._address, memory)
    events = np.ndarray(core.result, dtype_of(Event), memory, strides=core.pool.stride)
    fields = ["target" if name == "lp" else name for name in _MESSAGE]
    return [dict(zip(_MESSAGE, row, strict=True)) for row in events[fields].tolist()]
