"""Takes the values to fit, and their groups, from a table."""

from __future__ import annotations

import logging
import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from pdes.analysis.fitting.api import LARGEST
from pdes.analysis.fitting.sample import Values
from pdes.analysis.fitting.summary_rows import Rows, without_summaries
from pdes.analysis.fitting.time_columns import Kind, TimeColumns
from pdes.analysis.fitting.times import UNITS, Durations, Timestamps
from pdes.errors import InputError
from pdes.tables.layout import key_of
from pdes.tables.reader import read_table
from pdes.tables.sheet import DoubtfulMark, Sheet
from pdes.tables.times import HOUR, SECOND

_log = logging.getLogger("pdes")
_MOST_LISTED = 8
# Over 3,000 years, in microseconds.
_LATEST = 10**17
# Durations of typically so many hours may well be times of day.
_MORNING = 6 * HOUR
_LIKE_A_TIME = re.compile(r"\d:\d\d|\d[-/.]\d+[-/.]\d")
# From 1990 to 2100, in seconds.
_UNIX_YEARS = (631_152_000, 4_102_444_800)
_UNIX_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}


class Reading(NamedTuple):
    """The options of `pdes fit` that say how to read the table. None leaves a choice to it."""

    column: str | None
    by: str | None
    decimal: Literal[".", ","] | None
    unit: Literal["s", "min", "h", "d"] | None
    timestamps: bool | None
    day_first: bool | None
    colon: str | None


class Observations(NamedTuple):
    column: str
    values: Values | Durations | Timestamps
    labels: list[str] | None


def read_observations(path: Path, reading: Reading) -> Observations:
    column, by = reading.column, reading.by
    if column and by and key_of(by) == key_of(column):
        raise InputError(f"--by must name another column than the one to fit, not {by!r}")
    sheet = read_table(path, required=filter(None, (column, by)), decimal=reading.decimal)
    if not len(sheet):
        raise InputError(f"{path} has a header but no rows")
    if sheet.title and not column:
        _log.info(f"{path}: taking {sheet.title!r} as a title above the header")
    times = TimeColumns(sheet, reading.day_first, reading.colon)
    column = column or _only_column(times, path, reading)
    values, rows = _read(times, column, _filled_rows(sheet, column), reading)
    for warning in sheet.warnings:
        _log.warning(warning)
    return Observations(column, values, _labels(sheet, by, rows) if by else None)


def _only_column(times: TimeColumns, path: Path, reading: Reading) -> str:
    kinds = {name: times.kind(name) for name in times.sheet.columns if name != reading.by}
    if not kinds:
        raise InputError(f"{path} has no column to fit besides {reading.by!r}")

    def having(*wanted: Kind) -> list[str]:
        return [name for name, kind in kinds.items() if kind in wanted]

    amounts, stamps = having(Kind.NUMBERS, Kind.DURATIONS), having(Kind.TIMESTAMPS, Kind.CLOCKS)
    if reading.timestamps is not None:
        clocks = having(Kind.DURATIONS, Kind.CLOCKS)
        choices = (stamps or clocks or having(Kind.DATES)) if reading.timestamps else clocks
        choices = choices or amounts
    elif len(amounts) == 1 and not (stamps and _are_ids(times.sheet.text(amounts[0]))):
        choices = amounts
        if stamps:
            _log.info(f"fitting {amounts[0]!r}; for the arrivals, add --column {stamps[0]!r}")
    else:
        choices = [name for name in kinds if name in amounts + stamps] or having(Kind.DATES)
    choices = choices or list(kinds)
    if len(choices) > 1:
        raise InputError(f"{path}: choose with --column among {', '.join(map(repr, choices))}")
    return choices[0]


def _are_ids(cells: list[str]) -> bool:
    if not all(re.fullmatch(r"\d{1,18}", cell) for cell in cells):
        return False
    steps = np.diff(list(map(int, cells)))
    return bool((steps > 0).all() or (steps < 0).all())


def _filled_rows(sheet: Sheet, column: str) -> Rows:
    is_filled = np.fromiter(map(bool, sheet.text(column)), bool, len(sheet))
    if not is_filled.any():
        raise InputError(f"{sheet.where(0)}: {column!r} is empty in every row")
    if (empty := np.flatnonzero(~is_filled)).size:
        others = f", with {empty.size - 1:,} more like it" if empty.size > 1 else ""
        _log.warning(f"{sheet.where(empty[0])}: {column!r} is empty; the row is left out{others}")
    return np.flatnonzero(is_filled)


def _read(
    times: TimeColumns, column: str, rows: Rows, reading: Reading
) -> tuple[Values | Durations | Timestamps, Rows]:
    """Return the observations, and the rows that they come from."""
    sheet, kind = times.sheet, times.kind(column)
    if kind is Kind.TEXT and _LIKE_A_TIME.search(sheet.text(column)[rows[0]]):
        # Reading it says which spelling is wanted.
        kind = Kind.TIMESTAMPS
    if kind in (Kind.NUMBERS, Kind.TEXT):
        try:
            values = sheet.numbers(column, default=np.nan)[rows]
        except DoubtfulMark as doubt:
            raise InputError(f"{doubt}, or give the decimal mark with --decimal") from None
        if (huge := np.flatnonzero(np.abs(values) >= LARGEST)).size:
            place = sheet.where(rows[huge[0]])
            raise InputError(f"{place}: cannot fit {values[huge[0]]} in {column!r}")
        kept = without_summaries(sheet, column, values, rows)
        if reading.timestamps and (stamps := _unix_times(values[kept], column)):
            return stamps, rows[kept]
        if reading.unit:
            _log.info(f"{column!r} holds plain numbers, which are taken to be in {reading.unit}")
        if reading.timestamps:
            return _numbers_as_timestamps(values[kept], column, reading.unit or "s"), rows[kept]
        return values[kept], rows[kept]
    if reading.timestamps is False or (kind is Kind.DURATIONS and not reading.timestamps):
        lengths = times.durations(column, rows)
        kept = without_summaries(sheet, column, lengths / SECOND, rows)
        if reading.timestamps is None and np.median(lengths) >= _MORNING:
            _log.warning(f"taking {column!r} as durations; for times of day, add --timestamps")
        return Durations(lengths[kept]), rows[kept]
    if kind is Kind.CLOCKS and not reading.timestamps:
        _log.info(f"taking {column!r} as times of day; if they are durations, add --durations")
    return times.timestamps(column, rows), rows


def _unix_times(values: Values, column: str) -> Timestamps | None:
    """Their size tells their unit, whichever unit the gaps are wanted in."""
    for name, scale in _UNIX_UNITS.items():
        if _UNIX_YEARS[0] * scale <= values.min() and values.max() < _UNIX_YEARS[1] * scale:
            _log.info(f"taking {column!r} as Unix time in {name}, so times of day are in UTC")
            ticks = np.rint(values * (SECOND / scale)).astype(np.int64)
            return Timestamps(ticks, ticks)
    return None


def _numbers_as_timestamps(values: Values, column: str, unit: str) -> Timestamps:
    if np.abs(values).max() * UNITS[unit] > _LATEST:
        raise InputError(
            f"{column!r} has timestamps too large to be in {unit}; see --unit, "
            "or write them as 2026-03-02 08:04:53"
        )
    # A spreadsheet's serial days are exact only to about a millisecond.
    tick = 1000 if unit == "d" else 1
    ticks = np.rint(values * (UNITS[unit] // tick)).astype(np.int64) * tick
    return Timestamps(ticks, ticks)


def _labels(sheet: Sheet, by: str, rows: Rows) -> list[str]:
    """Labels that differ only in case or spacing are one group, named as it first appears."""
    cells, codes = sheet.categories(by)
    codes = codes[rows]
    if "" in cells and (empty := rows[codes == cells.index("")]).size:
        raise InputError(f"{sheet.where(empty[0])}: {by!r} is empty; name a group")
    firsts: dict[str, str] = {}
    names = [firsts.setdefault(" ".join(cell.casefold().split()), cell) for cell in cells]
    merged = [
        f"{cell!r} as {name!r}" for cell, name in zip(cells, names, strict=True) if cell != name
    ]
    if merged:
        more = f" and {len(merged) - _MOST_LISTED:,} more" * (len(merged) > _MOST_LISTED)
        _log.warning(f"in {by!r}, counting {', '.join(merged[:_MOST_LISTED])}{more}")
    return [names[code] for code in codes.tolist()]
