"""The code that runs a class's processes until none can go on, at the end of each event."""

from __future__ import annotations

import textwrap
from types import FunctionType

from pdes.compiler.processes.needs import Needs, function_text

_RUN = """
def run(LP, _pdes_B, slot, signal):
    _pdes_B.active = slot + 1
    while signal >= 0:
        task = _pdes_B.tasks[slot]
        {cases}
    _pdes_B.active = 0
    return signal == _pdes_s.PAUSED
"""
_CASE = """if task.method == {0}:
            signal = _pdes_step{0}(LP, _pdes_B, slot, task.frame, signal)
        """
_DELIVER = """
def deliver(LP, _pdes_B, slot, serial, signal):
    if signal == _pdes_c.HOLD_CANCELLED:
        {stop}(LP, slot)
        _pdes_B.tasks.drop(slot)
    elif _pdes_s.is_alive(_pdes_B, slot, serial):
        {stop}(LP, slot)
        _pdes_B.tasks[slot].is_preempted = signal == _pdes_u.PREEMPTED
        {cause}
        _pdes_run(LP, _pdes_B, slot, _pdes_s.INTERRUPTED)
"""
_PLAIN_CAUSE = "if signal == _pdes_u.PREEMPTED: LP._pdes_cause = _pdes_h.preemption(_pdes_B, slot)"
_WATCH = """
def watch(LP, _pdes_B):
    index = 0
    while index < _pdes_len(_pdes_B.watchers):
        slot, wait = _pdes_B.watchers[index]
        if _pdes_B.tasks[slot].wait != wait:
            del _pdes_B.watchers[index]
        elif _pdes_run(LP, _pdes_B, slot, _pdes_s.GO):
            return True
        else:
            index += 1
    return False
"""

# The order of these stages is the documented order in which processes go on.
_DUE = """if _pdes_B.due:
    slot, serial, signal, LP._pdes_cause = _pdes_B.due.popleft()
    if signal == _pdes_s.GO:
        _pdes_run(LP, _pdes_B, slot, signal)
    else:
        _pdes_deliver(LP, _pdes_B, slot, serial, signal)
elif _pdes_B.ready:
    claim = _pdes_B.claims[_pdes_B.ready.popleft()]
    if _pdes_B.tasks[claim.slot].wait == claim.wait and claim.state != _pdes_b.WAITING:
        _pdes_run(LP, _pdes_B, claim.slot, _pdes_s.GO)
"""
_LINES = """if _pdes_B.first_changed:
    number = _pdes_B.first_changed
    line = _pdes_B.lines[number]
    _pdes_B.first_changed, line.next_changed, line.is_changed = line.next_changed, 0, False
"""
_JOINERS = """if _pdes_B.joiners:
    slot, wait = _pdes_B.joiners.popleft()
    if _pdes_B.tasks[slot].wait == wait:
        _pdes_run(LP, _pdes_B, slot, _pdes_s.GO)
"""
_CONDITIONS = """if _pdes_B.met:
    number = _pdes_B.met.popleft()
    if _pdes_B.claims[number].state == _pdes_b.WAITING:
        _pdes_c.finish(_pdes_B, number, _pdes_b.OVER)
"""
_WATCHERS = """if _pdes_B.watchers and _pdes_watch(LP, _pdes_B):
    pass
"""

WAKING = """
if _pdes_B.tasks[slot].method == _pdes_s.TIMER:
    _pdes_s.end_hold(_pdes_B, slot)
else:
    _pdes_run(LP, _pdes_B, slot, _pdes_s.TIMED_OUT)
"""
HOLD = """
def hold(LP, duration):
    _pdes_B = LP._pdes_books
    slot = _pdes_s.begin_hold(_pdes_B)
    _pdes_s.set_timer(_pdes_B, slot, LP._pdes_schedule(duration, _pdes_Host._pdes_wake, slot))
    return _pdes_h.Request(_pdes_B.tasks[slot].frame)
"""


def define_drivers(
    needs: Needs, origin: FunctionType, steps: list[FunctionType], serving: str, is_typed: bool
) -> None:
    """Add `_pdes_run` and `_pdes_settle` to the names. Both take the LP and its books."""
    names, stages = needs.names, []
    if steps:
        cases = "el".join(map(_CASE.format, range(len(steps))))
        numbered = {f"_pdes_step{number}": step for number, step in enumerate(steps)}
        names["_pdes_run"] = needs.function(_RUN.format(cases=cases), origin, **numbered)
        # A class that never cancels an event has quicker events.
        stop = "stop_timer" if needs.makes_requests or needs.preempts else "withdraw_timer"
        deliver = _DELIVER.format(stop=f"_pdes_t.{stop}", cause="" if is_typed else _PLAIN_CAUSE)
        names["_pdes_deliver"] = needs.function(deliver, origin)
        names["_pdes_watch"] = needs.function(_WATCH, origin)
        stages.append(_DUE)
    stages += [_LINES + textwrap.indent(serving, "    ")] if serving else []
    stages += [_JOINERS] if needs.watches else []
    stages += [_CONDITIONS] if needs.makes_requests else []
    stages += [_WATCHERS] if needs.watches else []
    body = ["while True:", textwrap.indent("el".join(stages) + "else:\n    break", "    ")]
    if needs.makes_requests:
        body.append("if _pdes_B.allowance < 0: _pdes_collect(LP, _pdes_B)")
    names["_pdes_settle"] = needs.function(function_text("settle(LP, _pdes_B)", body), origin)
