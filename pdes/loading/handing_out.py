"""Builds a model for all the ranks of a run.

Every rank calls a `build` function. But a model file, such as a network's, must be read whole, so
rank 0 alone reads it, and hands the model out: whole if it is small, and else in pieces.
"""

from __future__ import annotations

import contextlib
import pickle
from collections.abc import Mapping
from typing import Any

from pdes.loading.catalog import build_model, is_model_file
from pdes.modeling.model import Model
from pdes.placement.owners import as_data, from_data
from pdes.placement.partition import assign_ranks
from pdes.placement.pieces import piece_of
from pdes.transport.base import Team
from pdes.transport.failures import together

# Every rank gets all of a model with up to so many LPs, so that LPs can move between ranks.
MOST_LPS_WHOLE = 250_000


def build_for_ranks(
    team: Team, name: str, parameters: Mapping[str, str], settings: dict[str, Any]
) -> Model:
    """Pieces fix the partition, which is then put into `settings`."""
    is_read_once = team.size > 1 and is_model_file(name)
    model = whole = None
    placement: list[Any] = []
    with together(team):
        if team.rank == 0 or not is_read_once:
            model = build_model(name, parameters)
        if model and is_read_once:
            if len(model) <= MOST_LPS_WHOLE or settings.get("rebalance"):
                whole = _pickled(model)
            else:
                owners = assign_ranks(model, team.size, settings.get("partition"))
                if _pickled(piece_of(model, owners, team.size)):
                    placement = [len(model), as_data(owners)]
    if is_read_once:
        whole, placement = team.broadcast([whole, placement])
    if placement:
        settings["partition"] = owners = from_data(placement[1], placement[0], team.size)
        for rank in range(1, team.size):
            pieces = {rank: _pickled(piece_of(model, owners, rank))} if model else {}
            whole = next(iter(team.exchange(pieces)), whole)
    with together(team):
        if model is None:
            # These bytes come from this run's own rank 0, and never from a file.
            model = pickle.loads(whole) if whole else build_model(name, parameters)
    return model


def _pickled(model: Model) -> bytes | None:
    """Return None for a model that cannot travel, which every rank must then read itself."""
    import cloudpickle

    with contextlib.suppress(pickle.PicklingError, TypeError, AttributeError):
        return bytes(cloudpickle.dumps(model))
    return None
