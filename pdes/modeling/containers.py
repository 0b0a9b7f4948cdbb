"""Containers that grow without bound and cost the same to roll back at any length."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from pdes.engine.store import Store
from pdes.native.kinds import WORD
from pdes.native.memory import copy_words, words_at
from pdes.native.primitives import (
    as_float,
    as_int,
    bits_float,
    float_bits,
    inline,
    load_item,
    store_item,
)
from pdes.native.struct import Ref, Struct, item_kind

T = TypeVar("T")

# Before each item of a priority queue come its priority and its serial number.
RANK_SIZE = 2 * WORD


class Container(Struct):
    """State whose items lie in a `Store`, at the positions from `_start` up to `_end`."""

    _store: Ref[Store]
    _start: int
    _end: int

    @classmethod
    def _stored_size(cls) -> int:
        return item_kind(cls).size

    @inline
    def __len__(self) -> int:
        return self._end - self._start

    def __bool__(self) -> bool:
        return len(self) > 0

    def _clear(self) -> None:
        for position in range(self._start, self._end):
            self._store.remember(position)
        self._store.reversals += len(self) > 0
        self._end = self._start

    @inline
    def _version(self) -> Any:
        """Return what changes whenever an item comes or goes, which no loop may see happen."""
        return self._start, self._end, self._store.reversals

    @inline
    def _require_version(self, version: Any) -> None:
        if self._version() != version:
            raise RuntimeError("the queue changed during a loop over it")

    @inline
    def _position(self, index: int) -> int:
        index = as_int(index, "an index")
        if not -len(self) <= index < len(self):
            raise IndexError(f"index {index} is out of range for a queue of {len(self)} items")
        return index + (self._end if index < 0 else self._start)

    @inline
    def _require_item(self) -> None:
        if self._start == self._end:
            raise IndexError("the queue is empty")

    @inline
    def _move(self, target: int, source: int) -> None:
        store = self._store
        store.remember(target)
        copy_words(store.address(target), store.address(source), store.item_size)


class Queue(Container, Generic[T]):
    """A double-ended queue of numbers or records, which also serves as a list.

    It has `len`, truth, iteration, `in`, and `queue[i]` to read, assign and `del`. As with a deque,
    a loop over it fails if it goes on after an item has come or gone.
    """

    @inline
    def append(self, item: T, /) -> None:
        """Add an item at the end."""
        self._store.make_room(self._start, self._end)
        store_item(self, self._store.address(self._end), item)
        self._end += 1

    @inline
    def appendleft(self, item: T, /) -> None:
        """Add an item at the front."""
        self._store.make_room(self._start, self._end)
        self._store.reversals += 1
        self._start -= 1
        store_item(self, self._store.address(self._start), item)

    @inline
    def pop(self) -> T:
        """Remove and return the last item."""
        self._require_item()
        self._store.reversals += 1
        self._end -= 1
        self._store.remember(self._end)
        return self._load(self._end)

    @inline
    def popleft(self) -> T:
        """Remove and return the first item."""
        self._require_item()
        self._store.remember(self._start)
        self._start += 1
        return self._load(self._start - 1)

    def clear(self) -> None:
        """Remove all items."""
        self._clear()

    @inline
    def __getitem__(self, index: int) -> T:
        return self._load(self._position(index))

    @inline
    def __setitem__(self, index: int, item: T) -> None:
        position = self._position(index)
        self._store.remember(position)
        store_item(self, self._store.address(position), item)

    def __delitem__(self, index: int) -> None:
        """Remove an item, in time proportional to its distance from the nearer end."""
        hole = self._position(index)
        if hole - self._start < self._end - hole:
            for position in range(hole, self._start, -1):
                self._move(position, position - 1)
            self.popleft()
        else:
            for position in range(hole, self._end - 1):
                self._move(position, position + 1)
            self.pop()

    def remove(self, item: T, /) -> None:
        """Remove the first item that equals this one."""
        index = self._search(item)
        if index == len(self):
            raise ValueError(f"{item} is not in the queue")
        del self[index]

    def __contains__(self, item: T) -> bool:
        return self._search(item) < len(self)

    @inline
    def _search(self, item: T) -> int:
        position = self._start
        while position < self._end:
            # A record's own `__eq__` does not change what `!=` means.
            if self._load(position) == item:
                break
            position += 1
        return position - self._start

    def __iter__(self) -> Iterator[T]:
        return _walk(self)

    def __reversed__(self) -> Iterator[T]:
        return _walk(self, backward=True)

    @inline
    def _load(self, position: int) -> T:
        return load_item(self, self._store.address(position))  # type: ignore[no-any-return]


class PriorityQueue(Container, Generic[T]):
    """Items that leave by rising priority, and in the order of arrival among equal priorities.

    It has `len` and truth. Iteration visits the items in no useful order.
    """

    _pushed: int

    @classmethod
    def _stored_size(cls) -> int:
        return RANK_SIZE + item_kind(cls).size

    def push(self, item: T, priority: float, /) -> None:
        """Add an item."""
        priority = as_float(priority, "the priority")
        if priority != priority:
            raise ValueError("the priority is nan")
        store, hole = self._store, self._end
        store.make_room(0, hole)
        self._end += 1
        while hole > 0 and priority < self._priority((hole - 1) >> 1):
            self._move(hole, (hole - 1) >> 1)
            hole = (hole - 1) >> 1
        store.remember(hole)
        words_at(store.address(hole))[0] = float_bits(priority)
        words_at(store.address(hole))[1] = self._pushed
        store_item(self, store.address(hole) + RANK_SIZE, item)
        self._pushed += 1

    def pop(self) -> T:
        """Remove and return the first item."""
        item = self.peek()
        self._store.reversals += 1
        self._end -= 1
        last, hole, child = self._end, 0, 1
        while child < last:
            if child + 1 < last and self._precedes(child + 1, child):
                child += 1
            if self._precedes(last, child):
                break
            self._move(hole, child)
            hole, child = child, 2 * child + 1
        if hole < last:
            self._move(hole, last)
        self._store.remember(last)
        return item

    @inline
    def peek(self) -> T:
        """Return the first item."""
        self._require_item()
        return self[0]

    @inline
    def peek_priority(self) -> float:
        """Return the priority of the first item."""
        self._require_item()
        return self._priority(0)

    def clear(self) -> None:
        """Remove all items."""
        self._clear()

    @inline
    def __getitem__(self, index: int) -> T:
        address = self._store.address(self._position(index))
        return load_item(self, address + RANK_SIZE)  # type: ignore[no-any-return]

    def __iter__(self) -> Iterator[T]:
        return _walk(self)

    def __reversed__(self) -> Iterator[T]:
        return _walk(self, backward=True)

    @inline
    def _priority(self, position: int) -> float:
        return bits_float(words_at(self._store.address(position))[0])

    def _rank(self, position: int) -> tuple[float, int]:
        return self._priority(position), words_at(self._store.address(position))[1]

    @inline
    def _precedes(self, a: int, b: int) -> bool:
        if self._priority(a) != self._priority(b):
            return self._priority(a) < self._priority(b)
        return words_at(self._store.address(a))[1] < words_at(self._store.address(b))[1]


def _walk(container: Any, *, backward: bool = False) -> Iterator[Any]:
    version, indices = container._version(), range(len(container))

    def items() -> Iterator[Any]:
        container._require_version(version)
        for index in reversed(indices) if backward else indices:
            yield container[index]
            container._require_version(version)

    return items()
