"""What compiled code does with a tuple of varying length. Python code has real tuples."""

from __future__ import annotations

from typing import Any

from pdes.native.primitives import as_int, inline, primitive


@primitive
def tuple_length(items: Any) -> int:
    return len(items)


@primitive
def tuple_item(items: Any, position: int) -> Any:
    """Read an item, with no check."""
    return items[position]


@primitive
def tuple_subscript(items: Any, index: int | slice) -> Any:
    """Take a slice, or call `checked_item`."""
    return items[index]


@inline
def checked_item(items: Any, index: int) -> Any:
    position = as_int(index, "an index")
    if not -len(items) <= position < len(items):
        raise IndexError("tuple index out of range")
    return tuple_item(items, position + len(items) if position < 0 else position)


def are_equal(a: Any, b: Any) -> bool:
    position = 0
    while position < min(len(a), len(b)) and tuple_item(a, position) == tuple_item(b, position):
        position += 1
    return position == len(a) and position == len(b)


@inline
def are_unequal(a: Any, b: Any) -> bool:
    return not are_equal(a, b)


class ShortTuple:
    @inline
    def __len__(self) -> int:
        return tuple_length(self)

    @inline
    def __getitem__(self, index: int | slice) -> Any:
        return tuple_subscript(self, index)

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
