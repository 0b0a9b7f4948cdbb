"""An amount of something that has no parts, such as fuel."""

from __future__ import annotations

import math
from typing import ClassVar

from pdes.modeling.processes import claims, lines
from pdes.modeling.processes.books import AMOUNT, NONE, Books, current
from pdes.modeling.processes.handles import Request
from pdes.modeling.processes.resources import Facility
from pdes.native.primitives import as_float


class Container(Facility):
    """An amount that processes add to and take from. Each kind of request is served in order.

    The field's value in `Model.add` is the capacity, which is unbounded if none is given. It
    starts empty; `put` fills it, in `start` too.
    """

    _default_capacity: ClassVar[float | None] = math.inf
    _capacity: float

    def put(self, amount: float, *, timeout: float = math.inf) -> Request:
        """Add an amount as soon as all of it fits. Yield the request to wait for that."""
        return self._request(self._line + 1, amount, timeout)

    def get(self, amount: float, *, timeout: float = math.inf) -> Request:
        """Take an amount as soon as all of it is there. Yield the request to wait for that."""
        return self._request(self._line, amount, timeout)

    @property
    def level(self) -> float:
        """The amount that it holds."""
        return current().lines[self._line].level

    @property
    def capacity(self) -> float:
        """The most that it holds. Nothing is lost if it is set below the level."""
        return current().lines[self._line].most

    @capacity.setter
    def capacity(self, capacity: float) -> None:
        if not capacity >= 0:
            raise ValueError(f"a capacity must be 0 or more, not {capacity}")
        current().lines[self._line].most = as_float(capacity, "a capacity")
        self._serve(current(), self._line + 1)

    def _open(self, books: Books, owner: int, index: int) -> None:
        self._line = lines.open_line(books, lines.GETTERS, owner, index)
        lines.open_line(books, lines.PUTTERS, owner, index)
        books.lines[self._line].most = self._capacity

    def _request(self, line: int, amount: float, timeout: float) -> Request:
        if not as_float(amount, "the amount") > 0:
            raise ValueError(f"the amount must be above 0, not {amount}")
        books = current()
        number = claims.make_in_line(books, AMOUNT, line, timeout)
        books.claims[number].amount = float(amount)
        self._serve(books, line)
        return Request(number)

    def _serve(self, books: Books, line: int) -> None:
        """Move a line as far as it can go, then the other if that has helped, and so on."""
        getters = self._line
        state, has_moved = books.lines[getters], True
        while has_moved:
            has_moved = False
            while books.lines[line].first != NONE:
                number = books.lines[line].first
                amount = books.claims[number].amount
                if amount > (state.level if line == getters else state.most - state.level):
                    break
                state.level += -amount if line == getters else amount
                claims.finish_in_line(books, number)
                has_moved = True
            line = getters + 1 if line == getters else getters
