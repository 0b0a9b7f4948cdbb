"""The annotation for read-only arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

T = TypeVar("T", int, float, bool)


class Table(Generic[T]):
    """A field that holds a read-only NumPy array, shared by all the LPs that are given it.

    Write `Table[float]`, `Table[int]` or `Table[bool]`; the value decides the dimensions. In a
    handler it is an array with checked indices, for any operation that makes no new array.
    """

    if TYPE_CHECKING:

        def __len__(self) -> int: ...
        def __getitem__(self, index: int | tuple[int, ...]) -> T: ...
        def __iter__(self) -> Iterator[T]: ...
        def __getattr__(self, name: str) -> Any: ...
