"""Observations that are times: durations, or timestamps, whose gaps are fitted."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError
from pdes.tables.times import DAY, HOUR, MINUTE, SECOND

UNITS = {"s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY}
_TICK = datetime.timedelta(microseconds=1)

Microseconds = NDArray[np.int64]


@dataclass(frozen=True)
class Durations:
    lengths: Microseconds


@dataclass(frozen=True)
class Timestamps:
    """Gaps come from `instants`, and the time of day from `local`, which follows the clock."""

    instants: Microseconds
    local: Microseconds

    def gaps(self, labels: NDArray[Any] | None) -> tuple[Microseconds, NDArray[Any] | None]:
        """Return the gaps in order of time. With labels, they are those within each group."""
        if labels is None:
            return np.diff(np.sort(self.instants)).astype(np.int64), None
        numbers: dict[str, int] = {}
        groups = np.array([numbers.setdefault(str(label), len(numbers)) for label in labels])
        order = np.lexsort((self.instants, groups))
        is_within = np.diff(groups[order]) == 0
        return np.diff(self.instants[order])[is_within], labels[order][1:][is_within]


@dataclass(frozen=True)
class Origin:
    """The times that values come from, the values' unit, and the step of the clock in that unit."""

    times: Durations | Timestamps
    unit: str
    step: float


def as_times(data: Any) -> Durations | Timestamps | None:
    """Recognise the times of NumPy, pandas and `datetime`."""
    if isinstance(data, Durations | Timestamps):
        return data
    try:
        given = np.asarray(data)
    except (TypeError, ValueError, OverflowError):
        return None
    if given.ndim != 1 or not given.size:
        return None
    offsets = np.zeros(len(given), np.int64)
    if given.dtype == object:
        if all(isinstance(each, datetime.timedelta) for each in given):
            given = given.astype("m8[us]")
        elif all(isinstance(each, datetime.datetime) for each in given):
            # The missing time of pandas is unequal to itself.
            _require_present(given != given)
            if len({each.tzinfo is None for each in given}) > 1:
                raise InputError("give all timestamps a time zone, or none")
            offsets[:] = [(each.utcoffset() or 0 * _TICK) // _TICK for each in given]
            given = np.array([each.replace(tzinfo=None) for each in given], "M8[us]")
    if given.dtype.kind not in "mM":
        return None
    _require_present(np.isnat(given) | (isinstance(data, np.ma.MaskedArray) and data.mask))
    ticks = given.astype(f"{given.dtype.kind}8[us]").astype(np.int64)
    return Durations(ticks) if given.dtype.kind == "m" else Timestamps(ticks - offsets, ticks)


def _require_present(is_missing: NDArray[np.bool_]) -> None:
    if is_missing.any():
        raise InputError(f"cannot fit a missing time, the value at index {is_missing.argmax()}")
