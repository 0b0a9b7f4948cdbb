"""Reads the CSV table of a network's routes."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pdes
from pdes_models.queueing.columns import Names
from pdes_models.queueing.keys import as_number, unknown
from pdes_models.queueing.routes import ROUNDING, SAME_CLASS, RouteList
from pdes_models.queueing.tables import Piece, Table

MOST_TABLE_BYTES = 4 << 30
REQUIRED = ("from", "to", "probability")
COLUMNS = (*REQUIRED, "class", "to_class")


def read_routes(
    path: Path, names: Names, earlier: Mapping[str | None, RouteList]
) -> dict[str | None, RouteList]:
    """Add a table's routes to those of each class. The first entry, None, is for all classes."""
    table = Table(path, "from", MOST_TABLE_BYTES)
    place = f"{path}:{table.header_line}: "
    for name in table.header:
        if name and name not in COLUMNS:
            raise pdes.InputError(place + unknown("column", name, COLUMNS))
    for name in REQUIRED:
        if name not in table.header:
            raise pdes.InputError(f"{place}the column {name!r} is missing")
    classes = {name or "": number for number, name in enumerate(earlier, SAME_CLASS)}
    pieces = [_convert(table, piece, names, classes) for piece in table.pieces()]
    owners, *columns = map(np.concatenate, zip(*pieces, strict=True))
    merged = {}
    for number, (job_class, routes) in enumerate(earlier.items(), SAME_CLASS):
        olds = routes.sources, routes.targets, routes.new_classes, routes.probabilities
        sources, targets, new_classes, probabilities = (
            np.append(old, new[owners == number]) for old, new in zip(olds, columns, strict=True)
        )
        covers = routes.covers | (np.bincount(sources, minlength=len(names)) > 0)
        merged[job_class] = RouteList(sources, targets, new_classes, probabilities, covers)
    return merged


def _convert(
    table: Table, piece: Piece, names: Names, classes: Mapping[str, int]
) -> list[NDArray[Any]]:
    lines, columns = piece

    def look_up(column: str, what: str, numbers: Mapping[str, int]) -> NDArray[np.int32]:
        cells = columns.get(column, [""] * len(lines))
        try:
            return np.fromiter(map(numbers.__getitem__, cells), np.int32, len(cells))
        except KeyError as error:
            cause = unknown(what, error.args[0], filter(None, numbers))
            line = lines[cells.index(error.args[0])]
            raise pdes.InputError(f"{table.path}:{line}: {column}: {cause}") from None

    cells = table.with_decimal_points(columns["probability"], lines)
    values = {cell: as_number(cell) for cell in set(cells)}
    probabilities = np.fromiter(map(values.__getitem__, cells), float, len(cells))
    for row in np.flatnonzero(~((probabilities >= 0) & (probabilities <= 1 + ROUNDING))):
        raise pdes.InputError(
            f"{table.path}:{lines[row]}: {cells[row]!r} is no probability from 0 to 1"
        )
    return [
        look_up("class", "class", classes),
        look_up("from", "station", names.numbers),
        look_up("to", "station", names.numbers),
        look_up("to_class", "class", classes),
        probabilities,
    ]
