"""What a model says about its graph: links and expected loads, as arrays or computed from ids."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdes.errors import InputError
from pdes.modeling.computed import ById, Ids, batches, spread_over
from pdes.modeling.values import numbers_of


@dataclass(frozen=True)
class Links:
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    lookaheads: NDArray[np.float64]
    traffic: NDArray[np.float64]

    @classmethod
    def checked(cls, sources: Ids, targets: Ids, lookahead: ArrayLike, traffic: ArrayLike) -> Links:
        lookaheads = numbers_of(lookahead, np.float64, "lookahead")
        if not (lookaheads >= 0).all():
            raise InputError(f"lookahead must be 0 or more, not {lookaheads.min()}")
        ends = sources.astype(np.int32), targets.astype(np.int32)
        try:
            columns = np.broadcast_arrays(*ends, lookaheads)
        except ValueError:
            raise InputError(
                f"the shapes of a link's sources {sources.shape}, targets {targets.shape} and "
                f"lookaheads {lookaheads.shape} do not match; give one value, or one for each "
                "link. To link each source to every target, give the sources as a column, as in "
                "group.ids[:, None]"
            ) from None
        rates = checked_rates(traffic, columns[0].shape, "traffic")
        return cls(*(column.reshape(-1) for column in (*columns, rates)))

    @classmethod
    def joined(cls, parts: Iterable[Links]) -> Links:
        nothing = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0), np.empty(0)
        columns = zip(nothing, *(part.columns() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.sources)

    def columns(self) -> tuple[NDArray[Any], ...]:
        return self.sources, self.targets, self.lookaheads, self.traffic

    def where(self, chosen: NDArray[Any] | slice) -> Links:
        return Links(*(column[chosen] for column in self.columns()))

    def pieces(self) -> Iterator[Links]:
        yield self


class ComputedLinks:
    """The same number of links from each source. `lps` is the size of the model so far."""

    def __init__(
        self, sources: range | Ids, target: Any, lookahead: Any, traffic: Any, lps: int
    ) -> None:
        self.sources, self._lps = sources, lps
        self._given = {"target": target, "lookahead": lookahead, "traffic": traffic}
        for name, given in self._given.items():
            if isinstance(given, ById):
                given.require_independent(sources, f"a link's {name}")
            elif np.ndim(given):
                raise InputError(
                    f"a link that uses pdes.by_id takes a number or pdes.by_id as its {name}, not "
                    "an array"
                )
        self._width = 0
        self._width = len(self.leaving(spread_over(sources, 1)))

    def __len__(self) -> int:
        return len(self.sources) * self._width

    def leaving(self, ids: Ids) -> Links:
        """Return the links of some of the sources."""
        target, lookahead, traffic = (self._rows(name, ids) for name in self._given)
        targets = checked_ids(target, self._lps, "link")
        links = Links.checked(ids[:, None], targets, lookahead, traffic)
        if self._width and len(links) != len(ids) * self._width:
            raise InputError("a link's pdes.by_id must give every LP the same number of targets")
        return links

    def pieces(self) -> Iterator[Links]:
        return map(self.leaving, batches(self.sources))

    def _rows(self, name: str, ids: Ids) -> Any:
        given, where = self._given[name], f"a link's {name}"
        if not isinstance(given, ById):
            return given
        dtype = np.int64 if name == "target" else np.float64
        return numbers_of(given.at(ids, where), dtype, where).reshape(len(ids), -1)


@dataclass(frozen=True)
class Loads:
    """The expected rates of events of some LPs: an array beside the ids, or a function of them."""

    ids: range | Ids
    rates: NDArray[np.float64] | ById

    def fill(self, loads: NDArray[np.float64], ids: Ids) -> None:
        """Overwrite those of `loads`, which belong to the sorted `ids`, that this speaks for."""
        rows, places = common_places(ids, self.ids)
        if not isinstance(self.rates, ById):
            loads[rows] = self.rates[places]
        elif len(rows):
            loads[rows] = checked_rates(self.rates.at(ids[rows], "load"), rows.shape, "load")


def common_places(ids: NDArray[Any], others: range | Ids) -> tuple[Ids, Ids]:
    """Return where the ids that both have lie in the sorted `ids`, and where in `others`."""
    if isinstance(others, range):
        rows = np.arange(*np.searchsorted(ids, [others.start, others.stop]))
        places, remainders = np.divmod(ids[rows].astype(np.int64) - others.start, others.step)
        return rows[remainders == 0], places[remainders == 0]
    places = np.flatnonzero((others >= ids[0]) & (others <= ids[-1])) if len(ids) else others[:0]
    rows = np.searchsorted(ids, others[places])
    is_common = ids[rows] == others[places]
    return rows[is_common], places[is_common]


def checked_ids(given: ArrayLike, lps: int, what: str) -> Ids:
    ids = numbers_of(given, np.int64, f"a {what}'s LP id")
    outside = ids[(ids < 0) | (ids >= lps)]
    if outside.size:
        raise InputError(f"{what} to LP {outside[0]}, but the model has {lps} LPs so far")
    return ids


def checked_rates(given: ArrayLike, shape: tuple[int, ...], what: str) -> NDArray[np.float64]:
    rates = numbers_of(given, np.float64, what)
    if not (np.isfinite(rates) & (rates >= 0)).all():
        raise InputError(f"{what} must be finite, and 0 or more")
    try:
        return np.broadcast_to(rates, shape)
    except ValueError:
        raise InputError(f"{what} has the shape {rates.shape}, but the ids have {shape}") from None
