"""Something that happens, again and again, and that any number of processes can wait for."""

from __future__ import annotations

import math
from typing import Any, ClassVar, Generic, NoReturn, TypeVar

from pdes.modeling.processes import claims, lines
from pdes.modeling.processes.books import NONE, SIGNAL, Books, Typed, current
from pdes.modeling.processes.handles import Request
from pdes.modeling.processes.resources import Facility

T = TypeVar("T")


class Signal(Facility, Typed, Generic[T]):
    """Wakes all the processes that wait for it when it is fired, and then forgets that it was.

    In a compiled LP it carries a number, or with `Signal[Job]` a record.
    """

    _item: ClassVar[Any] = float

    def wait(self, *, timeout: float = math.inf) -> Request:
        """Yield this to wait for the next `fire`, and get its value."""
        return Request(claims.make_in_line(current(), SIGNAL, self._line, timeout))

    def fire(self, value: Any = 0) -> None:
        """Let those who wait now go on, in the order in which they began to."""
        books, line = current(), self._line
        while books.lines[line].first != NONE:
            number = books.lines[line].first
            books.write(number, self, value)
            claims.finish_in_line(books, number)

    def __or__(self, other: object) -> NoReturn:
        raise TypeError("a signal is waited for through its wait(), as in self.bell.wait()")

    __and__ = __or__

    def _open(self, books: Books, owner: int, index: int) -> None:
        self._line = lines.open_line(books, lines.GETTERS, owner, index)

    def _serve(self, books: Books, line: int) -> None:
        """Only `fire` moves its line."""
