"""Knows how numbers are spelled: decimal points and commas, and grouped thousands."""

import re
from collections.abc import Iterable

_SPACES = " '\u00a0\u202f\u2009\u2019"
_PLAIN = {
    ".": str.maketrans("\u2212", "-", "," + _SPACES),
    ",": str.maketrans("\u2212,", "-.", "." + _SPACES),
}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+\u2212]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[-+]?\d+)?|[-+]?inf(?:inity)?",
        re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}


def marks_of(cell: str) -> str:
    """Return the decimal marks under which a cell is a number: none, one or both."""
    return "".join(mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell))


def proven_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that can be read in one way alone."""
    return next((marks for marks in map(marks_of, cells) if len(marks) == 1), None)


def value_of(cell: str, mark: str) -> float:
    """Return the number that a cell spells with this decimal mark, or else NaN."""
    return float(cell.translate(_PLAIN[mark]) if _SPELLINGS[mark].fullmatch(cell) else "nan")
