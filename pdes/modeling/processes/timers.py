"""Cancels the event that would end a wait."""

from __future__ import annotations

from typing import Any

from pdes.modeling.lp import Handle
from pdes.modeling.processes.members import mentions


def withdraw_timer(lp: Any, slot: int) -> None:
    """This is for interrupts, of which `LP.interrupt` tells the compiler."""
    task = lp._pdes_books.tasks[slot]
    lp._pdes_cancel(Handle(task.timer_time, task.timer_number))


@mentions("cancel")
def stop_timer(lp: Any, slot: int) -> None:
    withdraw_timer(lp, slot)
