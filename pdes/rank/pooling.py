"""Adds up one rank's statistics in compiled code, so that a sample costs little."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from pdes.compiler.loader import Instance, Library, export_of, load
from pdes.compiler.unit import Unit
from pdes.modeling.histogram import BIN_NUMBERS, Histogram
from pdes.modeling.model import Model
from pdes.modeling.processes.resources import Resource
from pdes.modeling.statistics import Counter, Level, Tally
from pdes.modeling.totals import RunningTotals
from pdes.native.memory import Array, Runtime
from pdes.native.primitives import inline, view
from pdes.native.struct import Ref, Struct, dtype_of
from pdes.rank.final_values import statistics_in
from pdes.rank.measurements import ROW_WORDS, Bins, Measurement
from pdes.rank.population import Cohort

_KINDS = (Histogram, Tally, Level, Counter, Resource)
HISTOGRAM, TALLY, LEVEL, COUNTER, RESOURCE = range(len(_KINDS))
# All the statistics of so many LPs are visited while their memory is in the processor's cache.
ROWS_AT_ONCE = 32
# Their text is in the key of the compiled code.
_SOURCES = (
    "rank/pooling.py",
    "modeling/processes/resources.py",
    *(f"modeling/{name}.py" for name in ("containers", "histogram", "statistics", "totals")),
)


class Column(Struct):
    """One statistic of some LPs of a class, and the totals to which they add."""

    kind: int
    first: int
    stride: int
    count: int
    # Null if it is all the rows.
    rows: Ref[Array[int]]
    totals: Ref[RunningTotals]

    @inline
    def address(self, position: int) -> int:
        return self.first + self.stride * (self.rows[position] if self.rows else position)


def add_columns(
    columns: Array[Column],
    count: int,
    totals: Array[RunningTotals],
    keys: int,
    start: float,
    end: float,
) -> None:
    """The longest columns come first."""
    for key in range(keys):
        totals[key].clear()
    for first in range(0, columns[0].count, ROWS_AT_ONCE):
        while columns[count - 1].count <= first:
            count -= 1
        for number in range(count):
            column = columns[number]
            _add_rows(column, first, min(first + ROWS_AT_ONCE, column.count), start, end)
    for key in range(keys):
        totals[key].carry()


@inline
def _add_rows(column: Column, first: int, last: int, start: float, end: float) -> None:
    totals = column.totals
    if column.kind == TALLY:
        for position in range(first, last):
            view(Tally, column.address(position))._add_to(totals)
    elif column.kind == HISTOGRAM:
        for position in range(first, last):
            view(Histogram, column.address(position))._add_to(totals)
    elif column.kind == LEVEL:
        for position in range(first, last):
            view(Level, column.address(position))._add_to(totals, start, end)
    elif column.kind == RESOURCE:
        for position in range(first, last):
            view(Resource, column.address(position))._add_to(totals, start, end)
    else:
        for position in range(first, last):
            view(Counter, column.address(position))._add_to(totals)


def add_bins(column: Column, bins: Array[int]) -> None:
    for position in range(column.count):
        view(Histogram, column.address(position))._add_bins_to(bins)


@functools.cache
def pooling_library() -> Library:
    functions: tuple[Any, ...] = add_columns, add_bins
    return load(Unit("the pooling of statistics", tuple(map(export_of, functions)), _SOURCES))


def key_of(report: str, name: str, label: str) -> str:
    """Name a statistic's totals over one pool of LPs. The pool of all has no label."""
    return "\n".join([report, name, label])


class Pooling:
    def __init__(self, model: Model, cohorts: list[Cohort]) -> None:
        found = [column for cohort in cohorts for column in _columns_of(model, cohort)]
        self._keys = list(dict.fromkeys(key for key, *_ in found))
        self._words = np.zeros((len(self._keys), ROW_WORDS), np.int64)
        self._histograms: list[tuple[str, int]] = []
        if not found:
            return
        addresses = dict(zip(self._keys, (row.ctypes.data for row in self._words), strict=True))
        self._rows = [rows for *_, rows in found]
        self._columns = np.zeros(len(found), dtype_of(Column))
        found.sort(key=lambda column: -len(column[2] if column[3] is None else column[3]))
        for number, (key, struct, words, rows) in enumerate(found):
            kind = next(kind for kind, cls in enumerate(_KINDS) if issubclass(struct, cls))
            chosen = (len(words), 0) if rows is None else (len(rows), rows.ctypes.data)
            place = words.ctypes.data, words.strides[0]
            self._columns[number] = kind, *place, *chosen, addresses[key]
            if kind == HISTOGRAM:
                self._histograms.append((key, self._columns[number:].ctypes.data))
        self._instance = Instance(pooling_library(), Runtime)
        bind, totals = self._instance.bind, self._words.ctypes.data
        self._add = bind(
            add_columns, self._columns.ctypes.data, len(found), totals, len(self._keys)
        )
        self._add_bins, self._bins = bind(add_bins), np.zeros(BIN_NUMBERS, np.int64)

    def measure(self, start: float, end: float) -> Measurement:
        """Return the totals over the time from `start` to `end`."""
        bins: dict[str, Bins] = {}
        if self._keys:
            self._add(start, end)
        for key, column in self._histograms:
            self._add_bins(column, self._bins.ctypes.data)
            used, counts = np.flatnonzero(self._bins != 0), bins.setdefault(key, {})
            for number, count in zip(used.tolist(), self._bins[used].tolist(), strict=True):
                counts[number] = counts.get(number, 0) + count
            self._bins[used] = 0
        return Measurement(self._keys, self._words.copy(), bins)


def _columns_of(model: Model, cohort: Cohort) -> Iterator[tuple[str, type[Any], Any, Any]]:
    """Yield a key, a statistic's class, its words in all rows, and the rows to add or None."""
    report = cohort.compiled.schema.report_name
    pools = {label: np.isin(cohort.ids, members) for label, members in model._pools.items()}
    pool_rows = {label: np.flatnonzero(is_in) for label, is_in in pools.items()}
    for name, block, rows, holders in statistics_in(cohort.blocks) if len(cohort.ids) else ():
        yield key_of(report, name, ""), block.struct, block.words, rows
        for label, is_in in pools.items():
            chosen = pool_rows[label] if rows is None else rows[is_in[holders]]
            if len(chosen):
                yield key_of(report, name, label), block.struct, block.words, chosen
