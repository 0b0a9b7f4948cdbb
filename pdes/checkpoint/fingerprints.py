"""Hashes of what a model was built from. Checkpoints store them, so they must never change."""

from __future__ import annotations

import functools
import hashlib
import json
import math
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdes.modeling.computed import Computed, spread_over
from pdes.modeling.links import ComputedLinks, Links
from pdes.modeling.model import Model
from pdes.modeling.values import Choice

SAMPLED_IDS = 1024


def mathematics_fingerprint() -> str:
    """Hash what the C library's functions give here, which compiled handlers call too."""
    points = [(step + 0.5) / 2048 for step in range(2048)]
    values = [f(x) for x in points for f in (math.log, math.exp, lambda x: math.pow(x, 1 / 3))]
    return hashlib.sha256(struct.pack(f"{len(values)}d", *values)).hexdigest()[:16]


def model_parts(model: Model, *, is_quick: bool = False) -> dict[str, Any]:
    """Return what the builder gave, in parts that an error message can name.

    What is computed from ids hashes like the same numbers in arrays. If `is_quick`, only a sample
    of it is computed, which serves to compare ranks but must not be stored.
    """
    groups = model._groups
    values = [sorted(group._values.items()) for group in groups]
    if is_quick:
        values = [[(name, _sample(value)) for name, value in items] for items in values]
    names = [_sample(group._names) if is_quick else group._names for group in groups]
    links = [_columns(given, is_quick) for given in model._links]
    return {
        "LPs": [
            (group._schema.name, len(group), _names(texts))
            for group, texts in zip(groups, names, strict=True)
        ],
        "field values": values,
        "links": [model._open_lookahead, model._stop_notice, links],
    }


@dataclass(frozen=True)
class _Streamed:
    """Bytes to hash, which are made a piece at a time."""

    pieces: Callable[[], Iterable[Any]]


def _sample(value: Any) -> Any:
    if not isinstance(value, Computed):
        return value
    return value.at(spread_over(range(len(value.ids)), SAMPLED_IDS))


def _names(names: Any) -> Any:
    if not isinstance(names, Computed):
        return json.dumps(names)

    def pieces() -> Iterator[bytes]:
        for number, texts in enumerate(names.pieces()):
            # The `repr` of the JSON text, without its quotes and brackets.
            yield (b", " if number else b"'[") + repr(json.dumps(texts))[2:-2].encode()
        yield b"]'"

    return _Streamed(pieces)


def _columns(links: Links | ComputedLinks, is_quick: bool) -> list[Any]:
    if isinstance(links, Links):
        return list(links.columns()[:3])
    sample = links.leaving(spread_over(links.sources, SAMPLED_IDS)).columns()[:3]
    if is_quick:
        return [len(links), *sample]

    def pieces(position: int) -> Iterator[Any]:
        yield f"{sample[position].dtype}{(len(links),)}".encode()
        yield from (np.ascontiguousarray(piece.columns()[position]) for piece in links.pieces())

    return [_Streamed(functools.partial(pieces, position)) for position in range(len(sample))]


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, value)
    return digest.hexdigest()[:32]


class _Crc:
    def __init__(self) -> None:
        self.value = 0

    def update(self, content: Any) -> None:
        self.value = zlib.crc32(content, self.value)


def quick_fingerprint(value: Any) -> int:
    """This is several times as fast, and good enough to compare ranks."""
    _feed(crc := _Crc(), value)
    return crc.value


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, Choice):
        value = [value.index, [distribution._identity() for distribution in value.distinct]]
    if isinstance(value, Computed):
        _feed_computed(digest, value)
    elif isinstance(value, _Streamed):
        for piece in value.pieces():
            digest.update(piece)
    elif isinstance(value, list | tuple):
        digest.update(b"[%d" % len(value))
        for item in value:
            _feed(digest, item)
    elif isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value))
    else:
        digest.update(repr(value).encode(errors="surrogatepass"))


def _feed_computed(digest: Any, value: Computed) -> None:
    example = value.example
    if isinstance(example, np.ndarray):
        digest.update(f"{example.dtype}{(len(value.ids), *example.shape[1:])}".encode())
    for piece in value.pieces():
        if isinstance(example, np.ndarray):
            digest.update(np.ascontiguousarray(piece))
        else:
            _feed(digest, piece)
