"""Items that processes hand to each other."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from pdes.modeling.containers import Container, _walk
from pdes.modeling.processes import claims, lines
from pdes.modeling.processes.books import NONE, TRANSFER, Books, Typed, current
from pdes.modeling.processes.handles import Request
from pdes.modeling.processes.resources import Facility
from pdes.native.primitives import as_int, inline, load_item, store_item

T = TypeVar("T")

UNBOUNDED = 2**63 - 1
_WHERE = "with yield, if its own @pdes.process method calls"
_FULL = f"the store is full; a process can wait for room {_WHERE} put"
_EMPTY = f"the store is empty; a process can wait for an item {_WHERE} get"


class Storing:
    """What stores do, wherever their items lie. The getters' line is `_line`; the putters' next."""

    if TYPE_CHECKING:
        _line: int
        _capacity: int

        def __len__(self) -> int: ...
        def _push(self, item: Any) -> None: ...
        def _pop(self) -> Any: ...
        def _remove(self, index: int) -> Any: ...
        def _clear(self) -> None: ...

    def put(self, item: Any, /, *, timeout: float = math.inf) -> Any:
        """Add an item. A process yields this to wait for room; without `yield`, room is a must."""
        if len(self) >= self._capacity:
            raise RuntimeError(_FULL)
        self._push(item)
        self._tell_lines(current())

    def get(self, *, timeout: float = math.inf) -> Any:
        """Take the first item. A process yields this to wait for one."""
        if len(self) == 0:
            raise RuntimeError(_EMPTY)
        item = self._pop()
        self._tell_lines(current())
        return item

    def clear(self) -> None:
        """Remove all items."""
        self._clear()
        self._tell_lines(current())

    @property
    def items(self) -> Self:
        """The store itself, for SimPy's `len(store.items)` and loops over them."""
        return self

    @items.setter
    def items(self, items: object) -> None:
        raise TypeError("a store's items cannot be assigned; call put(item) for each, in start too")

    @property
    def capacity(self) -> int:
        """The most items that it holds. None is lost if it is set below their number."""
        return self._capacity

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        if as_int(capacity, "a capacity") < 0:
            raise ValueError(f"a capacity must be 0 or more, not {capacity}")
        self._capacity = capacity
        self._tell_lines(current())

    def _open(self, books: Books, owner: int, index: int) -> None:
        self._line = lines.open_line(books, lines.GETTERS, owner, index)
        lines.open_line(books, lines.PUTTERS, owner, index)

    @inline
    def _tell_lines(self, books: Books) -> None:
        if books.lines[self._line].length > 0:
            lines.notify(books, self._line)
        if books.lines[self._line + 1].length > 0:
            lines.notify(books, self._line + 1)

    @inline
    def _can_get(self, books: Books) -> bool:
        return len(self) > 0 and books.lines[self._line].length == 0

    @inline
    def _can_put(self, books: Books) -> bool:
        return len(self) < self._capacity and books.lines[self._line + 1].length == 0

    def _request_put(self, item: Any, /, *, timeout: float = math.inf) -> Request:
        books = current()
        number = claims.make_in_line(books, TRANSFER, self._line + 1, timeout)
        books.write(number, self, item)
        if books.lines[self._line + 1].first == number:
            self._serve(books, self._line + 1)
        return Request(number)

    def _request_get(self, *, timeout: float = math.inf) -> Request:
        books = current()
        number = claims.make_in_line(books, TRANSFER, self._line, timeout)
        if books.lines[self._line].first == number and len(self) > 0:
            self._hand_over(books, number, self._pop())
        self._tell_lines(books)
        return Request(number)

    def _hand_over(self, books: Books, number: int, item: Any) -> None:
        books.write(number, self, item)
        claims.finish_in_line(books, number)
        self._tell_lines(books)

    def _serve(self, books: Books, line: int) -> None:
        """Let the first in a line move, if it can."""
        number, is_getter = books.lines[line].first, line == self._line
        if number == NONE or (len(self) == 0 if is_getter else len(self) >= self._capacity):
            return
        if books.claims[number].kind != TRANSFER:
            claims.finish_in_line(books, number)
        elif is_getter:
            self._hand_over(books, number, self._pop())
        else:
            self._push(books.read(number, self))
            claims.finish_in_line(books, number)
            self._tell_lines(books)


class Filtering(Storing):
    """The rewritten code of each class tries the filters, and serves the getters' line."""

    def get(
        self, filter: Callable[[Any], object] | None = None, *, timeout: float = math.inf
    ) -> Any:
        """Yield this to take the first item for which a function is true, or any if it is None."""
        if filter is not None:
            raise RuntimeError("a get with a filter works only in a @pdes.process, after yield")
        return Storing.get(self)

    def _request_filtered(
        self, number_of_filter: int, cell: Any, captured: Any, timeout: float = math.inf
    ) -> Request:
        """Until it has its item, the claim's value is the locals that the filter uses."""
        books = current()
        number = claims.make_in_line(books, TRANSFER, self._line, timeout)
        books.claims[number].count = number_of_filter
        books.write(number, cell, captured)
        return Request(number)


class Store(Storing, Facility, Container, Typed, Generic[T]):
    """Items that processes put and get, first in, first out. It has `len`, truth and iteration.

    The field's value in `Model.add` is the capacity, which is unbounded if none is given.
    """

    _default_capacity: ClassVar[float | None] = UNBOUNDED
    _capacity: int

    @inline
    def __getitem__(self, index: int) -> T:
        return self._load(self._position(index))

    def __iter__(self) -> Iterator[T]:
        return _walk(self)

    @inline
    def _load(self, position: int) -> T:
        return load_item(self, self._store.address(position))  # type: ignore[no-any-return]

    @inline
    def _push(self, item: T) -> None:
        self._store.make_room(self._start, self._end)
        store_item(self, self._store.address(self._end), item)
        self._end += 1

    @inline
    def _pop(self) -> T:
        self._store.remember(self._start)
        self._start += 1
        return self._load(self._start - 1)


class FilterStore(Filtering, Store[T]):
    """A store whose getters may be choosy. One that finds nothing does not hold up the others."""

    _item: ClassVar[Any] = None

    def _remove(self, index: int) -> T:
        item: T = self[index]
        for position in range(self._start + index, self._start, -1):
            self._move(position, position - 1)
        self._pop()
        return item


class PriorityStore(Store[T]):
    """A store that gives its least item first.

    It is the same heap as `heapq` makes, so equal items leave in the order that SimPy gives them.
    """

    _item: ClassVar[Any] = None

    def _push(self, item: T) -> None:
        Store._push(self, item)
        self._rise(self._end - 1, item)

    def _pop(self) -> T:
        first: T = self._load(0)
        self._end -= 1
        self._store.remember(self._end)
        hole, child = 0, 1
        while child < self._end:
            if child + 1 < self._end and not _is_less(self._load(child), self._load(child + 1)):
                child += 1
            self._move(hole, child)
            hole, child = child, 2 * child + 1
        self._rise(hole, self._load(self._end))
        return first

    def _rise(self, hole: int, item: T) -> None:
        while hole > 0 and _is_less(item, self._load((hole - 1) >> 1)):
            self._move(hole, (hole - 1) >> 1)
            hole = (hole - 1) >> 1
        self._store.remember(hole)
        store_item(self, self._store.address(hole), item)


@inline
def _is_less(a: Any, b: Any) -> Any:
    return a < b
