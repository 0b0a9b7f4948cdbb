"""What compiled code does with a tuple of varying length. Python code has real tuples."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pdes.native.primitives import as_int, inline, primitive


@primitive
def tuple_length(items: Any) -> int:
    return len(items)


@primitive
def tuple_item(items: Any, position: int) -> Any:
    """Read an item, with no check."""
    return items[position]


def slice_span(length: int, start: Any, stop: Any, step: Any) -> tuple[int, int, int]:
    """Return a slice's first position, its step and its number of items."""
    first, end, stride = slice_indices(length, start, stop, step)
    return first, stride, len(range(first, end, stride))


@inline
def slice_indices(length: int, start: Any, stop: Any, step: Any) -> tuple[int, int, int]:
    if length < 0:
        raise ValueError("length should not be negative")
    stride = 1 if step is None else as_int(step, "the step of a slice")
    if stride == 0:
        raise ValueError("slice step cannot be zero")
    low, high = (0, length) if stride > 0 else (-1, length - 1)
    first = (low if stride > 0 else high) if start is None else _within(start, length, low, high)
    end = (high if stride > 0 else low) if stop is None else _within(stop, length, low, high)
    return first, end, stride


@inline
def _within(bound: int, length: int, low: int, high: int) -> int:
    position = as_int(bound, "a bound of a slice")
    return min(max(position + length if position < 0 else position, low), high)


def are_equal(a: Any, b: Any) -> bool:
    position = 0
    while position < min(len(a), len(b)) and tuple_item(a, position) == tuple_item(b, position):
        position += 1
    return position == len(a) and position == len(b)


def compare(a: Any, b: Any, order: Callable[[Any, Any], bool]) -> bool:
    for position in range(min(len(a), len(b))):
        if tuple_item(a, position) == tuple_item(b, position):
            continue
        return order(tuple_item(a, position), tuple_item(b, position))
    return order(len(a), len(b))


class ShortTuple:
    @inline
    def __len__(self) -> int:
        return tuple_length(self)

    @inline
    def __getitem__(self, index: int) -> Any:
        position = as_int(index, "an index")
        if not -len(self) <= position < len(self):
            raise IndexError("tuple index out of range")
        return tuple_item(self, position + len(self) if position < 0 else position)

    def __contains__(self, item: Any) -> bool:
        return self.count(item) > 0

    def count(self, item: Any, /) -> int:
        found = 0
        for position in range(len(self)):
            found += int(tuple_item(self, position) == item)
        return found

    def index(self, item: Any, /) -> int:
        for position in range(len(self)):
            if tuple_item(self, position) == item:
                return position
        raise ValueError("tuple.index(x): x not in tuple")


# Error messages name a value's class.
ShortTuple.__name__ = "tuple"
