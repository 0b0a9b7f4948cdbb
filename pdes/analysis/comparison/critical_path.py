"""Measures the longest chain of events that must run one after another."""

from __future__ import annotations

import contextlib
from typing import Any, NamedTuple

from pdes.errors import RunError
from pdes.modeling.model import Model
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.results.summary import describe_fault
from pdes.runtime.stepping import SLICE_SECONDS
from pdes.transport.solo import SoloTransport


class CriticalPath(NamedTuple):
    """With events of equal cost, no kernel can be faster than sequential by more than the ratio."""

    events: int
    length: int


def critical_path(model: Model, **settings: Any) -> CriticalPath:
    """Run the model sequentially. An event follows its cause and its LP's previous event."""
    plan = Plan.of(model, checked_options(model, 1, **settings), 1)
    with contextlib.closing(Rank(plan, SoloTransport())) as rank:
        rank.engine.core.critical_path = 0
        rank.start()
        rank.begin()
        while not rank.kernel.is_done:
            rank.step(SLICE_SECONDS)
            rank.uncommitted.release(rank.kernel.bound)
        if rank.uncommitted.fault:
            raise RunError(describe_fault(plan, rank.uncommitted.fault))
        return CriticalPath(rank.engine.status.processed, rank.engine.core.critical_path)
