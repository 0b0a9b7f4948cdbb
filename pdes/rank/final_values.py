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


def statistics_of(cohort: Cohort) -> dict[str, Columns]:
    """Return a copy of each statistic's members, and of its items if it is a container.

    An array's statistics are named as in "sent[2]". Each has the `_ids` of the LPs that have it.
    """
    found = {}
    for block in cohort.blocks:
        if block.holds(Statistic) and not block.levels:
            found[block.path] = _members(block, slice(None))
        elif block.holds(Statistic):
            ids = block.per_row(cohort.ids)
            for index, rows in _rows_by_index(block):
                name = block.field + "".join(f"[{number}]" for number in index)
                found[name] = _members(block, rows) | {"_ids": ids[rows]}
    return found


def _members(block: Block, rows: Any) -> Columns:
    records = block.records[rows]
    columns = {member: records[member].copy() for member in records.dtype.names or ()}
    if block.holds(Container):
        del columns["_store"]
        columns["_items"] = block.single_words(rows)
    return columns


def _rows_by_index(block: Block) -> Iterator[tuple[list[int], NDArray[np.intp]]]:
    indices = np.array(block.indices())
    order = np.lexsort(indices[::-1])
    starts = np.flatnonzero(np.diff(indices[:, order], prepend=-1).any(axis=0))
    for start, rows in zip(starts, np.split(order, starts[1:]), strict=False):
        yield indices[:, order[start]].tolist(), rows


def kept_of(cohort: Cohort, model: Model, interpreter: Interpreter | None) -> dict[str, Any]:
    """Return an array or a list for each column of the fields that the model keeps."""
    found: dict[str, Any] = {}
    for name in model._kept_fields(cohort.compiled.schema.cls):
        if name not in cohort.compiled.layout.fields:
            assert interpreter is not None
            values = [interpreter.attribute(lp, name) for lp in cohort.ids.tolist()]
            found |= attribute_columns(name, cohort.compiled.schema.attributes[name][0], values)
            continue
        words = cohort.field_words(name)
        for column, kind, offset in column_kinds(cohort.compiled.layout.fields[name].kind, name):
            cells = words[:, offset // WORD]
            if isinstance(kind, Scalar):
                found[column] = cells.view(kind.dtype).astype(kind.python)
            else:
                found[column] = [plain_value(kind, at) for at in addresses_of(cells).tolist()]
    return found
