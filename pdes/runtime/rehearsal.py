"""Runs the real kernels on many ranks within this process, over a simulated network."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from typing import Any

from pdes.modeling.model import Model
from pdes.runtime.driver import conclude
from pdes.runtime.files import Destinations
from pdes.runtime.options import checked_options
from pdes.runtime.output import Merger
from pdes.runtime.rank import Plan, Rank
from pdes.runtime.result import Result
from pdes.runtime.summary import statistics_by_report
from pdes.transport.simulated import Network


def rehearse(
    model: Model,
    network: Network,
    *,
    after_step: Callable[[list[Rank]], None] | None = None,
    **settings: Any,
) -> Result:
    """Do what `pdes.run` does, with the ranks stepped in the network's seeded order."""
    size, began = len(network.endpoints), time.perf_counter()
    plan = Plan.of(model, checked_options(model, size, **settings), size)
    destinations = Destinations(plan.options, statistics_by_report(plan))
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(destinations.drafts.abandon)
        ranks = [
            cleanup.enter_context(contextlib.closing(Rank(plan, endpoint)))
            for endpoint in network.endpoints
        ]
        merger = Merger(network.endpoints[0], destinations) if plan.has_output else None
        started = time.perf_counter()
        for rank in ranks:
            rank.begin()
        for chosen in network.schedule(lambda number: ranks[number].kernel.is_done):
            ranks[chosen].step()
            if merger and chosen == 0:
                merger.poll()
            if after_step:
                after_step(ranks)
        seconds = started - began, time.perf_counter() - started
        return conclude(plan, [rank.account() for rank in ranks], destinations, merger, seconds)
