"""Who has a resource's units, and who gets them next.

A resource has a line of waiting claims, and next to it one of the claims that hold units. Each
process has a list of its own claims, in which one outlasts the rest for each resource that it has
asked: a release by that process can then never take the units of another.
"""

from __future__ import annotations

from pdes.modeling.processes import claims, lines
from pdes.modeling.processes.books import (
    BY_BLOCK,
    BY_REQUEST,
    BY_TASK,
    HELD,
    NONE,
    OVER,
    RELEASED_BY_GUESS,
    WAITING,
    Books,
    Claim,
)
from pdes.native.primitives import as_float, as_int, cold, inline, outlined

# In a notice: an interrupt whose details are in the task. Its cause in a typed LP is -1.
PREEMPTED, PREEMPTION = 3, -1


def ask(books: Books, at: int, keeper: int, priority: float, units: int, preempt: bool) -> int:
    """Return a claim for units of the resource whose first line this is."""
    if priority != priority:
        raise ValueError("the priority is nan")
    if as_int(units, "the number of units") < 1:
        raise ValueError(f"a request is for 1 unit or more, not {units}")
    number = books.claims.add()
    claim, line = books.claims[number], books.lines[at]
    claim.keeper, claim.line, claim.count, claim.made = keeper, at, units, books.now
    claim.priority, claim.preempts = as_float(priority, "the priority"), bool(preempt)
    claim.serial = books.last_asked = books.last_asked + 1
    if books.active:
        task = books.tasks[books.active - 1]
        claim.owner, claim.next = books.active, task.claims
        if task.claims != NONE:
            books.claims[task.claims].previous = number
        task.claims = number
    if line.first == NONE and line.used + units <= line.capacity:
        _grant(books, at, number)
        return number
    claim.state = WAITING
    lines.insert(books, at, number)
    if keeper == BY_REQUEST or books.claims[line.first].preempts:
        serve(books, at, True)
    elif line.used < line.capacity:
        lines.notify(books, at)
    return number


@inline
def _grant(books: Books, at: int, number: int) -> None:
    claim = books.claims[number]
    books.lines[at].used += claim.count
    claim.since = books.now
    lines.append(books, at + 1, number)
    claims.finish(books, number, HELD)


def serve(books: Books, at: int, may_preempt: bool) -> None:
    """Grant the first claim in line, if it fits.

    As in SimPy, it may preempt only when the resource has just had a request or a release.
    """
    line = books.lines[at]
    number = line.first
    if number == NONE:
        return
    claim = books.claims[number]
    if may_preempt and claim.preempts:
        _make_room(books, at, number)
    if line.used + claim.count <= line.capacity:
        lines.remove(books, at, number)
        _grant(books, at, number)
        if line.first != NONE and line.used < line.capacity:
            lines.notify(books, at)


@cold
def _make_room(books: Books, at: int, number: int) -> None:
    """Take the units of less urgent holders, the least urgent first, if that frees enough."""
    line, claim = books.lines[at], books.claims[number]
    while line.used + claim.count > line.capacity:
        holder, victim, takeable = books.lines[at + 1].first, NONE, 0
        while holder != NONE:
            other = books.claims[holder]
            if _outranks(claim, other):
                takeable += other.count
                if victim == NONE or _outranks(books.claims[victim], other):
                    victim = holder
            holder = other.left
        if line.used - takeable + claim.count > line.capacity:
            return
        loser = books.claims[victim]
        if loser.owner:
            task = books.tasks[loser.owner - 1]
            task.usage_since, task.preempted_by_slot = loser.since, max(claim.owner - 1, 0)
            task.preempted_by_serial = books.tasks[claim.owner - 1].serial if claim.owner else 0
            books.due.append((loser.owner - 1, task.serial, PREEMPTED, PREEMPTION))
        _take_back(books, victim, OVER)
        _retire(books, victim)


@inline
def _outranks(a: Claim, b: Claim) -> bool:
    if a.priority != b.priority:
        return a.priority < b.priority
    return a.made < b.made or (a.made == b.made and a.preempts > b.preempts)


@inline
def _take_back(books: Books, number: int, state: int) -> None:
    claim = books.claims[number]
    lines.remove(books, claim.line + 1, number)
    books.lines[claim.line].used -= claim.count
    claim.state = state


def release(books: Books, number: int) -> None:
    """Free a claim's units, or withdraw it."""
    claim = books.claims[number]
    at, state = claim.line, claim.state
    if state == HELD:
        _take_back(books, number, OVER)
    elif state == WAITING:
        lines.remove(books, at, number)
    claim.state = OVER
    _retire(books, number)
    if state == RELEASED_BY_GUESS:
        _release_by_guess(books, at)
    books.lines[at].may_preempt = True
    lines.notify(books, at)


@outlined
def release_own(books: Books, at: int) -> None:
    """Release for a caller that names no request."""
    number = books.tasks[books.active - 1].claims if books.active else NONE
    own = NONE
    while number != NONE and (own == NONE or books.claims[own].state != HELD):
        claim = books.claims[number]
        if claim.line == at and (own == NONE or _weight(claim) > _weight(books.claims[own])):
            own = number
        number = claim.next
    claim = books.claims[own]
    if own == NONE:
        if books.lines[at].used == 0:
            raise RuntimeError("release of a resource that has no unit in use")
        _release_by_guess(books, at)
    elif claim.state == HELD or claim.state == WAITING:
        release(books, own)
    elif claim.owed > 0:
        claim.owed -= 1
        _release_by_guess(books, at)
    books.lines[at].may_preempt = True
    lines.notify(books, at)


@inline
def _weight(claim: Claim) -> int:
    """Rank a process's claims by how likely its release is to mean each."""
    return 3 if claim.state == HELD else 2 if claim.state == WAITING else min(claim.owed, 1)


@inline
def leave_block(books: Books, number: int) -> None:
    books.claims[number].keeper = BY_TASK
    release(books, number)


@cold
def _release_by_guess(books: Books, at: int) -> None:
    """Free the oldest holder's units. If others were meant, that holder's release frees those."""
    holders = books.lines[at + 1]
    number = holders.first
    if number != NONE:
        claim, is_certain = books.claims[number], holders.length == 1
        if not is_certain and claim.keeper != BY_BLOCK:
            claim.owed += 1
        _take_back(books, number, OVER if is_certain else RELEASED_BY_GUESS)
        _retire(books, number)


@inline
def _retire(books: Books, number: int) -> None:
    """Forget a claim that is over, unless it is its owner's only one on that resource."""
    claim = books.claims[number]
    if claim.keeper != BY_BLOCK and (claim.owner == 0 or claim.previous or claim.next):
        _forget(books, number)


@outlined
def _forget(books: Books, number: int) -> None:
    claim = books.claims[number]
    if claim.owner:
        task = books.tasks[claim.owner - 1]
        other = task.claims
        while other != NONE and (other == number or books.claims[other].line != claim.line):
            other = books.claims[other].next
        if other == NONE:
            return
        books.claims[other].owed += claim.owed
        if claim.previous == NONE:
            task.claims = claim.next
        else:
            books.claims[claim.previous].next = claim.next
        if claim.next != NONE:
            books.claims[claim.next].previous = claim.previous
        claim.owner = 0
    if claim.keeper == BY_TASK:
        claims.free(books, number)


@inline
def disown(books: Books, number: int) -> None:
    """Deal with the claims of a process that has ended. Units that it holds stay in use."""
    while number != NONE:
        claim = books.claims[number]
        claim.owner = 0
        if claim.keeper == BY_TASK and claim.state > HELD:
            claims.free(books, number)
        number = claim.next
