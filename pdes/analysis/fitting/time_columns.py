"""Tells a table's columns of timestamps from those of durations, and reads both."""

from __future__ import annotations

import enum
import logging
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from pdes.analysis.fitting.times import Microseconds, Timestamps
from pdes.errors import InputError
from pdes.tables.numerals import marks_of
from pdes.tables.sheet import Sheet
from pdes.tables.times import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    Timestamp,
    days_of,
    duration_of,
    timestamp_of,
)

_log = logging.getLogger("pdes")
_SAMPLE = 200
# A log is in order of time, apart from a few rows and the turn of the day.
_ORDERED_SHARE = 0.9
_FEWEST_STEPS = 5
# Leaves room for any sum of durations in 64 bits, and is three centuries.
_LONGEST = 10**16
# What spreadsheets, databases and pandas put before a time that has no date.
_DAY_ZERO = re.compile(r"(1899-12-3[01]|1900-01-01)[ T]")
# A gap so many times as long as all others together hardly belongs to the log.
_STRAY_GAP = 10


class Kind(enum.Enum):
    NUMBERS = enum.auto()
    DURATIONS = enum.auto()
    TIMESTAMPS = enum.auto()
    # Times of day, whose dates may be in another column.
    CLOCKS = enum.auto()
    DATES = enum.auto()
    TEXT = enum.auto()


@dataclass(frozen=True)
class TimeColumns:
    """`day_first` and `colon` settle what 02/03/2026 and 4:01 mean."""

    sheet: Sheet
    day_first: bool | None
    colon: str | None

    def kind(self, column: str) -> Kind:
        kind = self._spellings[column]
        return Kind.CLOCKS if kind is Kind.DURATIONS and self._runs_as_a_clock(column) else kind

    @cached_property
    def _spellings(self) -> dict[str, Kind]:
        return {name: _spelling(self._cells(name)) for name in self.sheet.columns}

    @cached_property
    def _date_columns(self) -> list[str]:
        return [name for name, kind in self._spellings.items() if kind is Kind.DATES]

    def _cells(self, column: str) -> list[str]:
        """A date that stands for none is left out, unless the column has others too."""
        cells = self.sheet.text(column)
        found = _DAY_ZERO.match(next(filter(None, cells), ""))
        if found and all(cell.startswith(found[0]) for cell in filter(None, cells)):
            return [cell.removeprefix(found[0]).removesuffix("Z") for cell in cells]
        return cells

    def _runs_as_a_clock(self, column: str) -> bool:
        """Tell 08:04:53 the time of day from the duration: within a day, it runs one way."""
        cells = self._cells(column)
        rows = list(islice((row for row, cell in enumerate(cells) if cell), _SAMPLE))
        clocks = [stamp.clock for row in rows if (stamp := timestamp_of(cells[row]))]
        if self.colon == "m:ss" or len(clocks) < len(rows) or None in clocks:
            return False
        steps = np.diff(np.array(clocks))
        for name in self._date_columns[:1]:
            steps = steps[np.diff(self.sheet.categories(name)[1][rows]) == 0]
        return bool(np.median(np.array(clocks)) >= HOUR and _direction(steps))

    def durations(self, column: str, rows: NDArray[np.intp]) -> Microseconds:
        cells, lengths = self._cells(column), []
        for row in rows.tolist():
            cell = cells[row]
            length = 0 if cell == "0" else duration_of(cell, SECOND)
            if length is None or length > _LONGEST:
                self._refuse(row, f"{column!r} must be a duration such as 0:04:01, not {cell!r}")
            if cell.count(":") == 1 and (longer := duration_of(cell, MINUTE) or 0) != length:
                if self.colon is None:
                    self._refuse(
                        row,
                        f"{cell!r} in {column!r} could be hours and minutes, or minutes and "
                        "seconds; add --colon h:mm or --colon m:ss",
                    )
                length = longer if self.colon == "h:mm" else length
            lengths.append(length)
        return np.array(lengths, np.int64)

    def timestamps(self, column: str, rows: NDArray[np.intp]) -> Timestamps:
        cells, stamps = self._cells(column), []
        for row in rows.tolist():
            if (stamp := timestamp_of(cells[row])) is None:
                wanted = "a timestamp such as 2026-03-02 08:04:53"
                self._refuse(row, f"{column!r} must be {wanted}, not {cells[row]!r}")
            stamps.append(stamp)
            if missing := _difference(stamp, stamps[0]):
                self._refuse(
                    row,
                    f"{cells[row]!r} and {cells[rows[0]]!r} in {column!r} differ in {missing}",
                )
        clocks = np.array([stamp.clock or 0 for stamp in stamps], np.int64)
        offsets = np.array([stamp.offset or 0 for stamp in stamps], np.int64)
        if stamps[0].date:
            days = self._days([stamp.date for stamp in stamps], column, rows)
        elif self._date_columns:
            days = self._days_beside(column, rows)
        else:
            days = _days_passed(clocks)
            if count := np.ptp(days):
                _log.warning(f"{column!r} has no dates; its clock shows {count + 1:,} days")
        local = days * DAY + clocks
        self._look_for_stray(local, column, rows)
        return Timestamps(local - offsets, local)

    def _look_for_stray(self, times: Microseconds, column: str, rows: NDArray[np.intp]) -> None:
        order = np.argsort(times, kind="stable")
        gaps = np.diff(times[order])
        if len(gaps) >= _FEWEST_STEPS and gaps.max() / _STRAY_GAP > gaps.sum() - gaps.max():
            longest = int(gaps.argmax())
            row = rows[order[longest + (2 * longest >= len(gaps))]]
            _log.warning(
                f"{self.sheet.where(row)}: {self.sheet.text(column)[row]!r} is "
                f"{gaps.max() / DAY:,.1f} days from the rest of the log, and that gap is fitted; "
                "remove any wrong date or placeholder"
            )

    def _days_beside(self, column: str, rows: NDArray[np.intp]) -> Microseconds:
        """Of several columns of dates, a column of times belongs to the one just before it."""
        columns, names = self.sheet.columns, self._date_columns
        before = columns[: columns.index(column)][-1:]
        if len(names) > 1 and not set(before) & set(names):
            raise InputError(f"the dates of {column!r} could be in any of {names}; keep only one")
        name = before[0] if len(names) > 1 else names[0]
        _log.info(f"taking the dates of {column!r} from {name!r}")
        cells, dates = self.sheet.text(name), {}
        for row in rows.tolist():
            if cells[row] not in dates:
                stamp = timestamp_of(cells[row])
                if stamp is None or not stamp.date:
                    self._refuse(row, f"{name!r} must be a date, not {cells[row]!r}")
                dates[cells[row]] = stamp.date
        return self._days([dates[cells[row]] for row in rows.tolist()], name, rows)

    def _days(self, dates: list[str], column: str, rows: NDArray[np.intp]) -> Microseconds:
        distinct = list(dict.fromkeys(dates))

        def refuse(date: str, cause: str) -> NoReturn:
            self._refuse(rows[dates.index(date)], f"{date!r} in {column!r} {cause}")

        if _may_begin_with_year(distinct) and self.day_first is None:
            refuse(
                distinct[0],
                "could begin or end with its year; write years with four digits, "
                "or add --day-first or --month-first",
            )
        day_first, month_first = map(list, zip(*map(days_of, distinct), strict=True))
        if self.day_first is not None:
            days = day_first if self.day_first else month_first
            if None in days:
                order = "day" if self.day_first else "month"
                refuse(distinct[days.index(None)], f"is no date with its {order} first")
        elif None in day_first and None in month_first:
            other = distinct[month_first.index(None)]
            refuse(distinct[day_first.index(None)], f"has its month first, unlike {other!r}")
        elif None in day_first or None in month_first:
            days = month_first if None in day_first else day_first
        else:
            days, shifts = day_first, np.subtract(day_first, month_first)
            doubtful = distinct[(shifts != 0).argmax()]
            if np.ptp(shifts):
                cause = "could have its day or its month first; add --day-first or --month-first"
                refuse(doubtful, cause)
            if shifts.any():
                _log.info(f"{doubtful!r} has its day or its month first; the gaps are the same")
        return np.array(list(map(dict(zip(distinct, days, strict=True)).get, dates)), np.int64)

    def _refuse(self, row: int, cause: str) -> NoReturn:
        raise InputError(f"{self.sheet.where(row)}: {cause}")


def _spelling(cells: list[str]) -> Kind:
    sample = list(islice(filter(None, cells), _SAMPLE))
    stamps = list(filter(None, map(timestamp_of, sample)))
    dated = [stamp for stamp in stamps if stamp.date]
    if 2 * len(dated) > len(sample):
        return Kind.TIMESTAMPS if any(stamp.clock for stamp in dated) else Kind.DATES
    if 2 * sum(duration_of(cell, SECOND) is not None for cell in sample) > len(sample):
        return Kind.DURATIONS
    if 2 * len(stamps) > len(sample):
        return Kind.CLOCKS
    # One number is enough, so that a slip in the intended column cannot pass the choice to another.
    return (
        Kind.NUMBERS if any(marks_of(c) for c in set(cells) if not c[:1].isalpha()) else Kind.TEXT
    )


def _difference(stamp: Timestamp, first: Timestamp) -> str:
    if bool(stamp.date) != bool(first.date):
        return "form; give both a date"
    if (stamp.offset is None) != (first.offset is None) or stamp.zone != first.zone:
        return "time zone; give both an offset such as +01:00"
    return ""


def _direction(steps: Microseconds) -> int:
    """Return 1 if nearly all steps rise, -1 if they fall, and else 0."""
    signs = np.sign(steps[steps != 0])
    is_ordered = len(signs) >= _FEWEST_STEPS and abs(signs.mean()) >= 2 * _ORDERED_SHARE - 1
    return int(np.sign(signs.sum())) if is_ordered else 0


def _days_passed(clocks: Microseconds) -> Microseconds:
    """In a log without dates, a new day begins where the clock is set back by over an hour."""
    steps = np.diff(clocks, prepend=clocks[0])
    direction = _direction(steps)
    return np.cumsum(direction * steps < -HOUR) * direction


def _may_begin_with_year(dates: list[str]) -> bool:
    """Tell dates such as 26-03-02 and 26-03-03, which read from the left are a year apart."""
    short = [date for date in dates if re.fullmatch(r"\d\d[-/.]\d\d[-/.]\d\d", date)]
    return len({date[-2:] for date in short}) > len({date[:2] for date in short})
