"""A dict in native memory, which is as cheap to roll back at any size.

It uses linear hashing: each new slot adds one bucket, and splits one other. No event ever rehashes
the whole table, so none logs more than a few slots.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pdes.modeling.containers import Container
from pdes.modeling.map_slots import (
    NONE,
    Slot,
    bucket_of,
    default_of,
    hash_of,
    key_kind,
    key_words,
    load_key,
    map_view,
)
from pdes.native.memory import words_at
from pdes.native.primitives import (
    address_of,
    inline,
    item_size,
    load_item,
    outlined,
    size_of,
    store_item,
    view,
)
from pdes.native.struct import item_kind, layout_of

K = TypeVar("K")
V = TypeVar("V")


class Entries(Container):
    """A map's memory, and the walk along its entries. The container's items are the slots."""

    _count: int
    _first: int
    _last: int
    _free: int
    # The least 2**n - 1 that covers the positions of all the slots.
    _mask: int
    # How many times keys have come or gone, which no loop may see happen.
    _changes: int

    @classmethod
    def _stored_size(cls) -> int:
        return layout_of(Slot).size + item_kind(cls).size + key_kind(cls).size

    @inline
    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Any]:
        return self._walk(self._after, self._changes)

    def __reversed__(self) -> Iterator[Any]:
        return self._walk(self._before, self._changes)

    def _walk(self, step: Callable[[int, int], int], changes: int) -> Iterator[Any]:
        entry = NONE
        while entry := step(entry, changes):
            yield self._shown(entry)

    @inline
    def _version(self) -> int:
        return self._changes

    @inline
    def _require_version(self, version: Any) -> None:
        if version != self._changes:
            raise RuntimeError("the map's keys changed during a loop over it")

    @inline
    def _after(self, entry: int, changes: int) -> int:
        self._require_version(changes)
        return self._first if entry == NONE else self._slot(entry).after

    @inline
    def _before(self, entry: int, changes: int) -> int:
        self._require_version(changes)
        return self._last if entry == NONE else self._slot(entry).before

    @inline
    def _shown(self, entry: int) -> Any:
        return load_key(self, self._key_address(entry))

    @inline
    def _slot(self, number: int) -> Slot:
        return view(Slot, self._store.address(number - 1))

    @inline
    def _value(self, entry: int) -> Any:
        return load_item(self, address_of(self._slot(entry)) + size_of(Slot))

    @inline
    def _key_address(self, entry: int) -> int:
        return address_of(self._slot(entry)) + size_of(Slot) + item_size(self)


class Values(Entries):
    def __contains__(self, value: Any) -> bool:
        entry = self._first
        while entry != NONE:
            # A record's own `__eq__` does not change what `!=` means.
            if self._value(entry) == value:
                break
            entry = self._slot(entry).after
        return entry != NONE

    @inline
    def _shown(self, entry: int) -> Any:
        return self._value(entry)


class Pairs(Entries):
    @inline
    def _shown(self, entry: int) -> Any:
        return load_key(self, self._key_address(entry)), self._value(entry)


class Map(Entries, Generic[K, V]):
    """A dict from ints, enums, records or tuples to numbers, records or tuples.

    It has `len`, truth, `in`, and `map[key]` to read, assign and `del`. Loops follow the order of
    insertion. The field's value in `Model.add`, if any, is a dict of its first entries.
    """

    @inline
    def __contains__(self, key: K) -> bool:
        return self._find(key_words(self, key)) != NONE

    @inline
    def __getitem__(self, key: K) -> V:
        entry = self._find(key_words(self, key))
        if entry == NONE:
            raise KeyError(key)
        return self._value(entry)  # type: ignore[no-any-return]

    @inline
    def __setitem__(self, key: K, value: V) -> None:
        words = key_words(self, key)
        entry = self._find(words)
        if entry == NONE:
            entry = self._insert(words)
        store_item(self, address_of(self._changing(entry)) + size_of(Slot), value)

    def __delitem__(self, key: K) -> None:
        self.pop(key)

    if TYPE_CHECKING:

        def __iter__(self) -> Iterator[K]: ...

    def get(self, key: K, default: Any = None, /) -> Any:
        """Return a key's value, or the default if the key is absent."""
        entry = self._find(key_words(self, key))
        return default if entry == NONE else self._value(entry)

    def setdefault(self, key: K, default: V, /) -> V:
        """Return a key's value, after giving it the default if the key is absent."""
        if key not in self:
            self[key] = default
        return self[key]

    def pop(self, key: K, /, *default: Any) -> V:
        """Remove a key and return its value. For an absent key, return the default if given."""
        words = key_words(self, key)
        entry = self._find(words)
        if entry == NONE:
            if len(default) == 0:
                raise KeyError(key)
            return default_of(self, default)  # type: ignore[no-any-return]
        self._remove(entry, bucket_of(hash_of(words), self._mask, self._end))
        return self._value(entry)  # type: ignore[no-any-return]

    def clear(self) -> None:
        """Remove all entries."""
        self._changes += int(self._count > 0)
        self._clear()
        self._count = self._first = self._last = self._free = self._mask = 0

    @inline
    def keys(self) -> Iterable[K]:
        """Return the keys, for a loop."""
        return self

    @inline
    def values(self) -> Iterable[V]:
        """Return the values, for a loop."""
        return map_view(Values, self)  # type: ignore[no-any-return]

    @inline
    def items(self) -> Iterable[tuple[K, V]]:
        """Return the pairs of key and value, for a loop."""
        return map_view(Pairs, self)  # type: ignore[no-any-return]

    def _find(self, words: Sequence[int]) -> int:
        if self._count == 0:
            return NONE
        entry = self._slot(bucket_of(hash_of(words), self._mask, self._end)).bucket
        while entry != NONE:
            stored, difference = words_at(self._key_address(entry)), 0
            for position in range(len(words)):
                difference |= stored[position] ^ words[position]
            if difference == 0:
                break
            entry = self._slot(entry).chain
        return entry

    @inline
    def _changing(self, number: int) -> Slot:
        self._store.remember(number - 1)
        return self._slot(number)

    @outlined
    def _insert(self, words: Sequence[int]) -> int:
        if self._free == NONE:
            self._add_slot()
        entry = self._free
        slot = self._changing(entry)
        self._free, slot.before, slot.after = slot.chain, self._last, NONE
        for position in range(len(words)):
            words_at(self._key_address(entry))[position] = words[position]
        self._file(entry, hash_of(words))
        if self._last == NONE:
            self._first = entry
        else:
            self._changing(self._last).after = entry
        self._last, self._count, self._changes = entry, self._count + 1, self._changes + 1
        return entry

    def _file(self, entry: int, hashed: int) -> None:
        """Put an entry at the start of its bucket."""
        home = self._changing(bucket_of(hashed, self._mask, self._end))
        self._changing(entry).chain = home.bucket
        home.bucket = entry

    def _add_slot(self) -> None:
        """Add a free slot, and split the bucket that has so far stood in for its bucket."""
        position = self._end
        self._store.make_room(0, position)
        if position > self._mask:
            self._mask = 2 * self._mask + 1
        self._end = self._free = position + 1
        self._slot(self._free).bucket = self._slot(self._free).chain = NONE
        parent = self._changing(1 + (position & self._mask >> 1))
        entry, parent.bucket = parent.bucket, NONE
        while entry != NONE:
            following = self._slot(entry).chain
            self._file(entry, hash_of(key_words(self, self._shown(entry))))
            entry = following

    @outlined
    def _remove(self, entry: int, bucket: int) -> None:
        slot, earlier = self._changing(entry), self._slot(bucket).bucket
        if earlier == entry:
            self._changing(bucket).bucket = slot.chain
        else:
            while self._slot(earlier).chain != entry:
                earlier = self._slot(earlier).chain
            self._changing(earlier).chain = slot.chain
        if slot.before == NONE:
            self._first = slot.after
        else:
            self._changing(slot.before).after = slot.after
        if slot.after == NONE:
            self._last = slot.before
        else:
            self._changing(slot.after).before = slot.before
        slot.chain, self._free = self._free, entry
        self._count, self._changes = self._count - 1, self._changes + 1
