"""Hashes of words. Digests and random streams depend on these, so they must never change."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.native.primitives import inline, shift_right, signed, wrapping_add, wrapping_multiply

# The constants of SplitMix64.
GOLDEN = signed(0x9E3779B97F4A7C15)
_FIRST = signed(0xBF58476D1CE4E5B9)
_SECOND = signed(0x94D049BB133111EB)


def scramble_all(words: NDArray[np.int64]) -> NDArray[np.int64]:
    """SplitMix64's output function: a bijection in which each bit affects all the others."""
    bits: NDArray[Any] = words.view(np.uint64)
    bits = (bits ^ bits >> 30) * np.int64(_FIRST).view(np.uint64)
    bits = (bits ^ bits >> 27) * np.int64(_SECOND).view(np.uint64)
    return np.asarray(bits ^ bits >> 31).view(np.int64)


@inline
def absorb(state: int, word: int) -> int:
    """Fold a word into a running hash. For either argument fixed, it is a bijection."""
    mixed = wrapping_multiply(wrapping_add(state, GOLDEN) ^ word, _FIRST)
    return mixed ^ shift_right(mixed, 32)


def hash_text(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)
