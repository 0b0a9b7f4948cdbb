"""Reads a partition that the user gives: a file, a sequence, or a function of the ids."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, unknown
from pdes.modeling.computed import ById, batches
from pdes.modeling.values import numbers_of
from pdes.placement.owners import Listed, Owners, Spans
from pdes.tables.text import read_text

# Spans that are shorter than this on average save too little over a table.
SHORTEST_MEAN_SPAN = 16


def given_owners(partition: Any, lps: int, ranks: int, methods: Sequence[str]) -> Owners:
    if isinstance(partition, ById):
        return _computed(partition, lps, ranks)
    if isinstance(partition, str | os.PathLike):
        if not os.path.exists(partition):
            raise InputError(unknown("partition method or file", str(partition), methods))
        table, source = _read(Path(partition), ranks), str(partition)
    else:
        table, source = numbers_of(partition, np.int64, "the partition"), "the partition"
    if table.shape != (lps,):
        raise InputError(f"{source} has {table.size} ranks, but the model has {lps} LPs")
    _require_ranks(table, 0, ranks, source)
    return Listed(table, ranks)


def _computed(function: ById, lps: int, ranks: int) -> Owners:
    source, starts, holders = "the partition", [], []
    function.require_independent(range(lps), source)
    for ids in batches(range(lps)):
        table = numbers_of(function.at(ids, source), np.int64, source)
        if table.shape != ids.shape:
            raise InputError("the partition's function must return one rank for each id")
        _require_ranks(table, ids[0], ranks, source)
        changes = np.flatnonzero(np.diff(table, prepend=-1))
        starts.append(ids[changes].astype(np.int32))
        holders.append(table[changes].astype(np.int32))
    spans = Spans(np.concatenate([*starts, [lps]]), np.concatenate(holders), ranks, "given")
    return spans if len(spans.holders) * SHORTEST_MEAN_SPAN <= lps else Listed(spans.whole(), ranks)


def _require_ranks(table: NDArray[np.int64], first: int, ranks: int, source: str) -> None:
    outside = np.flatnonzero((table < 0) | (table >= ranks))
    if outside.size:
        raise InputError(
            f"{source} puts LP {first + outside[0]} on rank {table[outside[0]]}, but the run has "
            f"{ranks} ranks"
        )


def _read(path: Path, ranks: int) -> NDArray[np.int64]:
    """Read one rank a line, in the order of the ids, as METIS writes them. `#` starts a comment."""
    owners = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        entry = line.partition("#")[0].strip()
        if not entry:
            continue
        if not (entry.isdecimal() and len(entry) < 10 and int(entry) < ranks):
            raise InputError(
                f"{path}:{number}: expected a rank from 0 to {ranks - 1}, not {entry!r}"
            )
        owners.append(int(entry))
    return np.array(owners, np.int64)
