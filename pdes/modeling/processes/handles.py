"""The values that a process can yield: processes, requests, and conditions over those."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from pdes.modeling.processes import claims, collection, lines, scheduler, units
from pdes.modeling.processes.books import NONE, TRANSFER, UNITS, WAITING, Books, current
from pdes.modeling.processes.scheduler import INTERRUPTED
from pdes.native.primitives import inline
from pdes.native.record import Record

Steps: TypeAlias = Generator[Any, Any, Any]
"""The return annotation of a process method, for those who annotate."""


class Request(Record):
    """Something that finishes once: a request, put, get, hold or wait, or a condition over those.

    It takes effect when it is made. Yield it to wait for it, or combine it with `|` and `&`. It
    has meaning only in its own LP. `Request()` has finished.
    """

    _claim: int = NONE

    @property
    def triggered(self) -> bool:
        """Whether it has finished."""
        return current().claims[self._claim].finished != 0

    @property
    def value(self) -> Any:
        """The item of a get, the value of a signal, or the outcome of a condition."""
        return current().value_of(self._finished(current()))

    def cancel(self) -> None:
        """Withdraw it, unless it has finished."""
        books = current()
        claim = books.claims[self._claim]
        if claim.kind == UNITS and claim.state == WAITING:
            may_preempt, line = books.lines[claim.line].may_preempt, claim.line
            units.release(books, self._claim)
            books.lines[line].may_preempt = may_preempt
        else:
            claims.cancel(books, self._claim)

    def __or__(self, other: Request | Process) -> Request:
        return _pair(self, other, False)

    def __and__(self, other: Request | Process) -> Request:
        return _pair(self, other, True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close(current())

    def _close(self, books: Books) -> None:
        if books.claims[self._claim].kind == UNITS:
            units.release(books, self._claim)
        else:
            claims.cancel(books, self._claim)

    @inline
    def _pdes_number(self, books: Books) -> int:
        return self._claim

    @inline
    def _is_pending(self, books: Books) -> bool:
        return books.claims[self._claim].finished == 0

    @inline
    def _must_pause(self, books: Books) -> bool:
        """As in SimPy, those whom a put or get has helped move before its process goes on."""
        claim = books.claims[self._claim]
        return claim.finished == 0 or (claim.kind == TRANSFER and books.first_changed != NONE)

    def _finished(self, books: Books) -> int:
        if self._is_pending(books):
            raise RuntimeError("this request has not finished, so it has no value yet")
        return self._claim

    def _await(self, books: Books, slot: int, is_timed: bool) -> float:
        """Begin a wait, and return its timeout."""
        number, claim = self._claim, books.claims[self._claim]
        timeout = claim.timeout
        if timeout != math.inf and not is_timed:
            raise ValueError("a request with a timeout must be yielded by the method that made it")
        if claim.finished != 0:
            # A condition that is met at once finishes only after the lines have moved.
            number = claims.begin_condition(books)
            claims.end_condition(books, number, 0, True)
        elif books.tasks[claim.slot].wait == claim.wait and claim.slot != slot:
            # A claim remembers one process. Each of the others has a condition of its own.
            number = claims.begin_condition(books)
            claims.include(books, number, self._claim)
        scheduler.wait_for(books, slot, number)
        return timeout

    def _withdraw(self, books: Books) -> None:
        """Give it up, and let those behind it move."""
        line = books.claims[self._claim].line
        self._close(books)
        if line != NONE:
            lines.notify(books, line)

    def _private(self) -> Request:
        current().claims[self._claim].is_private = True
        return self

    def _cancel_private_parts(self, books: Books) -> None:
        claims.cancel_private_parts(books, self._claim)

    def _is_in(self, books: Books, outcome: Request) -> bool:
        return claims.count_in_outcome(books, outcome._claim, self._claim, -1) > 0

    def _size(self, books: Books) -> int:
        return claims.count_in_outcome(books, self._claim, claims.EVERY, -1)

    def _mark(self, books: Books) -> None:
        collection.mark(books, self._claim)


class Process(Record):
    """Names a process within its LP. Yield it to wait for its end. `Process()` names none."""

    _slot: int = 0
    _serial: int = 0

    if TYPE_CHECKING:

        def __iter__(self) -> Steps: ...

    @property
    def is_alive(self) -> bool:
        """Whether it has been started and has not ended."""
        return self._is_pending(current())

    @property
    def value(self) -> Any:
        """What it returned."""
        return current().value_of(self._finished(current()))

    def interrupt(self, cause: Any = 0) -> None:
        """Raise `Interrupt` where it waits. If it has ended by then, do nothing."""
        current().due.append((self._slot, self._serial, INTERRUPTED, cause))

    def __or__(self, other: Request | Process) -> Request:
        return _pair(self, other, False)

    def __and__(self, other: Request | Process) -> Request:
        return _pair(self, other, True)

    def _pdes_number(self, books: Books) -> int:
        return scheduler.ending_of(books, self._slot, self._serial)

    @inline
    def _is_pending(self, books: Books) -> bool:
        return scheduler.is_alive(books, self._slot, self._serial)

    @inline
    def _must_pause(self, books: Books) -> bool:
        return self._is_pending(books)

    def _finished(self, books: Books) -> int:
        if self._is_pending(books):
            raise RuntimeError("this process has not ended, so it has no value yet")
        number = scheduler.kept_ending(books, self._serial)
        if number == NONE and books.keeps_endings and self._serial != 0:
            raise RuntimeError("a process's value lasts only while a field or a local names it")
        return number

    def _await(self, books: Books, slot: int, is_timed: bool) -> float:
        scheduler.join(books, slot, self._slot)
        return math.inf

    def _withdraw(self, books: Books) -> None:
        """A process goes on whether or not anyone waits for it."""

    def _private(self) -> Process:
        return self

    def _cancel_private_parts(self, books: Books) -> None:
        pass

    def _is_in(self, books: Books, outcome: Request) -> bool:
        return claims.count_in_outcome(books, outcome._claim, claims.NO_CLAIM, self._serial) > 0

    def _mark(self, books: Books) -> None:
        collection.mark(books, scheduler.kept_ending(books, self._serial))


class Preempted(Record):
    """The cause of the interrupt of a process that has lost its units to a more urgent request."""

    by: Process
    usage_since: float


def preemption(books: Books, slot: int) -> Preempted:
    task = books.tasks[slot]
    if not task.is_preempted:
        raise TypeError("the cause of this interrupt is not a preemption")
    return Preempted(Process(task.preempted_by_slot, task.preempted_by_serial), task.usage_since)


def combine(books: Books, condition: int, part: Any) -> None:
    number = part._pdes_number(books)
    if books.claims[number].timeout != math.inf:
        raise ValueError("a request with a timeout cannot be combined; add | self.hold(...) to it")
    claims.include(books, condition, number)


def gathered(books: Books, condition: int, size: int, needs_all: bool) -> Request:
    claims.end_condition(books, condition, size, needs_all)
    return Request(condition)


def _pair(a: Any, b: Any, needs_all: bool) -> Request:
    books = current()
    condition = claims.begin_condition(books)
    combine(books, condition, a)
    combine(books, condition, b)
    return gathered(books, condition, 2, needs_all)


def condition_over(parts: Iterable[Any], needs_all: bool) -> Request:
    books = current()
    condition, size = claims.begin_condition(books), 0
    for part in parts:
        combine(books, condition, part)
        size += 1
    return gathered(books, condition, size, needs_all)


def within(books: Books, outcome: Request, part: Any) -> Any:
    """Return a part of a condition, which must have finished by the time that did."""
    if not part._is_in(books, outcome):
        raise KeyError("this had not finished when the wait ended")
    return part


@inline
def launch(lp: Any, call: tuple[int, int]) -> Process:
    books = lp._pdes_books
    return Process(scheduler.launch(books, call[0], call[1]), books.last_serial)


def launch_keeping_value(lp: Any, call: tuple[int, int]) -> Process:
    process, books = launch(lp, call), lp._pdes_books
    books.endings.append(process._pdes_number(books))
    books.keeps_endings = True
    return process
