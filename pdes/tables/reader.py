"""Reads a table into columns, and checks their names."""

import csv
import os
import re
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, unknown
from pdes.tables.layout import Layout, key_of, lines_of
from pdes.tables.sheet import Cells, Sheet
from pdes.tables.source import open_table

# Rows in a batch die young, so the garbage collector seldom looks at them.
_BATCH = 512
_REMARKS = re.compile(r"|(note|comment|remark|description)s?")


def read_table(
    path: str | os.PathLike[str],
    *,
    required: Iterable[str] = (),
    optional: Iterable[str] = (),
    strict: bool = False,
    decimal: Literal[".", ","] | None = None,
    row_names: str | None = None,
) -> Sheet:
    """Read a CSV or .xlsx file as people save it, or raise `InputError` with the line and cause.

    Names match whatever their case, spaces, hyphens and underscores. `strict` refuses a column
    that is neither `required` nor `optional`. `decimal` settles what `1,234` and `1.234` mean.
    `row_names` names the first column, unless another has that name or it is an expected one.
    """
    if decimal not in (".", ",", None):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    try:
        return _read(os.fspath(path), list(required), list(optional), strict, decimal, row_names)
    except MemoryError:
        raise InputError(f"{path} is too large for this computer's memory") from None


def _read(
    path: str,
    required: list[str],
    optional: list[str],
    strict: bool,
    decimal: str | None,
    row_names: str | None,
) -> Sheet:
    wanted = dict.fromkeys([*required, *optional, *filter(None, [row_names])])
    expected = {key_of(name): name for name in wanted}
    source, text, layout = open_table(path, expected.keys())
    names = [c if c in wanted else expected.get(key_of(c), c) for c in layout.header.cells]
    if row_names and row_names not in names and names[layout.indent] not in wanted:
        names[layout.indent] = row_names
    place = f"{source}:{layout.header.line}"
    _check_names(place, names, required, list(wanted) if strict else None)
    columns, lines = _read_columns(text, source, layout)
    for number, (name, column) in enumerate(zip(names, columns, strict=True), start=1):
        if strict and not name and (filled := column != "").any():
            raise InputError(
                f"{source}:{lines[filled.argmax()]}: column {number} has a value but no name; "
                "name it in the header or remove it"
            )
    absent = [name for name in wanted if name not in names]
    cells = {name: column for name, column in zip(names, columns, strict=True) if name}
    # The cells in which the second half of a number with an unquoted comma would go unnoticed.
    remarks_after = {
        key_of(name): column
        for (name, heading), column in zip(pairwise(names), columns[1:], strict=True)
        if layout.separator == "," and _REMARKS.fullmatch(key_of(heading))
    }
    return Sheet(source, layout, cells, absent, lines, decimal, remarks_after)


def _check_names(
    place: str, names: list[str], required: list[str], valid: list[str] | None
) -> None:
    seen = set()
    for name in filter(None, names):
        if key_of(name) in seen:
            raise InputError(f"{place}: two columns are named {name!r}; rename or remove one")
        if valid is not None and name not in valid:
            raise InputError(f"{place}: {unknown('column', name, valid)}")
        seen.add(key_of(name))
    for name in required:
        if key_of(name) not in seen:
            found = ", ".join(map(repr, filter(None, names)))
            raise InputError(f"{place}: the column {name!r} is missing; the header has {found}")


def _read_columns(text: str, source: str, layout: Layout) -> tuple[list[Cells], NDArray[np.int64]]:
    """Return the cells below the header and each row's line, leaving out blank rows."""
    width, strings = len(layout.header.cells), np.dtypes.StringDType()
    pieces: list[list[Cells]] = [[np.empty(0, strings)] for _ in range(width)]
    line_pieces = [np.empty(0, np.int64)]
    for rows, lines in _batches(text, source, layout):
        if set(map(len, rows)) != {width}:
            _even_out(rows, lines, source, layout)
        for column, cells in zip(pieces, zip(*rows, strict=True), strict=True):
            column.append(np.array(list(map(str.strip, cells)), strings))
        line_pieces.append(lines)
    columns = [np.concatenate(pieces.pop(0)) for _ in range(width)]
    lines = np.concatenate(line_pieces)
    filled = np.logical_or.reduce([column != "" for column in columns])
    if filled.all():
        return columns, lines
    return [column[filled] for column in columns], lines[filled]


def _batches(
    text: str, source: str, layout: Layout
) -> Iterator[tuple[list[list[str]], NDArray[np.int64]]]:
    skipped = layout.header.last_line
    body = islice(lines_of(text), skipped, None)
    # Without `strict`, an unclosed quote would swallow the rows after it.
    reader = csv.reader(body, delimiter=layout.separator, skipinitialspace=True, strict=True)
    while True:
        first = skipped + reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, _BATCH))
        except csv.Error as error:
            raise InputError(
                f"{source}:{first + sum(map(_height, rows))}: cannot read this row ({error}); "
                "end a quoted cell with its quote, and double any quote inside it"
            ) from None
        if not rows:
            return
        if skipped + reader.line_num + 1 - first == len(rows):
            yield rows, np.arange(first, first + len(rows))
        else:
            yield rows, np.cumsum([first, *map(_height, rows[:-1])])


def _height(row: list[str]) -> int:
    return 1 + sum(cell.count("\n") for cell in row)


def _even_out(rows: list[list[str]], lines: NDArray[np.int64], source: str, layout: Layout) -> None:
    """Give every row the header's width. Only empty cells may be added or removed."""
    width = len(layout.header.cells)
    for row, line in zip(rows, lines, strict=True):
        if any(map(str.strip, row[width:])):
            raise InputError(
                f"{source}:{line}: {len(row)} cells, but the header has {width}; "
                f"put quotes around a cell that holds {layout.separator!r}"
            )
        row[width:] = [""] * (width - len(row))
