"""Tables of numbered rows that change in place, for the scheduler's own books."""

from __future__ import annotations

from typing import Generic, TypeVar

from pdes.engine.context import context
from pdes.modeling.containers import Container
from pdes.native.kinds import WORD
from pdes.native.primitives import (
    inline,
    item_size,
    load_item,
    outlined,
    view,
    zero_bytes,
)
from pdes.native.struct import Struct


class Row(Struct):
    # The LP's digest, which is different in each event, when the row was last put in the undo log.
    logged_in: int
    # One more than the number of the next free row.
    next_free: int


R = TypeVar("R", bound=Row)


class Rows(Container, Generic[R]):
    """A row may move when another is added, so it must be looked up again after that."""

    _first_free: int

    @inline
    def __getitem__(self, number: int) -> R:
        if context().is_undoable:
            self._log(number)
        return load_item(self, self._store.data + number * item_size(self))  # type: ignore[no-any-return]

    @inline
    def add(self) -> int:
        """Return the number of a blank row: the one dropped last, if there is any."""
        number = self._first_free - 1
        if number >= 0:
            self._first_free = self[number].next_free
        else:
            number = self._end
            self._store.make_room(0, number)
            self._end += 1
        zero_bytes(self._store.data + number * item_size(self), item_size(self))
        return number

    @inline
    def drop(self, number: int) -> None:
        self[number].next_free = self._first_free
        self._first_free = number + 1

    @outlined
    def _log(self, number: int) -> None:
        row = view(Row, self._store.address(number))
        if row.logged_in != context().process.digest:
            self._store.remember(number)
            row.logged_in = context().process.digest


class Words(Container):
    """Room for values of any type, which begins as zeros and grows when it is written."""

    @classmethod
    def _stored_size(cls) -> int:
        return WORD

    @inline
    def readable(self, position: int) -> int:
        return self._store.address(position)

    def writable(self, position: int, count: int) -> int:
        """Return the address of some words that are about to change."""
        while self._end < position + count:
            self._store.make_room(0, self._end)
            zero_bytes(self._store.address(self._end), WORD)
            self._end += 1
        for place in range(position, position + count):
            self._store.remember(place)
        return self._store.address(position)
