"""Knows how dates, times of day and durations are spelled. Times are whole microseconds."""

import datetime
import functools
import re
from typing import NamedTuple

from pdes.tables.numerals import marks_of, value_of

SECOND = 10**6
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_LONGEST_CELL = 80
_SHORTEST_RESPELLED = len("8:04 Uhr")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_LENGTHS = {
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), SECOND),
    "ms": SECOND // 1000,
}
_CLOCK = re.compile(
    r"(?<!\d)(\d\d?)(?::([0-5]\d)(?::([0-5]\d|60)([.,]\d+)?)?(?!\d)|(?=\s?[AaPp]\.?[Mm]\b))"
    r"\s*(?:([AaPp])\.?[Mm]\b\.?)?"
    r"\s*(?:(?:UTC|GMT)?([-+\u2212])(\d\d?):?([0-5]\d)?(?!\d))?"
    r"\s*(Z|UTC|MES?Z|MSK|[A-Z]{1,4}T)?\b"
)
# Other spellings of a timestamp, each with what it is rewritten to.
_RESPELLINGS = tuple(
    (re.compile(pattern), usual)
    for pattern, usual in (
        (r"^(\d{8}[T _-]\d\d)(\d\d)(\d\d)", r"\1:\2:\3"),
        (r"^(\w+[-/.]\w+[-/.]\d+)(?:, |[T _-])(\d\d?)([.-])(\d\d)\3(\d\d)", r"\1 \2:\4:\5"),
        (r"(\d:\d\d:\d\d):(\d{3})\b", r"\1.\2"),
        (r"^(\d{4})年(\d\d?)月(\d\d?)日", r"\1-\2-\3 "),
        (r"\[\w+/[\w/+-]+\]$| Uhr$", ""),
    )
)
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b\.?")
_COLONS = re.compile(
    r"(?:(\d{1,6})(?: ?d(?:ays?)?,? ?|[.: ](?=\d+:\d+:)))?(\d{1,6}):([0-5]?\d)(?::([0-5]?\d))?"
    r"([.,]\d+)?"
)
_AMOUNT = re.compile(r"(\d{1,9}(?:[.,]\d+)?) ?([a-z]+)\.?,? ?")


class Timestamp(NamedTuple):
    """`date` is the date's text, if any. `offset` is from UTC, and `zone` a name such as CET."""

    date: str
    clock: int | None
    offset: int | None = None
    zone: str = ""


class Days(NamedTuple):
    """A date's ordinal if its day comes before its month, and if after; None if impossible."""

    day_first: int | None
    month_first: int | None


def is_time(cell: str) -> bool:
    return timestamp_of(cell) is not None or duration_of(cell, MINUTE) is not None


def timestamp_of(cell: str) -> Timestamp | None:
    """Read a date, a time of day, or both."""
    if len(cell) > _LONGEST_CELL:
        return None
    if stamp := _timestamp(cell):
        return stamp
    respelled = cell
    for pattern, usual in _RESPELLINGS if len(cell) >= _SHORTEST_RESPELLED else ():
        respelled = pattern.sub(usual, respelled)
    return _timestamp(respelled) if respelled != cell else None


def _timestamp(cell: str) -> Timestamp | None:
    found = _CLOCK.search(cell)
    if not found:
        return Timestamp(cell, None) if not cell.isdigit() and any(days_of(cell)) else None
    hours, minutes, seconds, fraction, half, sign, zone_hours, zone_minutes, zone = found.groups()
    date = f"{cell[: found.start()].removesuffix('T')} {cell[found.end() :]}".strip(" ,:-_@.")
    if int(hours) > (12 if half else 23) or (date and not any(days_of(date))):
        return None
    hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
    clock = hour * HOUR + int(minutes or 0) * MINUTE + int(seconds or 0) * SECOND
    clock += _fraction(fraction)
    if sign:
        offset = int(zone_hours) * HOUR + int(zone_minutes or 0) * MINUTE
        return Timestamp(date, clock, offset if sign == "+" else -offset)
    if zone in ("Z", "UTC", "GMT"):
        return Timestamp(date, clock, 0)
    return Timestamp(date, clock, None, zone or "")


@functools.lru_cache(maxsize=4096)
def days_of(date: str) -> Days:
    date = _WEEKDAY.sub("", date.lower()).removesuffix(" at").strip(" ,")
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d{4})[-/.] ?(\d\d?)[-/.] ?(\d\d?)", date):
        year, month, day = filter(None, found.groups())
        return Days(*[_ordinal(year, int(month), day)] * 2)
    if found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", date):
        first, mark, second, year = found.groups()
        day_first, month_first = _ordinal(year, int(second), first), None
        # Where dates have points, the day comes first.
        if mark != "." or not day_first:
            month_first = _ordinal(year, int(first), second)
        return Days(day_first, month_first)
    match re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", date)):
        case [name, day, year] if name.isalpha():
            pass
        case [year, name, day] if len(year) == 4:
            pass
        case [day, name, year]:
            pass
        case _:
            return Days(None, None)
    months = [number for number, month in enumerate(_MONTHS, 1) if month.startswith(name)]
    is_date = len(name) >= 3 and months and (day + year).isdecimal() and len(year) in (2, 4)
    return Days(*[_ordinal(year, months[0], day) if is_date else None] * 2)


def _ordinal(year: str, month: int, day: str) -> int | None:
    # POSIX's rule for years of two digits.
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return datetime.date(century + int(year), month, int(day)).toordinal()
    except (ValueError, OverflowError):
        return None


def duration_of(cell: str, last_of_two: int) -> int | None:
    """Read a duration. In one such as 4:01, the last part counts in `last_of_two`."""
    if len(cell) > _LONGEST_CELL:
        return None
    if found := _COLONS.fullmatch(cell):
        days, first, second, third, fraction = found.groups()
        if third:
            clock = int(first) * HOUR + int(second) * MINUTE + int(third) * SECOND
        else:
            unit = MINUTE if days else SECOND if fraction else last_of_two
            clock = (60 * int(first) + int(second)) * unit
        return int(days or 0) * DAY + clock + _fraction(fraction)
    cell = cell.lower()
    # In ISO 8601, an M before the T would be months.
    if found := re.fullmatch(r"p(\d+d)?(?:t(.+))?", cell):
        cell = "".join(found.groups(""))
    if not cell or _AMOUNT.sub("", cell):
        return None
    total = 0.0
    for amount, word in _AMOUNT.findall(cell):
        marks = marks_of(amount)
        if word not in _LENGTHS or ("," in amount and marks != ","):
            return None
        total += value_of(amount, marks[0]) * _LENGTHS[word]
    return round(total)


def _fraction(digits: str | None) -> int:
    return round(float("." + digits[1:]) * SECOND) if digits else 0
