"""Marks values that are one for each LP."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdes.errors import InputError
from pdes.native.record import Record


@dataclass(frozen=True)
class Each:
    values: Any

    def for_lps(self, count: int, where: str) -> Any:
        if len(self.values) != count:
            raise InputError(f"{where} has {len(self.values)} values in pdes.each for {count} LPs")
        return self.values


def each(values: Iterable[Any], /) -> Each:
    """Give each LP of a group its own value, where a plain sequence would be one value for all.

    That is so for tables, arrays, queues and tuples. The values may differ in length.
    """
    if not is_sequence(values):
        raise InputError(f"pdes.each takes a sequence with a value for each LP, not {values!r}")
    return Each(as_sequence(values))


def is_sequence(given: Any) -> bool:
    """Tell whether something has items in an order of its own."""
    return np.iterable(given) and not isinstance(given, str | bytes | Mapping | Set)


def is_many(given: Any) -> bool:
    """Tell whether a value for a single number or record is in fact one for each LP."""
    return is_sequence(given) and hasattr(given, "__len__") and not isinstance(given, Record)


def as_sequence(given: Any) -> Any:
    """Return a list, or else an array of numbers."""
    if hasattr(given, "__array__"):
        given = np.asanyarray(given)
        if given.dtype != object:
            return given
    return list(given)
