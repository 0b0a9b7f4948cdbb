"""What arrays, tables of records and an LP's links share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pdes.native.primitives import as_int, inline
from pdes.native.struct import Struct


class FixedSequence(Struct):
    """A struct with `__len__` and `__getitem__`, whose length never changes."""

    if TYPE_CHECKING:

        def __len__(self) -> int: ...
        def __getitem__(self, index: int) -> Any: ...

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __contains__(self, item: Any) -> bool:
        return self._search(item) < len(self)

    def index(self, item: Any, /) -> int:
        """Return the index of the first item that equals this one."""
        index = self._search(item)
        if index == len(self):
            raise ValueError(f"none of the {len(self)} items equals that")
        return index

    def _search(self, item: Any) -> int:
        index = 0
        while index < len(self):
            if self[index] == item:
                break
            index += 1
        return index

    @inline
    def _position(self, index: int) -> int:
        position, length = as_int(index, "an index"), len(self)
        if not -length <= position < length:
            raise IndexError(f"index {position} is out of range for {length} items")
        return position + length if position < 0 else position
