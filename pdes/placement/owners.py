"""Which rank runs each LP, in forms of which only the last needs a table of all the LPs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from pdes.placement.links import Border

Ranks = NDArray[np.int32]


class Owners(ABC):
    """A partition of `lps` LPs over `ranks` ranks. `method` is its name in the summary."""

    def __init__(self, lps: int, ranks: int, method: str) -> None:
        self.lps, self.ranks, self.method = lps, ranks, method
        # The links that cross each rank's border, as far as `links.border_of` has found them.
        self.borders: dict[int, Border] = {}

    @abstractmethod
    def of(self, ids: NDArray[Any]) -> Ranks:
        """Return the rank of each of these LPs."""

    @abstractmethod
    def ids_of(self, rank: int) -> NDArray[np.int32]:
        """Return one rank's LPs, in rising order."""

    @abstractmethod
    def counts(self) -> NDArray[np.int64]:
        """Return how many LPs each rank has."""

    def whole(self) -> Ranks:
        """Return every LP's rank."""
        return self.of(np.arange(self.lps, dtype=np.int32))


class Spans(Owners):
    """Each span of consecutive ids has one rank. `edges` has their first ids, and then the end."""

    def __init__(self, edges: NDArray[Any], holders: NDArray[Any], ranks: int, method: str) -> None:
        super().__init__(int(edges[-1]), ranks, method)
        is_kept = np.diff(edges) > 0
        self.edges = np.append(edges[:-1][is_kept], self.lps).astype(np.int32)
        self.holders = holders[is_kept].astype(np.int32)

    def of(self, ids: NDArray[Any]) -> Ranks:
        return self.holders[np.searchsorted(self.edges, ids, "right") - 1]

    def ids_of(self, rank: int) -> NDArray[np.int32]:
        is_held = self.holders == rank
        starts, lengths = self.edges[:-1][is_held], np.diff(self.edges)[is_held]
        ids = np.arange(lengths.sum(), dtype=np.int32)
        ids += np.repeat((starts - (np.cumsum(lengths) - lengths)).astype(np.int32), lengths)
        return ids

    def counts(self) -> NDArray[np.int64]:
        return np.bincount(self.holders, np.diff(self.edges), self.ranks).astype(np.int64)

    def whole(self) -> Ranks:
        return np.repeat(self.holders, np.diff(self.edges))


class RoundRobin(Owners):
    def __init__(self, lps: int, ranks: int) -> None:
        super().__init__(lps, ranks, "round-robin")

    def of(self, ids: NDArray[Any]) -> Ranks:
        return np.asarray(ids % self.ranks, np.int32)

    def ids_of(self, rank: int) -> NDArray[np.int32]:
        return np.arange(rank, self.lps, self.ranks, dtype=np.int32)

    def counts(self) -> NDArray[np.int64]:
        return (self.lps - np.arange(self.ranks) + self.ranks - 1) // self.ranks


class Listed(Owners):
    """A rank for each LP."""

    def __init__(self, table: NDArray[Any], ranks: int, method: str = "given") -> None:
        super().__init__(len(table), ranks, method)
        self._table = table.astype(np.int32, copy=False)

    def of(self, ids: NDArray[Any]) -> Ranks:
        return np.asarray(self._table[ids])

    def ids_of(self, rank: int) -> NDArray[np.int32]:
        return np.flatnonzero(self._table == rank).astype(np.int32)

    def counts(self) -> NDArray[np.int64]:
        return np.bincount(self._table, minlength=self.ranks)

    def whole(self) -> Ranks:
        return self._table


def blocks(lps: int, ranks: int) -> Spans:
    """Give each rank a span of the same length, as nearly as can be."""
    return Spans(-(np.arange(ranks + 1) * -lps // ranks), np.arange(ranks), ranks, "block")


def as_data(owners: Owners) -> list[Any]:
    """Return a partition as plain data, for `from_data` on another rank."""
    if isinstance(owners, Spans):
        return [owners.method, owners.edges, owners.holders]
    return [owners.method] if isinstance(owners, RoundRobin) else [owners.method, owners.whole()]


def from_data(data: list[Any], lps: int, ranks: int) -> Owners:
    match data:
        case [method, edges, holders]:
            return Spans(edges, holders, ranks, method)
        case [method, table]:
            return Listed(table, ranks, method)
    return RoundRobin(lps, ranks)
