"""Starts, pauses and ends processes. The rewritten code calls these functions.

A process has a `Task` in a numbered slot, and a frame for each method that it is in. Slots and
frames are reused. Digests depend on the slots and on the serial numbers, since events carry them.
"""

from __future__ import annotations

import math
from typing import Any

from pdes.modeling.processes import claims, lines, units
from pdes.modeling.processes.books import (
    BY_BLOCK,
    BY_TASK,
    ENDING,
    HOLD,
    NONE,
    OVER,
    TURN,
    WAITING,
    Books,
)
from pdes.native.primitives import inline
from pdes.native.record import Record

# Why a process is resumed. A step returns one of these for the method that is to run next...
GO, TIMED_OUT, INTERRUPTED = 0, 1, 2
# ...or one of these: it got somewhere, or it found its condition still false.
PAUSED, UNMOVED = -1, -2

# The method of a task that is only a hold's timer. Its frame is the hold's claim.
TIMER = -1
# The serial number of a slot without a process, and the wait of a process that has none.
NOTHING = -1


class Call(Record):
    """A process method in progress: its number, and its frame among that method's frames."""

    method: int
    frame: int


class Caught(Record):
    """What `except pdes.Interrupt as name` binds."""

    cause: int


NO_CALLER = Call(-1, 0)


def open_books(books: Books, value_words: int) -> None:
    """Fill the rows that stand for none. A blank `Request` is one that has finished."""
    books.lines.add()
    books.members.add()
    claims.finish(books, claims.make(books, HOLD, math.inf), OVER)
    books.value_words = value_words


@inline
def allocate(items: Any, free: Any, item: Any) -> int:
    if free:
        index: int = free.pop()
        items[index] = item
        return index
    items.append(item)
    return len(items) - 1


def launch(books: Books, method: int, frame: int) -> int:
    slot = books.tasks.add()
    task = books.tasks[slot]
    task.serial = books.last_serial = books.last_serial + 1
    task.method, task.frame, task.wait = method, frame, NOTHING
    books.due.append((slot, task.serial, GO, 0))
    return slot


@inline
def is_alive(books: Books, slot: int, serial: int) -> bool:
    return 0 <= slot < len(books.tasks) and books.tasks[slot].serial == serial


def ending_of(books: Books, slot: int, serial: int) -> int:
    """Return the claim that finishes when a process ends."""
    is_running = is_alive(books, slot, serial)
    number = books.tasks[slot].ending if is_running else kept_ending(books, serial)
    if number == NONE:
        number = claims.make(books, ENDING, math.inf)
        books.claims[number].count, books.claims[number].serial = slot, serial
        if is_running:
            books.tasks[slot].ending = number
        else:
            claims.finish(books, number, OVER)
    return number


def kept_ending(books: Books, serial: int) -> int:
    low, high = 0, len(books.endings)
    while low < high:
        middle = (low + high) >> 1
        found = books.claims[books.endings[middle]].serial
        if found == serial:
            return books.endings[middle]
        low, high = (middle + 1, high) if found < serial else (low, middle)
    return NONE


@inline
def descend(books: Books, slot: int, call: Any) -> None:
    task = books.tasks[slot]
    task.method, task.frame = call


def leave(books: Books, slot: int, caller: Call, signal: int) -> int:
    """Go back to the calling method, or end the process if there is none."""
    if caller.method >= 0:
        descend(books, slot, caller)
        return signal
    task = books.tasks[slot]
    task.serial = task.wait = NOTHING
    if task.joiner_wait != 0:
        books.joiners.append((task.joiner_slot, task.joiner_wait))
    if task.ending != NONE:
        claims.finish(books, task.ending, OVER)
    units.disown(books, task.claims)
    books.tasks.drop(slot)
    return PAUSED


@inline
def pause(books: Books, slot: int) -> int:
    """Begin a wait, which voids the process's earlier tickets."""
    books.tasks[slot].wait = books.last_serial = wait = books.last_serial + 1
    return wait


@inline
def sleep(books: Books, slot: int, timer: Any) -> None:
    """Begin a wait that an event will end."""
    task = books.tasks[slot]
    task.wait = books.last_serial = books.last_serial + 1
    task.timer_time, task.timer_number = timer


@inline
def set_timer(books: Books, slot: int, timer: Any) -> None:
    task = books.tasks[slot]
    task.timer_time, task.timer_number = timer


@inline
def wait_for(books: Books, slot: int, number: int) -> None:
    task, claim = books.tasks[slot], books.claims[number]
    claim.wait = task.wait = books.last_serial = books.last_serial + 1
    claim.slot, task.claim = slot, number


def watch(books: Books, slot: int) -> None:
    books.watchers.append((slot, pause(books, slot)))


def join(books: Books, slot: int, other: int) -> None:
    """Wait for a process. It remembers one who does; any others keep watch."""
    task = books.tasks[other]
    if books.tasks[task.joiner_slot].wait == task.joiner_wait:
        watch(books, slot)
    else:
        task.joiner_slot, task.joiner_wait = slot, pause(books, slot)


def wait_turn(books: Books, slot: int, line: int) -> None:
    number = books.claims.add()
    claim = books.claims[number]
    claim.kind, claim.state, claim.keeper, claim.line = TURN, WAITING, BY_TASK, line
    lines.append(books, line, number)
    wait_for(books, slot, number)


def end_turn(books: Books, slot: int, signal: int) -> None:
    number = books.tasks[slot].claim
    if signal != GO:
        pause(books, slot)
        claims.cancel(books, number)
    claims.free(books, number)


def wait_for_units(books: Books, slot: int, number: int) -> None:
    """Wait for a claim that no block keeps, and that must not be freed before the wait is over."""
    books.claims[number].keeper = BY_BLOCK
    wait_for(books, slot, number)


def end_wait_for_units(books: Books, slot: int, signal: int) -> None:
    number = books.tasks[slot].claim
    books.claims[number].keeper = BY_TASK
    if signal != GO:
        pause(books, slot)
        units.release(books, number)


def give(books: Books, slot: int, cell: Any, value: Any) -> None:
    """Keep the value that a process returns."""
    if books.tasks[slot].ending != NONE:
        books.write(books.tasks[slot].ending, cell, value)


def begin_hold(books: Books) -> int:
    """Return the slot of a new hold, whose event the caller schedules."""
    number, slot = claims.make(books, HOLD, math.inf), books.tasks.add()
    task = books.tasks[slot]
    task.serial = task.wait = NOTHING
    task.method, task.frame, books.claims[number].count = TIMER, number, slot
    return slot


def end_hold(books: Books, slot: int) -> None:
    claims.finish(books, books.tasks[slot].frame, OVER)
    books.tasks.drop(slot)
