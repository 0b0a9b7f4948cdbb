"""A table that has been read: its columns as text or numbers, and its rows' places."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, unknown
from pdes.tables.layout import Layout, key_of
from pdes.tables.numerals import marks_of, proven_mark, value_of

Cells = NDArray[Any]
_BLOCK = 1 << 16


class Sheet:
    """The result of `pdes.read_table`. Rows count from 0, and cells have no outer spaces.

    `columns` names the columns in the file, and `title` is any text above the header. An optional
    column that the file lacks is not `in` the sheet, and reads as empty cells.
    """

    def __init__(
        self,
        source: str,
        layout: Layout,
        cells: dict[str, Cells],
        absent: list[str],
        lines: NDArray[np.int64],
        decimal: str | None,
    ) -> None:
        self.columns = tuple(cells)
        self.title = layout.title
        self._source, self._layout, self._lines, self._decimal = source, layout, lines, decimal
        self._cells = {key_of(name): column for name, column in cells.items()}
        self._absent = set(map(key_of, absent))

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, column: str) -> bool:
        return key_of(column) in self._cells

    def where(self, row: int) -> str:
        """Return `file:line` for a row, to begin an error message with."""
        return f"{self._source}:{self._lines[row]}"

    def text(self, column: str) -> list[str]:
        """Return a column's cells."""
        return list(_each(self._column(column)))

    def categories(self, column: str) -> tuple[list[str], NDArray[np.int64]]:
        """Return a column's distinct cells as they first appear, and each row's index in them."""
        codes: defaultdict[str, int] = defaultdict(count().__next__)
        rows = np.fromiter(map(codes.__getitem__, _each(self._column(column))), np.int64, len(self))
        return list(codes), rows

    def numbers(self, column: str, *, default: float | None = None) -> NDArray[np.float64]:
        """Return a column as floats, `inf` included. Empty cells need a `default`."""
        cells = self._column(column)
        filled = cells != ""
        if default is None and not filled.all():
            place = self.where(int(filled.argmin()))
            raise InputError(f"{place}: {column!r} is empty; expected a number")
        values = np.full(len(self), default, np.float64)
        rows = np.flatnonzero(filled)
        if rows.size:
            values[rows] = self._parse(column, cells if filled.all() else cells[filled], rows)
        return values

    def _column(self, column: str) -> Cells:
        if column in self:
            return self._cells[key_of(column)]
        if key_of(column) in self._absent:
            return np.zeros(len(self), np.dtypes.StringDType())
        raise InputError(f"{self._source}: {unknown('column', column, self.columns)}")

    def _parse(self, column: str, cells: Cells, rows: NDArray[np.intp]) -> NDArray[np.float64]:
        mark = self._decimal or self._find_mark(column, cells, rows)
        values = _convert(cells, mark)
        wrong = np.flatnonzero(np.isnan(values))
        if wrong.size:
            cell = cells[wrong[0]]
            cause = f" with {mark!r} as its decimal mark" if marks_of(cell) else ""
            raise InputError(
                f"{self.where(rows[wrong[0]])}: {column!r} must be a number{cause}, not {cell!r}"
            )
        return values

    def _find_mark(self, column: str, cells: Cells, rows: NDArray[np.intp]) -> str:
        has_comma = _holds(cells, ",")
        marked = has_comma | _holds(cells, ".")
        if not marked.any():
            return "."
        mark = proven_mark(_each(cells[marked])) or self._layout.mark
        if mark:
            return mark
        # Points are decimal, except among semicolons, which come from where commas are.
        doubtful = marked if self._layout.separator == ";" else has_comma
        for index in np.flatnonzero(doubtful):
            if marks_of(cell := cells[index]):
                raise InputError(
                    f"{self.where(rows[index])}: {cell!r} in {column!r} could have decimals or "
                    f"thousands; write {cell}0 or {cell.replace(',', '').replace('.', '')}"
                )
        return "."


def _each(cells: Cells) -> Iterator[str]:
    """Iterate at the speed of a list, without the memory of one."""
    starts = range(0, len(cells), _BLOCK)
    return chain.from_iterable(cells[start : start + _BLOCK].tolist() for start in starts)


def _holds(cells: Cells, character: str) -> NDArray[np.bool_]:
    return np.strings.find(cells, character) >= 0


def _convert(cells: Cells, mark: str) -> NDArray[np.float64]:
    """Convert all cells at once where their spelling is plain. NaN marks what is no number."""
    # Python would read 1_0 as ten.
    if not _holds(cells, "_").any() and not (mark == "," and _holds(cells, ".").any()):
        plain = np.strings.replace(cells, ",", ".") if mark == "," else cells
        with suppress(ValueError):
            return plain.astype(np.float64)
    return np.fromiter((value_of(cell, mark) for cell in _each(cells)), np.float64, len(cells))
