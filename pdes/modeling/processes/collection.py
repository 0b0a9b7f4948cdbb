"""Frees the claims that no `Request` or `Process` of the model names any more.

Requests are plain numbers, which the model may copy anywhere in its LP. So now and then, between
events, all that can hold one is searched. What was made since the last search pays for the next.
"""

from __future__ import annotations

from pdes.modeling.processes import claims
from pdes.modeling.processes.books import BY_REQUEST, CONDITION, FREE, HELD, NONE, WAITING, Books

_LEAST_ALLOWANCE = 8


def mark(books: Books, number: int) -> None:
    """Keep a claim, and all that lies within it."""
    books.allowance += 1
    if number < len(books.claims):
        books.work.append(number)
    while books.work:
        claim = books.claims[books.work.pop()]
        if claim.state != FREE and not claim.is_marked:
            claim.is_marked = True
            member = claim.members
            while member != NONE:
                books.work.append(books.members[member].claim)
                member = books.members[member].of_condition


def mark_those_in_use(books: Books) -> None:
    mark(books, NONE)
    for number in range(len(books.claims)):
        if books.claims[number].state != FREE and _is_in_use(books, number):
            mark(books, number)


def sweep(books: Books) -> None:
    """Free all that is not marked."""
    for _ in range(len(books.endings)):
        number = books.endings.popleft()
        if books.claims[number].is_marked:
            books.endings.append(number)
    for number in range(len(books.claims)):
        if books.claims[number].is_marked:
            _leave_lost_conditions(books, number)
    for number in range(len(books.claims)):
        claim = books.claims[number]
        if claim.state != FREE and not claim.is_marked:
            while claim.members != NONE:
                member, claim.members = claim.members, books.members[claim.members].of_condition
                books.members.drop(member)
            claims.free(books, number)
        claim.is_marked = False
    # Free rows are searched too, so half of them are used again before the next search.
    books.allowance = max(books.allowance, len(books.claims) >> 1) + _LEAST_ALLOWANCE


def _is_in_use(books: Books, number: int) -> bool:
    claim = books.claims[number]
    if claim.kind == CONDITION:
        return claim.wait != 0 and books.tasks[claim.slot].wait == claim.wait
    is_going = claim.state == WAITING or claim.state == HELD
    return is_going or claim.keeper != BY_REQUEST or claim.owner != 0


def _leave_lost_conditions(books: Books, number: int) -> None:
    claim, later = books.claims[number], NONE
    each = claim.memberships
    while each != NONE:
        member = books.members[each]
        if books.claims[member.condition].is_marked:
            later = each
        elif later == NONE:
            claim.memberships = member.of_claim
        else:
            books.members[later].of_claim = member.of_claim
        each = member.of_claim
