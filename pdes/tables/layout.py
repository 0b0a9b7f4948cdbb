"""Works out a table's separator and header from its first lines."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from io import StringIO
from itertools import chain, islice, pairwise

from pdes.errors import InputError
from pdes.tables.numerals import marks_of, proven_mark
from pdes.tables.times import is_time

# In order of preference: a comma is the likeliest to be part of a cell.
_SEPARATORS = "\t;|,"
# Text holds no NUL, so this separator leaves a line whole.
ONE_COLUMN = "\0"
SAMPLE_ROWS = 100
_BLOCK = 1 << 18
_MISSING = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}
# A digit, or a spreadsheet's error such as #REF!, marks a cell that was meant as a number.
_SPOILT_NUMBER = re.compile(r"\d|^#\S+[!?]$")
_BARE_COLUMN = "value"
_DECLARATION = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_FEWEST_ROWS = 3


@dataclass(frozen=True)
class Row:
    """A row of the sample. It is `line` to `last_line`, as quoted cells may span lines."""

    line: int
    last_line: int
    cells: list[str]
    # A time counts only above or below another, as a title or a heading may be a date.
    has_times: bool = False

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def has_numbers(self) -> bool:
        return any(map(_is_number, self.cells))

    @property
    def has_values(self) -> bool:
        return self.has_times or self.has_numbers


@dataclass(frozen=True)
class Layout:
    """Where the data are. `mark` is the decimal mark to assume when a column does not show it.

    `indent` counts the empty columns to the left of the table.
    """

    separator: str
    header: Row
    title: str
    mark: str | None
    indent: int


def is_value(cell: str) -> bool:
    return _is_number(cell) or is_time(cell)


def _is_number(cell: str) -> bool:
    return bool(marks_of(cell)) or cell.casefold() in _MISSING


def key_of(name: str) -> str:
    """Reduce a column's name to what matters in matching it."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFC", name)).casefold()


def lines_of(text: str) -> Iterator[str]:
    """Iterate over lines a block at a time, since one StringIO takes four bytes a character."""

    def blocks() -> Iterator[StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + _BLOCK) + 1 or len(text)
            yield StringIO(text[start:end])
            start = end

    return chain.from_iterable(blocks())


def find_separator(text: str, keys: Set[str]) -> str:
    """`keys` are the columns that the caller expects, if any."""
    if declared := _DECLARATION.match(text):
        return declared[1]
    samples = {separator: _sample(text, separator) for separator in ONE_COLUMN + _SEPARATORS}
    return _choose_separator(samples, keys)


def likeness(text: str, keys: Set[str]) -> tuple[int, bool, bool]:
    """Rank a worksheet as the table that is sought: by its names, its values, and any content."""
    rows = _sample(text, "\t")
    named = max((_matches(row, keys) for row in rows), default=0)
    return named, sum(row.has_values for row in rows) >= _FEWEST_ROWS, bool(rows)


def find_layout(text: str, source: str, separator: str, keys: Set[str]) -> Layout:
    rows = _sample(text, separator)
    if not rows:
        raise InputError(f"{source} holds no table; expected a header and rows")
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    is_number = any(map(marks_of, rows[0].cells))
    if len(filled) == 1 and not keys and (is_number or rows[0].has_times):
        rows = [Row(0, 0, [_BARE_COLUMN if cell else "" for cell in rows[0].cells]), *rows]
    index = _find_header(rows, keys)
    header = rows[index]
    if not _matches(header, keys) and header.has_values:
        raise InputError(
            f"{source}:{header.line}: expected the columns' names, not values; add a header row"
        )
    for row in rows[:index]:
        if row.has_numbers and row.filled >= min(header.filled, 3):
            raise InputError(
                f"{source}:{row.line}: this row is above the header on line {header.line}; "
                "move it below or remove it"
            )
    title = "\n".join(" ".join(filter(None, row.cells)) for row in rows[:index])
    mark = proven_mark(cell for row in rows[index + 1 :] for cell in row.cells)
    indent = min(row.cells.index(next(filter(None, row.cells))) for row in rows[index:])
    return Layout(separator, header, title, mark, indent)


def _sample(text: str, separator: str) -> list[Row]:
    rows = list(islice(_rows(text, separator, bool(_DECLARATION.match(text))), SAMPLE_ROWS))
    times = [{column for column, cell in enumerate(row.cells) if is_time(cell)} for row in rows]
    for index, (above, below) in enumerate(pairwise(times)):
        if above & below:
            rows[index : index + 2] = (replace(r, has_times=True) for r in rows[index : index + 2])
    return rows


def _rows(text: str, separator: str, skips_first: bool) -> Iterator[Row]:
    reader = csv.reader(lines_of(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            row = Row(line, reader.line_num, [cell.strip() for cell in cells])
            is_blank = not "".join(row.cells).strip(_SEPARATORS + " ")
            if not is_blank and not (skips_first and line == 1):
                yield row
            line = reader.line_num + 1
    except csv.Error:
        # A wrong separator can unbalance quotes. The full read reports real damage.
        return


def _matches(row: Row, keys: Set[str]) -> int:
    return len(keys & set(map(key_of, row.cells)))


def _choose_separator(samples: dict[str, list[Row]], keys: Set[str]) -> str:
    def score(separator: str) -> tuple[int, float]:
        rows = samples[separator]
        named = max((_matches(row, keys) for row in rows), default=0)
        if separator == ONE_COLUMN:
            # A separator has to split most rows to beat this.
            return named, len(rows) / 2
        return named, sum(len(row.cells) > 1 for row in rows)

    best = max(samples, key=score)
    return ONE_COLUMN if best == "," and _is_one_column(samples[ONE_COLUMN]) else best


def _is_one_column(rows: list[Row]) -> bool:
    """Tell whether the commas are inside numbers, below a header that has none."""
    first = next((index for index, row in enumerate(rows) if row.has_values), 0)
    if first == 0 or "," in rows[_header_above(rows, first)].cells[0]:
        return False
    return 2 * sum(row.has_values for row in rows[first:]) > len(rows) - first


def _find_header(rows: list[Row], keys: Set[str]) -> int:
    named = [_matches(row, keys) for row in rows]
    if any(named):
        return named.index(max(named))
    for index, row in enumerate(rows):
        if _is_title(row, rows[index + 1 : index + 3]):
            continue
        if row.has_values:
            return _header_above(rows, index)
        if row.filled > 1 and not row.cells[0].startswith("#"):
            return index
    return 0


def _is_title(row: Row, below: list[Row]) -> bool:
    """Tell a title that holds a separator, by the wider header and row below it."""
    is_narrow = len(below) == 2 and all(other.filled > len(row.cells) for other in below)
    return is_narrow and not below[0].has_values


def _header_above(rows: list[Row], first_value: int) -> int:
    """Step back over spoilt numbers. Taken for the header, one would be lost without a word."""
    index = max(first_value - 1, 0)
    while (
        index
        and rows[index].filled == 1
        and _SPOILT_NUMBER.search(rows[index].cells[0])
        and rows[index - 1].last_line + 1 == rows[index].line
    ):
        index -= 1
    return index
