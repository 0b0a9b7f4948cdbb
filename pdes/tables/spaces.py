"""Recognises and splits columns that only spaces separate."""

import re
from collections.abc import Set
from itertools import islice

from pdes.errors import InputError
from pdes.tables.layout import SAMPLE_ROWS, is_value, key_of, lines_of
from pdes.tables.numerals import marks_of
from pdes.tables.times import is_time

_ENCLOSED = r'"[^"]*"|\([^()]*\)'
_WORD = rf"(?:{_ENCLOSED}|[^ \n])+"
_BARE_COMMA = re.compile(r",(?!\d)|(?<!\d),")
# What a cell may be: a word; a word, or a date with its time; or words with single spaces between.
_CELLS = (
    re.compile(_WORD),
    re.compile(rf"\d+[-/.]\d+[-/.]\d+ \d\d?:[^ \n]+(?: [AaPp][Mm]\b)?|{_WORD}"),
    re.compile(r"[^ \n]+(?: [^ \n]+)*"),
)
# In one column of numbers such as 1 906, those below 1,000 have no space.
_SHARE_AMONG_THOUSANDS = 0.9


def with_tabs(text: str, source: str, keys: Set[str]) -> str | None:
    """Return the text with a tab between its columns, or None if spaces do not separate any."""
    lines = enumerate((line.strip(" \n") for line in lines_of(text)), start=1)
    sample = list(islice(((number, line) for number, line in lines if line), SAMPLE_ROWS))
    if any("\t" in line or key_of(line.strip('"')) in keys for _, line in sample):
        return None
    doubt = None
    for pattern in _CELLS:
        rows = [pattern.findall(line) for _, line in sample]
        first = _first_below_header(rows, keys)
        if first is None or (first and re.search("[,;|]", sample[first - 1][1])):
            continue
        body = [line for _, line in sample[first:]]
        if not body or _BARE_COMMA.search(re.sub(_ENCLOSED, "", body[0])):
            continue
        width = _width(body, rows[first:])
        named = len(rows[first - 1]) if first else 0
        # NumPy and gnuplot write the header as a comment.
        is_comment = bool(first) and rows[first - 1][0] == "#" and named == width + 1
        if width and (named == width or is_comment):
            return _split(text, pattern, sample[first - 1][0], source, skipped=int(is_comment))
        # Such rows would be read as single numbers with grouped thousands.
        if width and (named > width or not first) and all(map(marks_of, body[:2])):
            doubt = sample[first]
    if doubt and len(sample) > 2:
        raise InputError(
            f"{source}:{doubt[0]}: spaces seem to separate columns in {doubt[1]!r}; "
            "give each column, even a single one, a name of one word in a header row"
        )
    return None


def _first_below_header(rows: list[list[str]], keys: Set[str]) -> int | None:
    named = [len(keys & set(map(key_of, row))) for row in rows]
    if any(named):
        return named.index(max(named)) + 1
    # A title may hold a number too, but not where the next two rows have theirs.
    shapes = [[is_value(cell.strip('"')) for cell in row] for row in rows]
    for index, shape in enumerate(shapes):
        below = shapes[index + 1 : index + 3]
        if any(shape) and all(any(map(min, shape, other)) for other in below):
            return index
    return None


def _width(lines: list[str], rows: list[list[str]]) -> int:
    """Return the number of cells that most rows have, or 0 if they are not to be split."""
    widths = list(map(len, rows))
    width = max(widths, key=widths.count, default=0)
    if width < 2 or 2 * sum(is_time(line.strip('",;')) for line in lines) > len(lines):
        return 0
    share = widths.count(width) / len(rows)
    is_split = share >= _SHARE_AMONG_THOUSANDS if all(map(marks_of, lines)) else share > 0.5
    return width if is_split else 0


def _split(text: str, pattern: re.Pattern[str], header: int, source: str, skipped: int) -> str:
    """`skipped` counts the words before the header's first name."""
    lines, width = [], 0
    for number, line in enumerate(lines_of(text), start=1):
        cells = pattern.findall(line) if number >= header else [line.strip()]
        if number == header:
            cells = cells[skipped:]
            width = len(cells)
        # Nothing would show which of its cells a short row lacks.
        if number > header and len(cells) not in (0, width):
            raise InputError(
                f"{source}:{number}: spaces separate {width} columns, but this row has "
                f"{len(cells)}; fill in its cells, or separate all cells by commas"
            )
        lines.append("\t".join(cells))
    return "\n".join(lines)
