"""Units that processes queue for, and the base of all else that has lines."""

from __future__ import annotations

import math
from collections.abc import Sized
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import NDArray

from pdes.engine.context import context
from pdes.errors import InputError
from pdes.modeling.processes import lines, units
from pdes.modeling.processes.books import BY_REQUEST, UNITS, Books, current
from pdes.modeling.processes.handles import Request
from pdes.modeling.statistics import Columns, Figures, Statistic
from pdes.modeling.totals import RunningTotals, Totals, rounded
from pdes.native.primitives import address_of, as_float, as_int, compiled_as, inline
from pdes.native.struct import Struct

_UNNAMED, _FINISHED = Request(-1), Request()


def _have_one_line(a: Facility, b: Facility) -> bool:
    return a._line == b._line


class Facility(Struct):
    """A resource, store, container or signal. Its lines are in its LP's books."""

    _line: int

    # What the field's value in `Model.add` is if none is given, or None if it takes none.
    _default_capacity: ClassVar[float | None] = None

    def __init__(self, *_: object, **__: object) -> None:
        kind = f"pdes.{type(self).__name__}"
        raise InputError(
            f"a {kind} is declared, not made: annotate a field of the class, as in 'name: {kind}', "
            "and give any capacity as that field's value"
        )

    @compiled_as(_have_one_line)
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Facility) and self._address == other._address

    def __hash__(self) -> int:
        return self._address


@inline
def line_of(facility: Facility) -> int:
    return facility._line if address_of(facility) != 0 else 0


class _Queue:
    """The length of a line. Any other use of SimPy's list fails, and cannot give a wrong answer."""

    def __init__(self, line: int) -> None:
        self._line = line

    def __len__(self) -> int:
        return current().lines[self._line].length

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("a resource's queue has only a len; a request has triggered and cancel()")

    __iter__ = __contains__ = __getitem__ = __eq__ = _refuse


def _places_in_line(resource: Resource) -> Sized:
    return range(resource.waiting)


class Resource(Facility, Statistic):
    """Identical units that processes take and give back.

    The field's value in `Model.add` is the capacity, which is 1 if none is given. It reports the
    mean number of units in use, its utilisation, and the mean and greatest length of its line.
    """

    _default_capacity: ClassVar[float | None] = 1

    # These three have held since `_since`, and the areas are under their earlier values.
    _capacity: int
    _count: int
    _waiting: int
    _since: float
    _capacity_area: float
    _count_area: float
    _waiting_area: float
    _most_waiting: int
    # When it began to keep these.
    _opened: float

    def request(
        self,
        priority: float = 0,
        *,
        preempt: bool = False,
        units: int = 1,
        timeout: float = math.inf,
    ) -> Request:
        """Join the line. Yield the request to wait for it; `with` releases it too.

        The lowest priority is served first, and equal priorities in the order of request. With
        `preempt`, it takes the units of holders whose priority is higher, and interrupts them.
        """
        return _request(self._line, priority, units, preempt, timeout)

    def release(self, request: Request = _UNNAMED) -> Request:
        """Give back a request's units, or withdraw it. A second time, this does nothing.

        With no request, a process that has asked this resource releases its own, if it has one.
        Any other caller gives back the units of whoever has held some for longest.
        """
        books = current()
        if request._claim < 0:
            units.release_own(books, self._line)
        else:
            claim = books.claims[request._claim]
            if claim.kind == UNITS and claim.line == self._line:
                units.release(books, request._claim)
        return _FINISHED

    @property
    def capacity(self) -> int:
        """The number of units. Holders keep theirs if it is set below the number in use."""
        return current().lines[self._line].capacity

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        if as_int(capacity, "a capacity") < 0:
            raise ValueError(f"a capacity must be 0 or more, not {capacity}")
        current().lines[self._line].capacity = capacity
        lines.notify(current(), self._line)

    @property
    def count(self) -> int:
        """The number of units in use."""
        return current().lines[self._line].used

    @property
    def waiting(self) -> int:
        """The number of requests in line."""
        return current().lines[self._line].length

    @property
    @compiled_as(_places_in_line)
    def queue(self) -> Sized:
        """For SimPy's `len(resource.queue)`, which is `waiting`."""
        return _Queue(self._line)

    def _open(self, books: Books, owner: int, index: int) -> None:
        self._line = lines.open_line(books, lines.REQUESTS, owner, index)
        lines.open_line(books, lines.REQUESTS, owner, index)
        books.lines[self._line].capacity = self._capacity

    @inline
    def _ask(
        self, books: Books, at: int, keeper: int, priority: float, count: int, preempt: bool
    ) -> int:
        """Make a request that is no value. `at` is `_line`, which Python is slow to read."""
        number, line = units.ask(books, at, keeper, priority, count, preempt), books.lines[at]
        self._record(line.capacity, line.used, line.length)
        return number

    @inline
    def _serve(self, books: Books, number: int) -> None:
        line = books.lines[number]
        if line.length > 0:
            units.serve(books, number, line.may_preempt != 0)
        line.may_preempt = False
        self._record(line.capacity, line.used, line.length)

    @inline
    def _record(self, capacity: int, count: int, waiting: int) -> None:
        now = context().now
        held = now - max(self._since, context().warmup)
        if held > 0:
            self._capacity_area += max(self._capacity, self._count) * held
            self._count_area += self._count * held
            self._waiting_area += self._waiting * held
            self._most_waiting = max(self._most_waiting, self._waiting)
        self._capacity, self._count, self._waiting, self._since = capacity, count, waiting, now

    @classmethod
    def _figures(cls, state: Columns, start: float, end: float) -> dict[str, NDArray[Any]]:
        count, waiting, most = state["_count"], state["_waiting"], state["_most_waiting"]
        held = np.maximum(end - np.maximum(state["_since"], start), 0)
        observed = np.maximum(end - np.maximum(state["_opened"], start), 0)
        used = state["_count_area"] + count * held
        offered = state["_capacity_area"] + np.maximum(state["_capacity"], count) * held
        return {
            "mean": used / observed,
            "utilisation": used / offered,
            "mean_waiting": (state["_waiting_area"] + waiting * held) / observed,
            "max_waiting": np.where(held > 0, np.maximum(most, waiting), most),
        }

    @classmethod
    def _pooled(cls, totals: Totals, start: float, end: float) -> Figures:
        lps, offered = totals.number or math.nan, rounded(totals.second) or math.nan
        return {
            "mean": rounded(totals.first) / lps,
            "utilisation": rounded(totals.first) / offered,
            "mean_waiting": rounded(totals.third) / lps,
            "max_waiting": int(totals.extremes()[1]) if totals.number else 0,
        }

    @inline
    def _add_to(self, totals: RunningTotals, start: float, end: float) -> None:
        """The sums are of the LPs' means: of the units in use, of the capacity, and of the line."""
        held, observed = end - max(self._since, start), end - max(self._opened, start)
        if observed > 0:
            capacity = max(self._capacity, self._count)
            totals.count += 1
            totals.first.add((self._count_area + self._count * held) / observed)
            totals.second.add((self._capacity_area + capacity * held) / observed)
            totals.third.add((self._waiting_area + self._waiting * held) / observed)
            most = float(max(self._most_waiting, self._waiting if held > 0 else 0))
            totals.include(most, most)


def _request(line: int, priority: float, count: int, preempt: bool, timeout: float) -> Request:
    if not timeout >= 0:
        raise ValueError(f"the timeout is {timeout}, but must be zero or more")
    books = current()
    number = units.ask(books, line, BY_REQUEST, priority, count, preempt)
    books.claims[number].timeout = as_float(timeout, "the timeout")
    books.allowance -= 1
    lines.notify(books, line)
    return Request(number)
