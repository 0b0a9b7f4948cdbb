"""Cuts out of a model what one rank needs of it."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.modeling.computed import Piece
from pdes.modeling.group import Group
from pdes.modeling.links import Loads
from pdes.modeling.model import Model
from pdes.modeling.values import Choice
from pdes.native.kinds import ReadOnlyArray
from pdes.placement.links import links_from
from pdes.placement.loads import loads_of
from pdes.placement.owners import Owners


def piece_of(model: Model, owners: Owners, rank: int) -> Model:
    """Return a model with the values, names and links of one rank's LPs, and all shared tables."""
    ids, piece = owners.ids_of(rank).astype(np.int64), copy.copy(model)
    piece._is_piece, piece._names = True, set()
    piece._groups = [_piece_of_group(group, ids) for group in model._groups]
    piece._links = [links_from(model, owners, rank)] if model._links else []
    piece._loads = [Loads(ids, loads_of(model, ids))] if model._loads else []
    piece._pools = {label: lps[owners.of(lps) == rank] for label, lps in model._pools.items()}
    return piece


def _piece_of_group(group: Group, ids: NDArray[np.int64]) -> Group:
    start, stop = np.searchsorted(ids, [group._span.start, group._span.stop])
    places, piece = ids[start:stop] - group._first, copy.copy(group)
    if isinstance(group._names, list):
        piece._names = Piece(group._names_at(places), places)
    piece._values = dict(group._values)
    for name, field in group._schema.fields.items():
        if name in group._values and not isinstance(field.kind, ReadOnlyArray):
            piece._values[name] = _piece_of_value(group._values[name], places)
    return piece


def _piece_of_value(value: Any, places: NDArray[np.int64]) -> Any:
    if isinstance(value, np.ndarray) and len(value) > 1:
        return Piece(value[places], places)
    if isinstance(value, Choice) and value.index is not None:
        used, index = np.unique(value.index[places], return_inverse=True)
        return Piece(Choice([value.distinct[at] for at in used], index), places)
    return value
