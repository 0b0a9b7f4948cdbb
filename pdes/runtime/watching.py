"""Finds the LPs that `--watch` names."""

from __future__ import annotations

import fnmatch
import itertools
import re
from collections.abc import Iterator

import numpy as np

from pdes.errors import InputError, unknown
from pdes.modeling.model import Model

MOST_WATCHED = 1000
NAMES_AT_ONCE = 2**16
MOST_SUGGESTED_FROM = 1000


def watched_ids(model: Model, patterns: tuple[str, ...]) -> list[int]:
    """Return the ids in rising order. A name counts before any other reading of a text."""
    found: set[int] = set()
    for pattern in patterns:
        found.update(_matching(model, pattern))
    if len(found) > MOST_WATCHED:
        raise InputError(f"at most {MOST_WATCHED:,} LPs can be watched; choose fewer")
    return sorted(found)


def _matching(model: Model, pattern: str) -> list[int]:
    if named := [lp for lp, name in _labels(model) if name == pattern]:
        return named
    if span := re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", pattern):
        first, last = sorted([int(span[1]), int(span[2] or span[1])])
        if last >= len(model):
            raise InputError(f"cannot watch LP {last}: ids run from 0 to {len(model) - 1}")
        return list(range(first, last + 1)[: MOST_WATCHED + 1])
    if groups := [group for group in model._groups if group._schema.report_name == pattern]:
        return [
            group._first + at for group in groups for at in range(len(group))[: MOST_WATCHED + 1]
        ]
    matches = re.compile(fnmatch.translate(pattern)).match
    if found := [lp for lp, name in _labels(model) if matches(name)]:
        return found
    if len(parts := [part.strip() for part in pattern.split(",") if part.strip()]) > 1:
        return [lp for part in parts for lp in _matching(model, part)]
    known = [name for _, name in itertools.islice(_labels(model), MOST_SUGGESTED_FROM)]
    raise InputError(unknown("LP to watch", pattern, known))


def _labels(model: Model) -> Iterator[tuple[int, str]]:
    """An LP with no name goes by its class and id, as in "Junction 2"."""
    for group in model._groups:
        for first in range(0, len(group), NAMES_AT_ONCE):
            places = np.arange(first, min(first + NAMES_AT_ONCE, len(group)))
            for lp, name in enumerate(group._names_at(places), group._first + first):
                yield lp, name or f"{group._schema.report_name} {lp}"
