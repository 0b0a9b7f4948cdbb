"""Opens a network's CSV tables, and reads that of its routes."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .columns import Names
from .keys import unknown
from .routes import ROUNDING, SAME_CLASS, RouteList

MOST_TABLE_BYTES = 4 << 30
NOTES = ("note", "notes", "comment", "comments", "remarks", "description")


def require_at_most(path: Path, size: int) -> None:
    if os.path.isfile(path) and path.stat().st_size > size:
        raise pdes.InputError(f"{path} is larger than the limit of {size >> 20:,} MiB")


def read_sheet(path: Path, required: list[str], optional: list[str]) -> pdes.Sheet:
    require_at_most(path, MOST_TABLE_BYTES)
    return pdes.read_table(path, required=required, optional=[*optional, *NOTES], strict=True)


def read_routes(
    path: Path, names: Names, earlier: Mapping[str | None, RouteList]
) -> dict[str | None, RouteList]:
    """Add a table's routes to those of each class. The first entry, None, is for all classes."""
    sheet = read_sheet(path, ["from", "to", "probability"], ["class", "to_class"])
    classes = {name or "": number for number, name in enumerate(earlier, SAME_CLASS)}
    owners = _look_up(sheet, "class", "class", classes)
    columns: tuple[NDArray[Any], ...] = (
        _look_up(sheet, "from", "station", names.numbers),
        _look_up(sheet, "to", "station", names.numbers),
        _look_up(sheet, "to_class", "class", classes),
        _probabilities(sheet),
    )
    merged = {}
    for number, (job_class, routes) in enumerate(earlier.items(), SAME_CLASS):
        chosen = owners == number
        olds: Any = routes.sources, routes.targets, routes.new_classes, routes.probabilities
        sources, targets, new_classes, probabilities = (
            np.append(old, new[chosen]) for old, new in zip(olds, columns, strict=True)
        )
        covers = routes.covers | (np.bincount(sources, minlength=len(names)) > 0)
        merged[job_class] = RouteList(sources, targets, new_classes, probabilities, covers)
    return merged


def _look_up(
    sheet: pdes.Sheet, column: str, what: str, numbers: Mapping[str, int]
) -> NDArray[np.int32]:
    if column not in sheet:
        return np.full(len(sheet), SAME_CLASS, np.int32)
    cells = sheet.text(column)
    try:
        return np.fromiter(map(numbers.__getitem__, cells), np.int32, len(cells))
    except KeyError as error:
        cause = unknown(what, error.args[0], filter(None, numbers))
        place = sheet.where(cells.index(error.args[0]))
        raise pdes.InputError(f"{place}: {column}: {cause}") from None


def _probabilities(sheet: pdes.Sheet) -> NDArray[np.float64]:
    values = sheet.numbers("probability")
    if (wrong := (values < 0) | (values > 1 + ROUNDING)).any():
        row = int(wrong.argmax())
        raise pdes.InputError(f"{sheet.where(row)}: {values[row]:g} is no probability from 0 to 1")
    return values
