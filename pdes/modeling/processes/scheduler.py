"""The books that an LP keeps on its processes. The rewritten code calls these functions.

A process has a `Task` in a numbered slot, and a frame for each method that it is in. Slots and
frames are reused. A `Ticket` stands for one wait, and is void once its process has gone on.
"""

from __future__ import annotations

from typing import Any

from pdes.modeling.containers import PriorityQueue, Queue
from pdes.modeling.lp import Handle
from pdes.modeling.processes.members import Process, cancels
from pdes.native.primitives import inline
from pdes.native.record import Record
from pdes.native.struct import Struct

# Why a process is resumed. A step returns one of these for the method that is to run next...
GO, TIMED_OUT, INTERRUPTED = 0, 1, 2
# ...or one of these: it got somewhere, or it found its condition still false.
PAUSED, UNMOVED = -1, -2

# A line keeps up to this many void tickets, or as many as it has good ones.
FEW_TICKETS = 16


class Call(Record):
    """A process method in progress: its number, and its frame among that method's frames."""

    method: int
    frame: int


class Ticket(Record):
    slot: int
    wait: int


class Task(Record):
    serial: int
    innermost: Call
    wait: int
    timer: Handle
    joiner: Ticket


class Notice(Record):
    """A process that is due to run: to start, or to be interrupted."""

    process: Process
    signal: int
    cause: int


class Caught(Record):
    """What `except pdes.Interrupt as name` binds."""

    cause: int


class Books(Struct):
    last_serial: int
    # The slot of the process that is running plus one, or 0.
    active: int


class Line(PriorityQueue[Ticket]):
    void: int


class Placed(Record):
    ticket: Ticket
    priority: float


NO_CALLER, NO_TICKET, NO_TIMER = Call(-1, 0), Ticket(0, -1), Handle()
ENDED = Task(-1, NO_CALLER, 0, NO_TIMER, NO_TICKET)

FIELDS = {
    "_pdes_cause": int,
    "_pdes_books": Books,
    "_pdes_tasks": Queue[Task],
    "_pdes_free_slots": Queue[int],
    "_pdes_due": Queue[Notice],
    "_pdes_joiners": Queue[Ticket],
    "_pdes_watchers": Queue[Ticket],
    "_pdes_sorting": Queue[Placed],
}


@inline
def allocate(items: Any, free: Any, item: Any) -> int:
    if free:
        index: int = free.pop()
        items[index] = item
        return index
    items.append(item)
    return len(items) - 1


def launch(lp: Any, call: Call) -> Process:
    serial = _next_serial(lp)
    slot = allocate(lp._pdes_tasks, lp._pdes_free_slots, Task(serial, call, 0, NO_TIMER, NO_TICKET))
    lp._pdes_due.append(Notice(Process(slot, serial), GO, 0))
    return Process(slot, serial)


def interrupt(lp: Any, process: Process, cause: int) -> None:
    lp._pdes_due.append(Notice(process, INTERRUPTED, cause))


@inline
def is_alive(lp: Any, process: Process) -> bool:
    tasks = lp._pdes_tasks
    return process._slot < len(tasks) and tasks[process._slot].serial == process._serial


def active(lp: Any) -> Process:
    slot = lp._pdes_books.active - 1
    return Process(slot, lp._pdes_tasks[slot].serial) if slot >= 0 else Process()


@inline
def descend(lp: Any, slot: int, call: Call) -> None:
    lp._pdes_tasks[slot] = lp._pdes_tasks[slot].replace(innermost=call)


def leave(lp: Any, slot: int, caller: Call, signal: int) -> int:
    """Go back to the calling method, or end the process if there is none."""
    if caller.method >= 0:
        descend(lp, slot, caller)
        return signal
    joiner = lp._pdes_tasks[slot].joiner
    lp._pdes_tasks[slot] = ENDED
    lp._pdes_free_slots.append(slot)
    if is_good(lp, joiner):
        lp._pdes_joiners.append(joiner)
    return PAUSED


@inline
def start_timer(lp: Any, slot: int, delay: float, wake: Any) -> Handle:
    return lp._pdes_schedule(delay, wake, slot)  # type: ignore[no-any-return]


@cancels
def stop_timer(lp: Any, slot: int) -> None:
    lp._pdes_cancel(lp._pdes_tasks[slot].timer)


def withdraw_timer(lp: Any, slot: int) -> None:
    """As `stop_timer`, for an interrupt: `LP.interrupt` has told the compiler already."""
    stop_timer(lp, slot)


@inline
def pause(lp: Any, slot: int, timer: Handle) -> Ticket:
    """Begin a wait, which voids the process's earlier tickets."""
    wait = _next_serial(lp)
    lp._pdes_tasks[slot] = lp._pdes_tasks[slot].replace(wait=wait, timer=timer)
    return Ticket(slot, wait)


@inline
def is_good(lp: Any, ticket: Ticket) -> bool:
    return lp._pdes_tasks[ticket.slot].wait == ticket.wait  # type: ignore[no-any-return]


def join(lp: Any, process: Process, ticket: Ticket) -> None:
    """Wait for a process. It remembers one who does; any others keep watch."""
    task = lp._pdes_tasks[process._slot]
    if is_good(lp, task.joiner):
        lp._pdes_watchers.append(ticket)
    else:
        lp._pdes_tasks[process._slot] = task.replace(joiner=ticket)


@inline
def has_waiter(lp: Any, line: Any) -> bool:
    while line and not is_good(lp, line.peek()):
        line.pop()
        line.void -= 1
    return len(line) > 0


def renege(lp: Any, slot: int, line: Any) -> None:
    """Leave a line. Void tickets are swept out at a constant cost for each."""
    pause(lp, slot, NO_TIMER)
    line.void += 1
    if line.void > FEW_TICKETS and 2 * line.void > len(line):
        kept = lp._pdes_sorting
        while has_waiter(lp, line):
            kept.append(Placed(line.peek(), line.peek_priority()))
            line.pop()
        while kept:
            placed = kept.popleft()
            line.push(placed.ticket, placed.priority)


@inline
def _next_serial(lp: Any) -> int:
    lp._pdes_books.last_serial += 1
    return lp._pdes_books.last_serial  # type: ignore[no-any-return]
