"""Mutable arrays, whose length is fixed when the model is built."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from pdes.dist.distribution import Distribution, Multivariate
from pdes.dist.recipe import Variate, VectorVariate
from pdes.engine.store import Store
from pdes.modeling.sequences import FixedSequence
from pdes.native.kinds import Inline, Kind
from pdes.native.primitives import inline, item_size, load_item, store_item
from pdes.native.struct import Struct, kind_of

T = TypeVar("T")

LONGEST_ARRAY = 2**30


def native_form(annotation: Any) -> Any:
    """Return the struct that a distribution is within an LP, or any other annotation as it is."""
    if annotation is Distribution:
        return Variate
    return VectorVariate if annotation is Multivariate else annotation


class Array(FixedSequence, Generic[T]):
    """Numbers, records, tuples, containers, statistics, resources or distributions, by index.

    The field's value in `Model.add` is its length, or a sequence of its first items. It has `len`,
    truth, iteration, `in`, `index`, and `array[i]` to read and assign. An event costs the same to
    roll back at any length.
    """

    # The items lie outside the saved state, and never move.
    _items: Store
    _length: int

    _holds_structs: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        cls._item = native_form(cls._item)
        cls._holds_structs = isinstance(cls._item, type) and issubclass(cls._item, Struct)

    @inline
    def __len__(self) -> int:
        return self._length

    @inline
    def __getitem__(self, index: int) -> T:
        position = self._position(index)
        if self._holds_structs:
            # The caller gets the item itself, and may change it.
            self._items.remember(position)
        return load_item(self, self._items.data + position * item_size(self))  # type: ignore[no-any-return]

    @inline
    def __setitem__(self, index: int, item: T) -> None:
        position = self._position(index)
        self._items.remember(position)
        store_item(self, self._items.data + position * item_size(self), item)

    if TYPE_CHECKING:

        def __iter__(self) -> Iterator[T]: ...


def innermost(kind: Kind) -> type[Struct] | None:
    """Return the struct that a field is, or that its arrays hold, at any depth."""
    if not isinstance(kind, Inline):
        return None
    item = kind_of(kind.struct._item) if issubclass(kind.struct, Array) else None
    return kind.struct if item is None else innermost(item)
