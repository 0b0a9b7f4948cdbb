"""The life of a claim: it is made, waited for alone or within conditions, and finishes."""

from __future__ import annotations

import math

from pdes.modeling.processes import lines
from pdes.modeling.processes.books import (
    AMOUNT,
    BY_REQUEST,
    CONDITION,
    ENDING,
    FREE,
    HOLD,
    NONE,
    OVER,
    WAITING,
    Books,
)
from pdes.native.primitives import as_float, inline, outlined

# In a notice: the hold in this slot is cancelled.
HOLD_CANCELLED = -1
# In place of a claim's number.
EVERY, NO_CLAIM = -1, -2


def make(books: Books, kind: int, timeout: float) -> int:
    """Return a claim for a `Request` to name."""
    if not timeout >= 0:
        raise ValueError(f"the timeout is {timeout}, but must be zero or more")
    number = books.claims.add()
    claim = books.claims[number]
    claim.kind, claim.state, claim.keeper = kind, WAITING, BY_REQUEST
    claim.timeout = as_float(timeout, "the timeout")
    books.allowance -= 1
    return number


def make_in_line(books: Books, kind: int, line: int, timeout: float) -> int:
    number = make(books, kind, timeout)
    books.claims[number].line = line
    lines.append(books, line, number)
    return number


@inline
def free(books: Books, number: int) -> None:
    books.claims[number].state = FREE
    books.claims.drop(number)


@inline
def finish(books: Books, number: int, state: int) -> None:
    """Let all that waits for a claim go on. It must have left its line."""
    claim = books.claims[number]
    claim.state = state
    claim.finished = books.last_finished = books.last_finished + 1
    if claim.wait != 0:
        books.ready.append(number)
    if claim.memberships != NONE:
        _tell_conditions(books, number)


def finish_in_line(books: Books, number: int) -> None:
    lines.remove(books, books.claims[number].line, number)
    finish(books, number, OVER)


@outlined
def _tell_conditions(books: Books, number: int) -> None:
    claim, work = books.claims[number], books.work
    while claim.memberships != NONE:
        member = books.members[claim.memberships]
        work.append(member.condition)
        claim.memberships = member.of_claim
    while work:
        condition = work.pop()
        books.claims[condition].count -= 1
        if books.claims[condition].count == 0:
            books.met.append(condition)


def cancel(books: Books, number: int) -> None:
    """End a claim that has not finished, so that it never does."""
    claim = books.claims[number]
    if claim.state != WAITING or claim.kind == ENDING:
        return
    claim.state = OVER
    if claim.kind == HOLD:
        books.due.append((claim.count, 0, HOLD_CANCELLED, 0))
    elif claim.kind != CONDITION:
        lines.remove(books, claim.line, number)
        # As in SimPy, a container's line moves again only with the next put or get.
        if claim.kind != AMOUNT:
            lines.notify(books, claim.line)


def begin_condition(books: Books) -> int:
    return make(books, CONDITION, math.inf)


def include(books: Books, condition: int, number: int) -> None:
    """Add a member to a condition. Until `end_condition`, `count` is how many are unfinished."""
    added = books.members.add()
    member, whole, part = books.members[added], books.claims[condition], books.claims[number]
    member.condition, member.claim, member.of_condition = condition, number, whole.members
    whole.members = added
    if part.finished == 0:
        member.of_claim = part.memberships
        part.memberships = added
        whole.count += 1


def end_condition(books: Books, condition: int, size: int, needs_all: bool) -> None:
    claim = books.claims[condition]
    if not needs_all:
        claim.count = 1 if 0 < claim.count == size else 0
    if claim.count == 0:
        books.met.append(condition)


def list_parts(books: Books, condition: int) -> None:
    """Fill `work` with a claim and with all that lies within it. The caller empties it."""
    books.work.append(condition)
    position = 0
    while position < len(books.work):
        member = books.claims[books.work[position]].members
        while member != NONE:
            books.work.append(books.members[member].claim)
            member = books.members[member].of_condition
        position += 1


def count_in_outcome(books: Books, condition: int, number: int, serial: int) -> int:
    """Count what had finished within a condition when that did: a claim, an ending, or all."""
    limit, found = books.claims[condition].finished, 0
    list_parts(books, condition)
    while books.work:
        each = books.work.pop()
        claim = books.claims[each]
        is_meant = each == number or (claim.kind == ENDING and claim.serial == serial)
        if (is_meant or number == EVERY) and claim.kind != CONDITION and 0 < claim.finished < limit:
            found += 1
    return found


def cancel_private_parts(books: Books, condition: int) -> None:
    list_parts(books, condition)
    while books.work:
        number = books.work.pop()
        if books.claims[number].is_private:
            cancel(books, number)
