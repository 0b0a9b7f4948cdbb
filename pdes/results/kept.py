"""Makes tables of the fields and the rows that a model keeps."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.compiler.program import CompiledClass
from pdes.modeling.kept import column_kinds, objects, rebuilt
from pdes.modeling.model import Model
from pdes.native import kinds
from pdes.native.struct import value_kind

Table = dict[str, NDArray[Any]]


def kept_columns(parts: list[tuple[CompiledClass, dict[str, Any]]], ids: NDArray[Any]) -> Table:
    """Join the parts of one table, each from one class and rank, in the order of the sorted ids.

    For an LP whose class lacks a field, a column has NaN, 0, False or None.
    """
    pieces: dict[str, list[tuple[NDArray[np.intp], NDArray[Any]]]] = {}
    for compiled, part in parts:
        fields = compiled.layout.fields
        typed = {c: k for name in fields for c, k, _ in column_kinds(fields[name].kind, name)}
        for column, cells in part["kept"].items():
            if isinstance(cells, list):
                cells = objects(
                    [rebuilt(typed[column], c) for c in cells] if column in typed else cells
                )
            pieces.setdefault(column, []).append((np.searchsorted(ids, part["ids"]), cells))
    table = {}
    for column, found in pieces.items():
        dtype = np.result_type(*{cells.dtype for _, cells in found})
        whole = np.full(len(ids), {"f": np.nan, "O": None}.get(dtype.kind, 0), dtype)
        for rows, cells in found:
            whole[rows] = cells
        is_numeric = dtype.kind == "O" and all(isinstance(cell, int | float) for cell in whole)
        table[column] = np.array(whole.tolist()) if is_numeric else whole
    return table


def kept_rows(model: Model, texts: dict[str, list[str]]) -> dict[str, Table]:
    """Read back the lines that were written for each kept record class.

    Rows travel, and are held by checkpoints, as text, in which every float keeps all its bits.
    """
    tables: dict[str, Table] = {}
    for record, chosen in model._kept_rows.items():
        leaves = list(kinds.leaves(value_kind(record, "a row")))
        text = "".join(texts[record.__name__]).replace("True", "1").replace("False", "0")
        dtype = np.dtype([(name, scalar.dtype) for name, scalar, _ in leaves])
        lines = text.splitlines()
        rows = np.loadtxt(lines, dtype, delimiter=",", ndmin=1) if lines else np.empty(0, dtype)
        tables[record.__name__] = {
            name: rows[name].astype(scalar.python)
            for name, scalar, _ in leaves
            if name.partition(".")[0] in chosen
        }
    return tables
