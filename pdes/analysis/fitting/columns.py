"""Takes the values to fit, and their groups, from a table."""

from __future__ import annotations

import logging
import math
import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdes.analysis.fitting.api import FEWEST_VALUES, LARGEST
from pdes.analysis.fitting.sample import Values
from pdes.errors import InputError
from pdes.tables.layout import key_of
from pdes.tables.numerals import marks_of
from pdes.tables.reader import read_table
from pdes.tables.sheet import Sheet

_log = logging.getLogger("pdes")
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|average|mean):?", re.IGNORECASE)
_FOOT_ROWS = 3


class Observations(NamedTuple):
    column: str
    values: Values
    labels: list[str] | None


def read_observations(
    path: Path, column: str | None, by: str | None, decimal: Literal[".", ","] | None
) -> Observations:
    sheet = read_table(path, required=filter(None, (column, by)), decimal=decimal)
    if not len(sheet):
        raise InputError(f"{path} has a header but no rows")
    if sheet.title and not column:
        _log.info(f"{path}: taking {sheet.title!r} as a title above the header")
    column = column or _only_numeric_column(sheet, path, by)
    if by and key_of(by) == key_of(column):
        raise InputError(f"--by must name another column than the one to fit, not {by!r}")
    values = sheet.numbers(column, default=np.nan)
    if (huge := np.flatnonzero(np.abs(values) >= LARGEST)).size:
        raise InputError(f"{sheet.where(huge[0])}: cannot fit {values[huge[0]]} in {column!r}")
    if (empty := np.flatnonzero(np.isnan(values))).size:
        others = f", with {empty.size - 1:,} more like it" if empty.size > 1 else ""
        _log.warning(f"{sheet.where(empty[0])}: {column!r} is empty; the row is left out{others}")
    rows = np.flatnonzero(~np.isnan(values))
    _check_for_totals(sheet, values[rows], rows)
    if not by:
        return Observations(column, values[rows], None)
    cells = sheet.text(by)
    labels = [cells[row] for row in rows]
    if "" in labels:
        raise InputError(f"{sheet.where(rows[labels.index('')])}: {by!r} is empty; name a group")
    return Observations(column, values[rows], labels)


def _check_for_totals(sheet: Sheet, values: Values, rows: NDArray[np.intp]) -> None:
    """A spreadsheet's total at the foot of a column would pass for a huge observation."""
    for cells in map(sheet.text, sheet.columns):
        for row in rows[-_FOOT_ROWS:]:
            # A word that recurs is a category, as in good, average and poor.
            if _TOTAL.fullmatch(cells[row]) and cells.count(cells[row]) == 1:
                raise InputError(
                    f"{sheet.where(row)}: the row {cells[row]!r} is no observation; remove it"
                )
    if np.count_nonzero(values) > FEWEST_VALUES and math.isclose(
        values[-1], values[:-1].sum(), rel_tol=1e-4
    ):
        _log.warning(f"{sheet.where(rows[-1])}: this is the sum of the others; remove any total")


def _only_numeric_column(sheet: Sheet, path: Path, by: str | None) -> str:
    names = [name for name in sheet.columns if name != by]
    # One number is enough, so that a slip in the intended column cannot pass the choice to another.
    numeric = [name for name in names if any(map(marks_of, sheet.categories(name)[0]))] or names
    if not numeric:
        raise InputError(f"{path} has no column to fit besides {by!r}")
    if len(numeric) > 1:
        raise InputError(f"{path}: choose with --column among {', '.join(map(repr, numeric))}")
    return numeric[0]
