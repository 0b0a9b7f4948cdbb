"""A table that has been read: its columns as text or numbers, and its rows' places."""

import re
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
# With fewer numbers than this, a column may look like one of grouped thousands by chance.
_FEWEST_TO_REFUSE = 10
# Beside a whole number as large as this, 1.131 could well be 1131.
_NEAR_THOUSANDS = 100


class DoubtfulMark(InputError):
    """A point or a comma could mark decimals or thousands."""


class Sheet:
    """The result of `pdes.read_table`. Rows count from 0, and cells have no outer spaces.

    `columns` names the columns in the file, and `title` is any text above the header. An optional
    column that the file lacks is not `in` the sheet, and reads as empty cells. `warnings`
    gathers what `numbers` found doubtful, for you to show.
    """

    def __init__(
        self,
        source: str,
        layout: Layout,
        cells: dict[str, Cells],
        absent: list[str],
        lines: NDArray[np.int64],
        decimal: str | None,
        remarks_after: dict[str, Cells] | None = None,
    ) -> None:
        self.columns = tuple(cells)
        self.title = layout.title
        self.warnings: list[str] = []
        self._source, self._layout, self._lines, self._decimal = source, layout, lines, decimal
        self._cells = {key_of(name): column for name, column in cells.items()}
        self._remarks_after = remarks_after or {}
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

    def numbers(
        self,
        column: str,
        *,
        default: float | None = None,
        words: float | None = None,
        percent: bool = False,
    ) -> NDArray[np.float64]:
        """Return a column as floats, `inf` included. Empty cells need a `default`.

        `words` is the value for cells that do not begin as a number does. `percent` allows `60%`.
        """
        cells = self._column(column)
        filled = cells != ""
        if default is None and not filled.all():
            place = self.where(int(filled.argmin()))
            raise InputError(f"{place}: {column!r} is empty; expected a number")
        values = np.full(len(self), default, np.float64)
        if words is not None:
            distinct, codes = self.categories(column)
            is_word = np.array(list(map(_is_word, distinct)), bool)[codes]
            values[is_word], filled = words, filled & ~is_word
        rows = np.flatnonzero(filled)
        if rows.size:
            cells = cells if filled.all() else cells[filled]
            values[rows] = self._parse(column, cells, rows, percent)
            self._look_for_halves(column, cells, rows)
        return values

    def _column(self, column: str) -> Cells:
        if column in self:
            return self._cells[key_of(column)]
        if key_of(column) in self._absent:
            return np.zeros(len(self), np.dtypes.StringDType())
        raise InputError(f"{self._source}: {unknown('column', column, self.columns)}")

    def _parse(
        self, column: str, cells: Cells, rows: NDArray[np.intp], percent: bool
    ) -> NDArray[np.float64]:
        plain, mark = cells, self._decimal
        if percent and (signed := np.strings.endswith(cells, "%")).any():
            plain = cells.copy()
            # An exponent keeps 7% equal to 0.07 to the last bit, as a division would not.
            plain[signed] = [cell[:-1].rstrip() + "e-2" for cell in _each(cells[signed])]
            # No percentage has thousands.
            mark = mark or next((m for m in ",." if _holds(cells[signed], m).any()), None)
        mark = mark or self._find_mark(column, plain, rows)
        values = _convert(plain, mark)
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
        if mark := proven_mark(_each(cells[marked])):
            return mark
        mark = self._layout.mark
        if mark is None:
            # Points are decimal, except among semicolons, which come from where commas are.
            doubtful = marked if self._layout.separator == ";" else has_comma
            for index in np.flatnonzero(doubtful):
                if marks_of(cells[index]):
                    raise DoubtfulMark(self._doubt(column, cells[index], rows[index]))
        with_decimals = _holds(cells, mark or ".")
        values = np.abs(_convert(cells, mark or "."))
        whole, split = (values[part & np.isfinite(values)] for part in (~marked, with_decimals))
        if whole.size and split.size:
            first = with_decimals.argmax()
            doubt = self._doubt(column, cells[first], rows[first])
            is_likely = _looks_grouped(whole, split)
            if is_likely and mark is None and len(cells) >= _FEWEST_TO_REFUSE:
                raise DoubtfulMark(doubt)
            if is_likely or whole.max() >= _NEAR_THOUSANDS:
                self._warn(f"{doubt}. It is read with decimals")
        return mark or "."

    def _doubt(self, column: str, cell: str, row: int) -> str:
        return (
            f"{self.where(row)}: {cell!r} in {column!r} could have decimals or thousands; "
            f"write {cell}0 or {cell.replace(',', '').replace('.', '')}"
        )

    def _look_for_halves(self, column: str, cells: Cells, rows: NDArray[np.intp]) -> None:
        if key_of(column) not in self._remarks_after:
            return
        remarks = self._remarks_after[key_of(column)][rows]
        is_whole = np.strings.isdecimal(np.strings.lstrip(cells, "+-"))
        split = np.flatnonzero(is_whole & np.strings.isdecimal(np.strings.rstrip(remarks, " %")))
        if split.size:
            whole, rest = cells[split[0]], remarks[split[0]]
            others = f" ({split.size - 1:,} more rows are like it)" * (split.size > 1)
            self._warn(
                f"{self.where(rows[split[0]])}: the comma in {whole},{rest} ends the cell, so "
                f"{column!r} is {whole}; if that is one number, put it in quotes{others}"
            )

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def _is_word(cell: str) -> bool:
    return bool(cell) and not re.match(r"[-+\u2212.,\d]", cell) and not marks_of(cell)


def _looks_grouped(whole: NDArray[np.float64], split: NDArray[np.float64]) -> bool:
    """Tell whether numbers such as 1.131 lie nearer to the whole ones if read as thousands."""
    return bool(whole.max() < 1000 and np.median(whole) > np.sqrt(1000) * np.median(split))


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
