"""The annotation for read-only arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pdes.modeling.sequences import FixedSequence
from pdes.native.primitives import inline, item_size, load_item

T = TypeVar("T")


class Table(Generic[T]):
    """A field that holds a read-only NumPy array, shared by all the LPs that are given it.

    Write `Table[float]`, `Table[int]` or `Table[bool]`; the value decides the dimensions. In a
    handler it is an array with checked indices, for any operation that makes no new array.

    A table of records or tuples has one dimension, and has `len`, indexing, `in` and iteration.
    Its value is a sequence of them, or columns under the names of the record's fields.
    """

    if TYPE_CHECKING:

        def __len__(self) -> int: ...
        def __getitem__(self, index: int | tuple[int, ...]) -> T: ...
        def __iter__(self) -> Iterator[T]: ...
        def __getattr__(self, name: str) -> Any: ...


class Rows(FixedSequence, Generic[T]):
    """What a table of records or tuples is within an LP."""

    _data: int
    _length: int

    def __init_subclass__(cls) -> None:
        cls.__name__ = cls.__name__.replace("Rows", "Table", 1)

    @inline
    def __len__(self) -> int:
        return self._length

    @inline
    def __getitem__(self, index: int) -> T:
        return load_item(self, self._data + self._position(index) * item_size(self))  # type: ignore[no-any-return]
