"""What one rank's LPs contribute to the tables of a result."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pdes.modeling.containers import Container
from pdes.modeling.kept import attribute_columns, column_kinds, plain_value
from pdes.modeling.model import Model
from pdes.modeling.statistics import Statistic
from pdes.native.kinds import WORD, Scalar
from pdes.rank.blocks import Block, addresses_of
from pdes.rank.population import Cohort

if TYPE_CHECKING:
    from pdes.interpreted.interpreter import Interpreter

Columns = dict[str, NDArray[Any]]
Rows = NDArray[np.intp] | None


def final_values(
    cohort: Cohort,
    model: Model,
    interpreter: Interpreter | None,
    ids: range,
    times: tuple[float, float],
) -> dict[str, Any]:
    """Return the figures and kept fields of a cohort's LPs within a range of ids, as plain data."""
    lps = slice(*np.searchsorted(cohort.ids, [ids.start, ids.stop]))
    blocks = [block.of_lps(lps) for block in cohort.blocks if block.holds(Statistic)]
    with np.errstate(all="ignore"):
        statistics = {
            name: (holders, block.struct._figures(_members(block, rows), *times))
            for name, block, rows, holders in statistics_in(blocks if lps.start < lps.stop else [])
        }
    kept = _kept(cohort, lps, model, interpreter)
    return {"ids": cohort.ids[lps], "statistics": statistics, "kept": kept}


def statistics_in(blocks: list[Block]) -> Iterator[tuple[str, Block, Rows, Rows]]:
    """Yield each statistic's name, its block, its rows there, and the places of their LPs.

    An array's statistics are named as in "sent[2]". Any other has a row for each LP, so both None.
    """
    for block in blocks:
        if block.holds(Statistic) and not block.levels:
            yield block.path, block, None, None
        elif block.holds(Statistic):
            holders = block.per_row(np.arange(len(block.levels[0])))
            for index, rows in _rows_by_index(block):
                yield block.field + "".join(f"[{n}]" for n in index), block, rows, holders[rows]


def _members(block: Block, rows: Rows) -> Columns:
    chosen = slice(None) if rows is None else rows
    records = block.records[chosen]
    columns = {member: records[member].copy() for member in records.dtype.names or ()}
    if block.holds(Container):
        lengths = columns["_end"] - columns["_start"]
        columns["_items"] = block.single_words(chosen)
        columns["_first_item"] = np.cumsum(lengths) - lengths
    return columns


def _rows_by_index(block: Block) -> Iterator[tuple[list[int], NDArray[np.intp]]]:
    indices = np.array(block.indices())
    order = np.lexsort(indices[::-1])
    starts = np.flatnonzero(np.diff(indices[:, order], prepend=-1).any(axis=0))
    for start, rows in zip(starts, np.split(order, starts[1:]), strict=False):
        yield indices[:, order[start]].tolist(), rows


def _kept(
    cohort: Cohort, lps: slice, model: Model, interpreter: Interpreter | None
) -> dict[str, Any]:
    """Return an array or a list for each column of the fields that the model keeps."""
    found: dict[str, Any] = {}
    for name in model._kept_fields(cohort.compiled.schema.cls):
        if name not in cohort.compiled.layout.fields:
            assert interpreter is not None
            values = [interpreter.attribute(lp, name) for lp in cohort.ids[lps].tolist()]
            found |= attribute_columns(name, cohort.compiled.schema.attributes[name][0], values)
            continue
        words = cohort.field_words(name)[lps]
        for column, kind, offset in column_kinds(cohort.compiled.layout.fields[name].kind, name):
            cells = words[:, offset // WORD]
            if isinstance(kind, Scalar):
                found[column] = cells.view(kind.dtype).astype(kind.python)
            else:
                found[column] = [plain_value(kind, at) for at in addresses_of(cells).tolist()]
    return found
