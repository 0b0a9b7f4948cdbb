"""Values that are computed from LPs' ids, so that no rank needs an array over all the LPs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.dist.distribution import Description
from pdes.errors import InputError, describe_exception
from pdes.modeling.attributes import content_hash

# Work that must visit every LP takes this many at a time.
IDS_AT_ONCE = 2**18

Ids = NDArray[np.int64]


@dataclass(frozen=True)
class ById:
    """What `by_id` returns."""

    function: Callable[[Ids], Any]

    def at(self, ids: NDArray[Any], where: str) -> Any:
        """Return one value for each id, or a distribution."""
        try:
            values = self.function(ids.astype(np.int64))
        except Exception as error:
            filename = getattr(getattr(self.function, "__code__", None), "co_filename", None)
            raise InputError(f"{where}: {describe_exception(error, filename)}") from None
        is_many = isinstance(values, list | tuple) or np.ndim(values) > 0
        if not (isinstance(values, Description) or (is_many and len(values) == len(ids))):
            found = f"{len(values)} values" if is_many else repr(values)
            raise InputError(
                f"{where}: the function of pdes.by_id must return one value for each id, but it "
                f"gave {found} for {len(ids)} ids"
            )
        return values

    def require_independent(self, ids: range | Ids, where: str) -> None:
        """Catch a function whose answer would depend on the partition, as that of a draw does."""
        few = spread_over(ids, 3)
        among, alone = (_last_value(self.at(asked, where)) for asked in (few, few[-1:]))
        if content_hash(among) != content_hash(alone):
            raise InputError(
                f"{where}: the function of pdes.by_id gave LP {few[-1]} two different values. Each "
                "value must depend on its own id alone; draw random ones in start()"
            )


def by_id(function: Callable[[NDArray[np.int64]], Any], /) -> Any:
    """Give values, names, links' targets or ranks as a function of an array of LP ids.

    The function returns one value for each id, and that value may depend on its id alone. Each rank
    calls it for the LPs that it needs, so a model can be larger than any one rank's memory.
    """
    if not callable(function):
        raise InputError(f"pdes.by_id takes a function of an array of ids, not {function!r}")
    return ById(function)


class Computed:
    """A field's values, or the names, of the LPs of one group."""

    def __init__(
        self, source: ById, ids: range, check: Callable[[Any, int, str], Any], where: str
    ) -> None:
        """`check(values, count, where)` gives values the form that set-up reads."""
        self.ids, self._source, self._check, self._where = ids, source, check, where
        source.require_independent(ids, where)
        # The first LP's value, which shows the type and shape of all.
        self.example = self.at(np.zeros(1, np.int64))

    def at(self, places: Ids) -> Any:
        """Return the values of the LPs at these places within the group."""
        values = self._source.at(places + self.ids.start, self._where)
        return self._check(values, len(places), self._where)

    def pieces(self) -> Iterator[Any]:
        return map(self.at, batches(range(len(self.ids))))


@dataclass(frozen=True)
class Piece:
    """A field's values, or the names, of just the LPs at some sorted places within a group."""

    value: Any
    places: Ids

    def rows_of(self, places: Ids) -> Ids:
        return np.searchsorted(self.places, places)


def batches(ids: range | Ids) -> Iterator[Ids]:
    for start in range(0, len(ids), IDS_AT_ONCE):
        yield as_array(ids[start : start + IDS_AT_ONCE])


def as_array(ids: range | Ids) -> Ids:
    return np.arange(ids.start, ids.stop, ids.step) if isinstance(ids, range) else ids


def spread_over(ids: range | Ids, most: int) -> Ids:
    """Return a few of the ids, evenly spaced, with the first and the last."""
    places = np.linspace(0, len(ids) - 1, min(most, len(ids))).round().astype(np.int64)
    return ids.start + places * ids.step if isinstance(ids, range) else ids[places]


def _last_value(values: Any) -> Any:
    if isinstance(values, Description):
        mean = np.asarray(getattr(values, "mean", 0.0))
        return (mean if values._rows() is None else mean[-1]).tolist()
    last = values[-1]
    if isinstance(last, Description):
        return repr(last)
    return last.tolist() if isinstance(last, np.ndarray | np.generic) else last
