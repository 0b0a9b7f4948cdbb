"""Lines of claims, by rising priority and then in the order of joining.

A line is a skew heap. A claim that belongs behind the last one to join hangs to its left, so a
line of equal priorities is a plain chain, which costs the same to join and leave at any length.
"""

from __future__ import annotations

from pdes.modeling.processes.books import NONE, Books, Claim, Line
from pdes.native.primitives import inline, outlined

# The order in which lines are served within an event.
GETTERS, REQUESTS, PUTTERS = range(3)
_OWNER_BITS, _LINE_BITS = 20, 32


def open_line(books: Books, stage: int, owner: int, index: int) -> int:
    number = books.lines.add()
    line = books.lines[number]
    line.owner, line.index = owner, index
    line.rank = (stage << _OWNER_BITS | owner) << _LINE_BITS | number
    return number


def stage_of(line: Line) -> int:
    return line.rank >> _OWNER_BITS + _LINE_BITS


@inline
def append(books: Books, line_number: int, number: int) -> None:
    """Add a claim to a line that pays no heed to priorities."""
    line, claim = books.lines[line_number], books.claims[number]
    claim.parent = last = line.last
    if last == NONE:
        line.first = number
    else:
        books.claims[last].left = number
    line.last = number
    line.length += 1


@inline
def insert(books: Books, line_number: int, number: int) -> None:
    line, claim = books.lines[line_number], books.claims[number]
    last = books.claims[line.last]
    if line.first == NONE or (
        line.last != NONE and last.left == NONE and last.priority <= claim.priority
    ):
        append(books, line_number, number)
    else:
        _merge(books, line_number, NONE, line.first, number)
        line.last = number
        line.length += 1


@inline
def remove(books: Books, line_number: int, number: int) -> None:
    line, claim = books.lines[line_number], books.claims[number]
    parent, heir = claim.parent, claim.left
    if claim.right != NONE or (parent != NONE and books.claims[parent].left != number):
        _remove_branch(books, line_number, number)
    else:
        if parent == NONE:
            line.first = heir
        else:
            books.claims[parent].left = heir
        if heir != NONE:
            books.claims[heir].parent = parent
    if line.last == number:
        line.last = parent
    claim.left = NONE
    line.length -= 1


@outlined
def _remove_branch(books: Books, line_number: int, number: int) -> None:
    claim = books.claims[number]
    if claim.parent != NONE:
        parent = books.claims[claim.parent]
        if parent.left != number:
            parent.right = parent.left
    _merge(books, line_number, claim.parent, claim.left, claim.right)
    claim.right = NONE


@outlined
def _merge(books: Books, line_number: int, parent: int, a: int, b: int) -> None:
    """Make two heaps one, to the left of a parent or at the head of the line."""
    while True:
        if a == NONE or (b != NONE and _precedes(books.claims[b], books.claims[a])):
            a, b = b, a
        if parent == NONE:
            books.lines[line_number].first = a
        else:
            books.claims[parent].left = a
        if a == NONE:
            return
        top = books.claims[a]
        top.parent = parent
        if b == NONE:
            return
        parent, a = a, top.right
        top.right = top.left


@inline
def _precedes(a: Claim, b: Claim) -> bool:
    return a.priority < b.priority or (a.priority == b.priority and a.serial < b.serial)


@inline
def notify(books: Books, number: int) -> None:
    """Have a line looked at before the event ends."""
    line = books.lines[number]
    if not line.is_changed:
        line.is_changed = True
        if books.first_changed == NONE:
            books.first_changed = books.last_changed = number
        else:
            _list_by_rank(books, number)


@outlined
def _list_by_rank(books: Books, number: int) -> None:
    line, before, after = books.lines[number], NONE, books.first_changed
    if books.lines[books.last_changed].rank < line.rank:
        before, after, books.last_changed = books.last_changed, NONE, number
    while after != NONE and books.lines[after].rank < line.rank:
        before, after = after, books.lines[after].next_changed
    line.next_changed = after
    if before == NONE:
        books.first_changed = number
    else:
        books.lines[before].next_changed = number
