"""The slots in which a map keeps its entries, and the hash that leads from a key to a slot.

Checkpoints hold the slots as they are, so neither may ever change.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.native import kinds
from pdes.native.hashing import absorb
from pdes.native.kinds import WORD, Kind
from pdes.native.primitives import inline, primitive, wrapping_add
from pdes.native.struct import Struct, dtype_of, layout_of

# Slots have numbers from 1, so that zeroed memory is an empty map.
NONE = 0
RUN_BITS = 6


class Slot(Struct):
    """The start of one bucket, and room for one entry, whose value and key follow."""

    bucket: int
    # The next entry in its own bucket, or the next free slot.
    chain: int
    # Its neighbours in the order of insertion.
    before: int
    after: int


def key_kind(holder: type[Struct]) -> Kind:
    kind = layout_of(holder).key
    assert kind is not None
    return kind


@primitive
def key_words(holder: Struct, key: Any) -> Sequence[int]:
    """Return a key as words, which are equal just if the keys are."""
    kind = key_kind(type(holder))
    words = (ctypes.c_int64 * (kind.size // WORD))()
    kind.store(ctypes.addressof(words), key)
    for _, scalar, offset in kinds.leaves(kind, offset=ctypes.addressof(words)):
        scalar.store(offset, scalar.load(offset) + 0)
    return list(words)


@primitive
def load_key(holder: Struct, address: int) -> Any:
    return key_kind(type(holder)).load(address)


@primitive
def map_view(cls: Any, holder: Struct) -> Any:
    """Return the same map as another class."""
    return cls[holder._key, holder._item]._at(holder._address)


@primitive
def default_of(holder: Struct, given: tuple[Any, ...]) -> Any:
    """Return the one default that was given. Compiled, it has the values' type if none was."""
    (default,) = given
    return default


@inline
def hash_of(words: Sequence[int]) -> int:
    """Give consecutive keys, such as ids, short runs of consecutive buckets, for the cache."""
    state, last = 0, words[len(words) - 1]
    for position in range(len(words) - 1):
        state = absorb(state, words[position])
    return wrapping_add(absorb(absorb(state, last >> RUN_BITS), 0), last & (1 << RUN_BITS) - 1)


@inline
def bucket_of(hashed: int, mask: int, buckets: int) -> int:
    position = hashed & mask
    return 1 + (position if position < buckets else hashed & mask >> 1)


def slots_for(keys: NDArray[np.int64], values: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the slots of a map that holds these rows of words, whose keys are distinct."""
    count = len(keys)
    buckets, chains, mask = [NONE] * count, [], mask_for(count)
    for entry, words in enumerate(keys.tolist(), start=1):
        position = bucket_of(hash_of(words), mask, count) - 1
        chains.append(buckets[position])
        buckets[position] = entry
    slots = np.zeros(count, dtype_of(Slot))
    slots["bucket"], slots["chain"], slots["before"] = buckets, chains, np.arange(count)
    slots["after"][:-1] = np.arange(2, count + 1)
    return np.hstack([slots.view(np.int64).reshape(count, slots.itemsize // WORD), values, keys])


def mask_for(slots: int) -> int:
    return (1 << max(slots - 1, 0).bit_length()) - 1
