"""Runs the real kernels on many ranks within this process, over a simulated network."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pdes.checkpoint.origin import Origin
from pdes.engine.interface import cell
from pdes.kernels.timewarp import TimeWarp
from pdes.modeling.model import Model
from pdes.rank.rank import Rank
from pdes.results.merger import Merger
from pdes.results.result import Result
from pdes.runtime.driver import run_model
from pdes.transport.simulated import Network
from pdes.transport.solo import SoloTeam


def run_simulated(
    model: Model,
    network: Network,
    *,
    after_step: Callable[[list[Rank]], None] | None = None,
    origin: Origin | None = None,
    forced_rollbacks: float = 0.0,
    **settings: Any,
) -> Result:
    """Do what `pdes.run` does, with the ranks stepped in the network's seeded order.

    `forced_rollbacks` is the chance that a Time Warp rank, on learning a new GVT, undoes all that
    it has done beyond it.
    """

    if forced_rollbacks:
        settings.setdefault("kernel", "timewarp")

    def drive(ranks: list[Rank], merger: Merger | None, may_pause: bool) -> None:
        done = [cell(rank.kernel, "is_done") for rank in ranks]
        for chosen in network.schedule(lambda number: done[number].value):
            kernel = ranks[chosen].kernel
            if not may_pause:
                kernel.wants_pause = False
            if forced_rollbacks and isinstance(kernel, TimeWarp):
                kernel.is_rollback_forced = network.random.random() < forced_rollbacks
            ranks[chosen].step()
            if merger and chosen == 0:
                merger.poll()
            if after_step:
                after_step(ranks)

    return run_model(
        SoloTeam(), model, settings, origin=origin, stand_in=(network.endpoints, drive)
    )
