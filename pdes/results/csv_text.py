"""Writes columns as CSV. An undefined figure is an empty cell."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

ROWS_AT_ONCE = 2**12
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_SPECIAL = re.compile(r'[,"\r\n\t=+@-]')
# Python writes floats of these sizes without an exponent, and so just as JSON has them.
_LEAST_PLAIN, _BEYOND_PLAIN = 1e-4, 1e16


def as_text_cell(text: str) -> str:
    """Keep a user's text from being run as a formula, by a leading apostrophe."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def write_table(file: TextIO, table: Mapping[str, NDArray[Any]], *, header: bool = True) -> None:
    if header:
        file.write(",".join(map(_cell, table)) + "\n")
    # Neighbouring columns of one type are formatted together.
    runs = [list(run) for _, run in itertools.groupby(table.values(), lambda column: column.dtype)]
    for start in range(0, len(runs[0][0]), ROWS_AT_ONCE):
        blocks = (np.column_stack([c[start : start + ROWS_AT_ONCE] for c in run]) for run in runs)
        lines = map(",".join, zip(*map(_lines, blocks), strict=True))
        file.write("\n".join(line or '""' for line in lines) + "\n")


def _lines(block: NDArray[Any]) -> list[str]:
    if block.dtype not in (np.float64, np.int64):
        cells = block.ravel().tolist()
        is_plain = set(map(type, cells)) == {str} and not _SPECIAL.search("".join(cells))
        rows = block.tolist() if block.shape[1] > 1 or not is_plain else None
        return cells if rows is None else [",".join(map(_cell, row)) for row in rows]
    import orjson

    # It finds a float's shortest digits ten times as fast as Python does.
    text = orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    lines = text[2:-2].replace("null", "").split("],[")
    if block.dtype == np.float64:
        sizes = np.abs(block)
        rows, places = np.nonzero((sizes >= _BEYOND_PLAIN) | ((sizes < _LEAST_PLAIN) & (sizes > 0)))
        for row, place, value in zip(rows, places, block[rows, places].tolist(), strict=True):
            cells = lines[row].split(",")
            cells[place] = repr(value)
            lines[row] = ",".join(cells)
    return lines


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    text = as_text_cell(value) if isinstance(value, str) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
