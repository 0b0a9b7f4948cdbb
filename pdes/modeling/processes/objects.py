"""What stands in for the typed containers in a `PythonLP`, whose processes may keep any object.

Checkpoints name these classes.
"""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from pdes.modeling.processes.members import EXPANSION, FRAMES, WHAT_TO_YIELD, Process
from pdes.modeling.processes.resources import EMPTY, FULL


class Books:
    last_serial = active = 0


class Line:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Any]] = []
        self._pushed = self.void = 0

    def __len__(self) -> int:
        return len(self._heap)

    def push(self, ticket: Any, priority: float) -> None:
        if priority != priority:
            raise ValueError("the priority is nan")
        self._pushed += 1
        heapq.heappush(self._heap, (priority, self._pushed, ticket))

    def pop(self) -> Any:
        return heapq.heappop(self._heap)[2]

    def peek(self) -> Any:
        return self._heap[0][2]

    def peek_priority(self) -> float:
        return self._heap[0][0]


class Store:
    _capacity: int

    def __init__(self) -> None:
        self._items: deque[Any] = deque()

    def put(self, item: Any, /, *, timeout: float = math.inf) -> None:
        if len(self) >= self._capacity:
            raise RuntimeError(FULL)
        self._items.append(item)

    def get(self, *, timeout: float = math.inf) -> Any:
        if not self._items:
            raise RuntimeError(EMPTY)
        return self._items.popleft()

    def clear(self) -> None:
        self._items.clear()

    @property
    def capacity(self) -> int:
        return self._capacity

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: int) -> Any:
        return self._items[index]


class Walk:
    """A `for` loop's progress, in a form that goes on alike whether or not it was pickled."""

    def __init__(self, over: Any) -> None:
        is_indexed = hasattr(over, "__getitem__") and hasattr(over, "__len__")
        is_kept = isinstance(over, Iterator) or (is_indexed and not isinstance(over, Mapping))
        self._over, self._index = over if is_kept else list(over), 0

    def advance(self) -> bool:
        """Move to the next item, if there is one."""
        if isinstance(self._over, Iterator):
            self.item = next(self._over, self)
            return self.item is not self
        if self._index >= len(self._over):
            return False
        self.item = self._over[self._index]
        self._index += 1
        return True


def state_of_processes(lp: Any) -> dict[str, Any]:
    """Return the attributes that are saved whatever the LP's own `save_state` does."""
    if not hasattr(lp, EXPANSION):
        return {}
    return {
        name: value
        for name, value in vars(lp).items()
        if name.startswith("_pdes_") or isinstance(value, Store)
    }


def describe_attribute(lp: Any, name: str) -> str:
    if name.startswith(FRAMES):
        return f"a local that lasts across a wait in the process {name.removeprefix(FRAMES)}"
    return f"{type(lp).__name__}.{name}"


def pack(*values: Any) -> tuple[Any, ...]:
    return values


def as_process(yielded: Any) -> Process:
    if not isinstance(yielded, Process):
        raise TypeError(f"{WHAT_TO_YIELD}, not {yielded!r}")
    return yielded


queue = deque
