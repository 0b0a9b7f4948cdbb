"""Reads the cells of a network's table of stations."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

import pdes

from .keys import LIST_KEYS
from .toml_text import TomlError, advice_on, parse_toml

# A name stays a text, even if it is 007.
_NAME_KEYS = ("name", "overflow")
_TOTAL = re.compile(r"(grand|sub)?[ -]?totals?|sum(me)?|gesamt", re.IGNORECASE)


def values_in(sheet: pdes.Sheet, column: str, key: str) -> list[Any]:
    """Return a value for each row, as a TOML file would give it, or None for an empty cell."""
    if key in _NAME_KEYS:
        return [cell or None for cell in sheet.text(column)]
    cells, index = sheet.categories(column)
    first_rows = np.unique(index, return_index=True)[1].tolist()
    if key in (*LIST_KEYS, "routes"):
        rows = zip(cells, first_rows, strict=True)
        values = [_inline(cell, sheet.where(row), key) for cell, row in rows]
    elif all(cell.endswith(")") or not cell for cell in cells):
        # Only distributions: the usual case in a large table, which needs no second pass.
        values = [cell or None for cell in cells]
    else:
        numbers = sheet.numbers(column, default=math.nan, words=math.nan)[first_rows].tolist()
        values = [c or None if math.isnan(n) else n for c, n in zip(cells, numbers, strict=True)]
        for at in (at for at, cell in enumerate(cells) if cell.startswith("{")):
            values[at] = _inline(cells[at], sheet.where(first_rows[at]), key)
    return list(map(values.__getitem__, index.tolist()))


def _inline(cell: str, place: str, key: str) -> Any:
    """A cell that holds a list or a table is written as it would be in TOML."""
    try:
        value = parse_toml(f"value = {cell}")["value"] if cell else None
        if value is None or isinstance(value, list | dict):
            return value
    except TomlError:
        pass
    advice = advice_on(cell) if cell[0] in "[{" else None
    raise pdes.InputError(
        f"{place}: write {key} as in a TOML file, not as {cell!r}" + f"; {advice}" * bool(advice)
    )


def totals_in(sheet: pdes.Sheet, columns: list[list[Any]]) -> Iterator[str]:
    """Point out a row of sums, which reads as one more station if every service is a number."""
    names = sheet.text("name")
    figures = [
        [value if type(value) is float else math.nan if value else 0.0 for value in values]
        for values in columns
        if float in set(map(type, values))
    ]
    if not figures:
        return
    table = np.array(figures).T
    for row in {0, len(names) - 1} if len(names) > 2 else ():
        filled = table[row] != 0
        others = np.delete(table, row, axis=0).sum(axis=0)
        if filled.sum() > 1 and np.allclose(table[row, filled], others[filled]):
            yield _as_total(sheet, row, names[row])
            return
    for row, name in enumerate(names):
        if _TOTAL.fullmatch(name):
            yield _as_total(sheet, row, name)
            return


def _as_total(sheet: pdes.Sheet, row: int, name: str) -> str:
    return f"{sheet.where(row)}: {name!r} is read as a station; remove the row if it is a total"
