"""What processes queue for. The lines in which they wait are hidden fields beside these."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from pdes.modeling.containers import Container, _walk
from pdes.native.primitives import inline, load_item, store_item
from pdes.native.struct import Struct

T = TypeVar("T")

UNBOUNDED = 2**63 - 1
FULL = "the store is full; a process can wait for room with yield"
EMPTY = "the store is empty; a process can wait for an item with yield"


class Resource(Struct):
    """Identical units that processes take and give back.

    The field's value in `Model.add` is the capacity, which is 1 if none is given.
    """

    _capacity: int
    _count: int
    _waiting: int

    def request(self, *, priority: float = 0, timeout: float = math.inf) -> Any:
        """Yield this to wait for a unit, or use it in `with` to have the unit released too.

        The lowest priority is served first, and equal priorities in the order of request.
        """
        raise RuntimeError("request works only in a @pdes.process method, after yield or with")

    @inline
    def release(self) -> None:
        """Give back one unit."""
        if self._count == 0:
            raise RuntimeError("release of a resource that has no unit in use")
        self._count -= 1

    @property
    def capacity(self) -> int:
        return self._capacity

    @property
    def count(self) -> int:
        """The number of units in use."""
        return self._count

    @property
    def waiting(self) -> int:
        """The number of processes that wait for a unit."""
        return self._waiting


class Store(Container, Generic[T]):
    """Items that processes put and get, first in, first out. It has `len`, truth and iteration.

    The field's value in `Model.add` is the capacity, which is unbounded if none is given.
    """

    _capacity: int

    def put(self, item: T, /, *, timeout: float = math.inf) -> Any:
        """Add an item. A process yields this to wait for room; without `yield`, room is a must."""
        if len(self) >= self._capacity:
            raise RuntimeError(FULL)
        self._store.make_room(self._start, self._end)
        store_item(self, self._store.address(self._end), item)
        self._end += 1

    def get(self, *, timeout: float = math.inf) -> T:
        """Take the oldest item. A process yields this to wait for one."""
        if len(self) == 0:
            raise RuntimeError(EMPTY)
        item = self[0]
        self._store.remember(self._start)
        self._start += 1
        return item

    @property
    def capacity(self) -> int:
        return self._capacity

    @inline
    def __getitem__(self, index: int) -> T:
        return load_item(self, self._store.address(self._position(index)))  # type: ignore[no-any-return]

    def __iter__(self) -> Iterator[T]:
        return _walk(self)
