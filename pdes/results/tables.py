"""Makes tables, with a row for each LP, from what ranks give of some of their LPs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.modeling.kept import column_kinds, objects
from pdes.modeling.model import Model
from pdes.modeling.statistics import Statistic
from pdes.native.kinds import Scalar
from pdes.native.struct import dtype_of
from pdes.rank.plan import Plan
from pdes.results.kept import kept_columns
from pdes.results.pooled import Statistics

Table = dict[str, NDArray[Any]]
Tables = dict[str, Table]


def tabulate(
    plan: Plan, statistics: Statistics, names: dict[str, list[str]], pieces: list[list[Any]]
) -> Tables:
    """`pieces` are results of `final_values`. The columns are the same, whichever LPs they hold."""
    tables = {}
    for report, its_names in names.items():
        by_class = [
            (compiled, piece[number])
            for number, compiled in enumerate(plan.program.classes)
            if compiled.schema.report_name == report
            for piece in pieces
        ]
        parts = [part for _, part in by_class]
        ids = np.sort(np.concatenate([part["ids"] for part in parts]), kind="stable")
        table: Table = {"id": ids.astype(np.int64), "name": _names(plan.model, ids)}
        places = [np.searchsorted(ids, part["ids"]) for part in parts]
        for name in its_names:
            # LPs that lack the statistic have a count of 0, and no other figures.
            columns = {
                figure: np.full(len(ids), np.nan if dtype.kind == "f" else 0, dtype)
                for figure, dtype in _figure_types(statistics.struct(report, name)).items()
            }
            for part, rows in zip(parts, places, strict=True):
                holders, figures = part["statistics"].get(name, (None, {}))
                for figure, values in figures.items():
                    columns[figure][rows if holders is None else rows[holders]] = values
            table |= {f"{name}.{figure}": values for figure, values in columns.items()}
        tables[report] = table | kept_columns(by_class, ids)
    return tables


def _figure_types(struct: type[Statistic]) -> dict[str, np.dtype[Any]]:
    nothing = np.zeros(0, dtype_of(struct))
    state = {member: nothing[member] for member in nothing.dtype.names or ()}
    state |= dict.fromkeys(("_items", "_first_item"), np.zeros(0, np.int64))
    return {figure: values.dtype for figure, values in struct._figures(state, 0.0, 1.0).items()}


def _names(model: Model, ids: NDArray[Any]) -> NDArray[np.object_]:
    names = np.full(len(ids), "", object)
    named = [group for group in model._groups if group._names is not None]
    bounds = np.searchsorted(ids, [(group._span.start, group._span.stop) for group in named])
    for group, (start, stop) in zip(named, bounds.tolist(), strict=True):
        if start < stop:
            names[start:stop] = group._names_at(ids[start:stop].astype(np.int64) - group._first)
    return names


def keeps_only_numbers(plan: Plan) -> bool:
    """Any other kept column has a type that only all its values together can tell."""
    for compiled in plan.program.classes:
        for name in plan.model._kept_fields(compiled.schema.cls):
            field = compiled.layout.fields.get(name)
            kinds = [kind for _, kind, _ in column_kinds(field.kind, name)] if field else [None]
            if not all(isinstance(kind, Scalar) for kind in kinds):
                return False
    return True


def chosen_rows(tables: Tables, rows: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return some rows of some tables, as plain data."""
    return {
        name: {
            title: column[chosen].tolist() if column.dtype.kind not in "biuf" else column[chosen]
            for title, column in tables[name].items()
        }
        for name, chosen in rows.items()
    }


def joined_rows(choices: Iterable[dict[str, dict[str, Any]]]) -> Tables:
    """Make tables, in the order of the ids, of several results of `chosen_rows`."""
    parts: dict[str, list[dict[str, Any]]] = {}
    for choice in choices:
        for name, columns in choice.items():
            parts.setdefault(name, []).append(columns)
    tables = {}
    for name, pieces in parts.items():
        table = {title: _joined([piece[title] for piece in pieces]) for title in pieces[0]}
        order = np.argsort(table["id"])
        tables[name] = {title: column[order] for title, column in table.items()}
    return tables


def _joined(cells: list[Any]) -> NDArray[Any]:
    return np.concatenate([objects(some) if isinstance(some, list) else some for some in cells])
