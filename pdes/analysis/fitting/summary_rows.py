"""Leaves a table's summaries out of a fit, and says which they are and which remain in doubt."""

from __future__ import annotations

import logging
import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from pdes.analysis.fitting import odd_rows
from pdes.analysis.fitting.api import FEWEST_VALUES
from pdes.analysis.fitting.sample import Values
from pdes.analysis.fitting.totals import find_summaries
from pdes.errors import InputError
from pdes.tables.sheet import Sheet

_log = logging.getLogger("pdes")
_MOST_LISTED = 8
_LABELLED_FOOT_ROWS = 3
_RARE_SHARE = 0.25

Rows = NDArray[np.intp]


def without_summaries(sheet: Sheet, column: str, values: Values, rows: Rows) -> odd_rows.Mask:
    """Mark the `rows` to keep. A spreadsheet's total would pass for a huge observation."""
    suspects = odd_rows.suspects_in(sheet, column, rows)
    kept = ~find_summaries(values, suspects)
    if (found := rows[~kept]).size:
        lines = ", ".join(sheet.where(row).rpartition(":")[2] for row in found[1:_MOST_LISTED])
        others = f", with line{'s' * (found.size > 2)} {lines}" if lines else ""
        more = f" and {found.size - _MOST_LISTED:,} more" * (found.size > _MOST_LISTED)
        _log.warning(
            f"{sheet.where(found[0])}: this row is a total or another summary of the data; "
            f"it is left out{others}{more}"
        )
    named = np.logical_or.reduce([~kept, *(each.rows for each in suspects if each.statistic)])
    if (named & kept).any():
        _check_labels(sheet, rows[named & kept], rows[kept][-_LABELLED_FOOT_ROWS:])
    marks = [each.rows[kept] for each in suspects if not each.all_or_none]
    _check_last_row(sheet, values[kept], rows[kept], marks)
    return kept


def _check_labels(sheet: Sheet, rows: Rows, foot: Rows) -> None:
    """These rows are labelled as summaries, but do not agree with the data: one may be stale."""
    doubts = []
    for cells in map(sheet.text, sheet.columns):
        counts = Counter(cells)
        for label, row in {cells[row]: row for row in rows.tolist()}.items():
            statistic, is_bare = odd_rows.statistic_in(label), odd_rows.is_only_a_statistic(label)
            # A word that recurs is a category, as in good, average and poor.
            is_alone = counts[label] == 1
            if is_bare and is_alone and statistic in ("sum", "mean") and row in foot:
                raise InputError(
                    f"{sheet.where(row)}: the row {label!r} is no observation; remove it"
                )
            is_rare = _RARE_SHARE * len(cells) > counts[label]
            if (is_bare and is_alone) or (
                statistic == "sum" and (is_alone or (is_bare and is_rare))
            ):
                doubts.append(
                    f"{sheet.where(row)}: the row {label!r} is fitted; remove any summary"
                )
    for doubt in doubts[:_MOST_LISTED]:
        _log.warning(doubt)


def _check_last_row(sheet: Sheet, values: Values, rows: Rows, marks: list[odd_rows.Mask]) -> None:
    is_sum = math.isclose(values[-1], values[:-1].sum(), rel_tol=1e-4)
    if is_sum and np.count_nonzero(values) > FEWEST_VALUES:
        _log.warning(f"{sheet.where(rows[-1])}: this is the sum of the others; remove any total")
        return
    # The rows from here to the end stand out in a way that no others do.
    feet = [int(marked.argmax()) for marked in marks if marked[marked.argmax() :].all()]
    first = min((start for start in feet if len(rows) - start <= odd_rows.FOOT_ROWS), default=0)
    if first and values[first:].max() > 2 * values[:first].max():
        _log.warning(f"{sheet.where(rows[first])}: this row looks like a total, but is fitted")
