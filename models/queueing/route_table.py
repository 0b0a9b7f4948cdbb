"""Reads a network's table of routes, which is a list or a matrix."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import pdes

from .columns import Names, Numbering
from .keys import unknown
from .routes import ROUNDING, SAME_CLASS, RouteList

NOTES = ("note", "notes", "comment", "comments", "remarks", "description")
_CLASSES = ("class", "to_class")
_PERCENT = ("percent", "percentage", "%", "probability %", "probability (%)", "probability [%]")
# Corners that announce a matrix with the targets in its rows.
_TRANSPOSED = ("to/from", "to\\from")
# A worksheet has no more columns.
_WIDEST_MATRIX = 1 << 14


class _Entries(NamedTuple):
    """A table's routes: the row that gives each, its two stations, and its probability."""

    sheet: pdes.Sheet
    rows: NDArray[np.intp]
    # For each row, even one of a matrix that holds only zeros.
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    probabilities: NDArray[np.float64]


def read_routes(
    path: Path, names: Names, earlier: Mapping[str | None, RouteList]
) -> dict[str | None, RouteList]:
    """Add a table's routes to those of each class. The first entry, None, is for all classes."""
    sheet, rows, sources, targets, probabilities = _entries(path, names)
    classes = Numbering((name or "" for name in earlier), SAME_CLASS)
    owners = _look_up(sheet, "class", classes)
    new_classes = _look_up(sheet, "to_class", classes)
    columns: list[NDArray[Any]] = [sources[rows], targets, new_classes[rows], probabilities]
    names.warnings += sheet.warnings if len(sheet) else [f"{path} has a header but no routes"]
    merged = {}
    for number, (job_class, routes) in enumerate(earlier.items(), SAME_CLASS):
        chosen = owners[rows] == number
        olds: Any = routes.sources, routes.targets, routes.new_classes, routes.probabilities
        joined = [np.append(old, new[chosen]) for old, new in zip(olds, columns, strict=True)]
        covers = routes.covers | (np.bincount(sources[owners == number], minlength=len(names)) > 0)
        merged[job_class] = RouteList(joined[0], joined[1], joined[2], joined[3], covers)
        _warn_of_repeats(merged[job_class], sheet, rows[chosen], names)
    return merged


def _entries(path: Path, names: Names) -> _Entries:
    optional = [*_CLASSES, *NOTES]
    try:
        required = ["from", "to", "probability"]
        sheet = pdes.read_table(path, required=required, optional=optional, strict=True)
    except pdes.InputError as refusal:
        as_list = refusal
    else:
        return _list(sheet, "probability", names)
    stations = names.texts if len(names) <= _WIDEST_MATRIX else []
    optional += ["to", "probability", *_PERCENT, *_TRANSPOSED, *stations]
    read = functools.partial(pdes.read_table, path, optional=optional, row_names="from")
    headings = set(read().columns) - {*_CLASSES, *NOTES}
    for percent in _PERCENT:
        if headings == {"from", "to", percent}:
            return _list(read(strict=True), percent, names)
    if "probability" in headings or headings.isdisjoint(stations):
        raise as_list
    others = sorted(headings - {"from", *stations})
    if others or "from" not in headings:
        found = f", and no column {others[0]!r}" if others else ""
        raise pdes.InputError(
            f"{path}: a matrix of routes has the station that jobs come from in its first column, "
            f"then a column for each station that they go to{found}"
        )
    return _matrix(read(strict=True), headings - {"from"}, names)


def _list(sheet: pdes.Sheet, column: str, names: Names) -> _Entries:
    sources, targets = (_look_up(sheet, end, names.numbers) for end in ("from", "to"))
    rows = np.arange(len(sheet))
    return _Entries(sheet, rows, sources, targets, _probabilities(sheet, column, None))


def _matrix(sheet: pdes.Sheet, stations: set[str], names: Names) -> _Entries:
    sources = _look_up(sheet, "from", names.numbers)
    rows, targets, probabilities = [], [], []
    for column in filter(stations.__contains__, sheet.columns):
        values = _probabilities(sheet, column, 0.0)
        rows.append(np.flatnonzero(values))
        targets.append(np.full(len(rows[-1]), names.numbers[column], np.int32))
        probabilities.append(values[rows[-1]])
    join = np.concatenate
    return _Entries(sheet, join(rows), sources, join(targets), join(probabilities))


def _look_up(sheet: pdes.Sheet, column: str, numbers: Mapping[str, int]) -> NDArray[np.int32]:
    if column not in sheet:
        return np.full(len(sheet), SAME_CLASS, np.int32)
    cells = sheet.text(column)
    try:
        return np.fromiter(map(numbers.__getitem__, cells), np.int32, len(cells))
    except KeyError as error:
        what = "class" if column in _CLASSES else "station"
        cause = unknown(what, error.args[0], filter(None, numbers))
        place = sheet.where(cells.index(error.args[0]))
        raise pdes.InputError(f"{place}: {column}: {cause}") from None


def _probabilities(sheet: pdes.Sheet, column: str, default: float | None) -> NDArray[np.float64]:
    values = sheet.numbers(column, default=default, percent=True)
    if column in _PERCENT and default is None:
        # An exponent keeps 7 equal to 0.07 to the last bit, as a division would not.
        is_bare = ~np.strings.endswith(sheet.text(column), "%") & (np.abs(values) < 1e15)
        values[is_bare] = [float(f"{value:.15f}e-2") for value in values[is_bare].tolist()]
    if (wrong := (values < 0) | (values > 1 + ROUNDING)).any():
        row = int(wrong.argmax())
        hint = f"; write a percentage as {values[row]:g}%" * bool(1 < values[row] <= 100)
        raise pdes.InputError(
            f"{sheet.where(row)}: {values[row]:g} is no probability from 0 to 1{hint}"
        )
    return values


def _warn_of_repeats(
    routes: RouteList, sheet: pdes.Sheet, rows: NDArray[np.intp], names: Names
) -> None:
    """`rows` are those of the last routes. The ones before them come from the stations' keys."""
    if not rows.size:
        return
    pairs = routes.sources.astype(np.int64) * len(names) + routes.targets
    keys = pairs * (int(routes.new_classes.max()) + 2) + routes.new_classes
    order = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    if repeats.size:
        first, second = order[repeats[0] : repeats[0] + 2].tolist()
        source, target = int(routes.sources[first]), int(routes.targets[first])
        before = len(keys) - len(rows)
        own = names.locate(source, "routes").rstrip(": ")
        here, there = (
            sheet.where(rows[at - before]) if at >= before else own for at in (second, first)
        )
        others = f" ({repeats.size - 1:,} more routes are repeated)" * (repeats.size > 1)
        names.warnings.append(
            f"{here}: the route from {names.texts[source]!r} to {names.texts[target]!r} is also "
            f"at {there}; their probabilities are added{others}"
        )
