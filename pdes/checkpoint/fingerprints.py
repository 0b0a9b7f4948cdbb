"""Hashes of what a model was built from. Checkpoints store them, so they must never change."""

from __future__ import annotations

import hashlib
import json
import math
import struct
from typing import Any

import numpy as np

from pdes.modeling.model import Model
from pdes.modeling.values import Choice


def mathematics_fingerprint() -> str:
    """Hash what the C library's functions give here, which compiled handlers call too."""
    points = [(step + 0.5) / 2048 for step in range(2048)]
    values = [f(x) for x in points for f in (math.log, math.exp, lambda x: math.pow(x, 1 / 3))]
    return hashlib.sha256(struct.pack(f"{len(values)}d", *values)).hexdigest()[:16]


def model_parts(model: Model) -> dict[str, Any]:
    """Return what the builder gave, in parts that an error message can name."""
    groups = model._groups
    links = [(links.sources, links.targets, links.lookaheads) for links in model._links]
    return {
        "LPs": [(group._schema.name, len(group), json.dumps(group._names)) for group in groups],
        "field values": [sorted(group._values.items()) for group in groups],
        "links": [model._open_lookahead, model._stop_notice, links],
    }


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, value)
    return digest.hexdigest()[:32]


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, Choice):
        value = [value.index, [distribution._identity() for distribution in value.distinct]]
    if isinstance(value, list | tuple):
        digest.update(b"[%d" % len(value))
        for item in value:
            _feed(digest, item)
    elif isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value))
    else:
        digest.update(repr(value).encode(errors="surrogatepass"))
