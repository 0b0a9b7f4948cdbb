"""Runs the real kernels on many ranks within this process, over a simulated network."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from pdes.checkpoint.origin import Origin
from pdes.engine.interface import cell
from pdes.kernels.timewarp import TimeWarp
from pdes.modeling.model import Model
from pdes.placement.owners import Listed, Owners
from pdes.rank.rank import Rank
from pdes.results.merger import Merger
from pdes.results.result import Result
from pdes.runtime.driver import run_model
from pdes.transport.simulated import Network
from pdes.transport.solo import SoloTeam

EAGER_MOVES = 2


def run_simulated(
    model: Model,
    network: Network,
    *,
    after_step: Callable[[list[Rank]], None] | None = None,
    origin: Origin | None = None,
    forced_rollbacks: float = 0.0,
    forced_moves: float = 0.0,
    **settings: Any,
) -> Result:
    """Do what `pdes.run` does, with the ranks stepped in the network's seeded order.

    `forced_rollbacks` is the chance that a Time Warp rank, on learning a new GVT, undoes all that
    it has done beyond it. `forced_moves` is the chance, at each step, of a pause in which the LPs
    move to ranks drawn at random.
    """

    if forced_rollbacks:
        settings.setdefault("kernel", "timewarp")

    def drive(ranks: list[Rank], merger: Merger | None, may_pause: bool) -> None:
        done = [cell(rank.kernel, "is_done") for rank in ranks]
        for chosen in network.schedule(lambda number: done[number].value):
            kernel = ranks[chosen].kernel
            if not may_pause:
                kernel.wants_pause = False
            elif forced_moves and network.random.random() < forced_moves:
                kernel.wants_pause = True
            if forced_rollbacks and isinstance(kernel, TimeWarp):
                kernel.is_rollback_forced = network.random.random() < forced_rollbacks
            ranks[chosen].step()
            if merger and chosen == 0:
                merger.poll()
            if after_step:
                after_step(ranks)

    stand_in = network.endpoints, drive, _RandomMoves(network.random) if forced_moves else None
    return run_model(SoloTeam(), model, settings, origin=origin, stand_in=stand_in)


class _RandomMoves:
    due = math.inf

    def __init__(self, dice: random.Random) -> None:
        self._dice, self._reviews = dice, 0

    def review(self, rank: Rank) -> Owners | None:
        """Moves grow ever rarer, since each takes far longer than a step."""
        plan, self._reviews = rank.plan, self._reviews + 1
        if self._dice.random() > EAGER_MOVES / self._reviews**2:
            return None
        ranks = range(self._dice.choice([plan.ranks, self._dice.randint(1, plan.ranks)]))
        return Listed(np.array(self._dice.choices(ranks, k=len(plan.model))), plan.ranks)

    def begin_period(self, rank: Rank, time_reached: float) -> None:
        """It measures nothing."""
