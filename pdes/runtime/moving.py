"""Moves LPs between ranks during a pause, as a checkpoint and its resumption would, in memory."""

from __future__ import annotations

import math
from dataclasses import replace

from pdes.checkpoint import state
from pdes.checkpoint.splitting import split_state
from pdes.modeling.lp import LP
from pdes.modeling.python_lp import PythonLP
from pdes.placement.links import exchange_borders
from pdes.placement.owners import Owners
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.transport.base import Team
from pdes.transport.failures import together


def can_move(plan: Plan) -> bool:
    """Moving sets every rank up again, so every LP's state must be one that is saved whole."""
    return plan.ranks > 1 and all(_is_saved_whole(each.schema.cls) for each in plan.program.classes)


def _is_saved_whole(cls: type[LP]) -> bool:
    if not issubclass(cls, PythonLP):
        return cls._pdes_moves
    # The modeller's own `save_state` may leave out what `start` has made.
    return cls._pdes_moves and cls._pdes_rolls_back and cls.save_state is PythonLP.save_state


def move_lps(team: Team, ranks: list[Rank], owners: Owners) -> Plan:
    """All ranks must be done at one point, with their output written. Return the new plan."""
    plan, point = replace(ranks[0].plan, owners=owners), ranks[0].kernel.end
    stops = team.gather(min(rank.uncommitted.horizon for rank in ranks))
    stop = team.broadcast(min(map(tuple, stops), default=None))
    exchange_borders(team, plan.model, owners)
    with together(team):
        leaving = [split_state(state.capture(rank), owners) for rank in ranks]
    if team.size > 1:
        arrived = [(ranks[0], piece) for piece in team.exchange(leaving[0])]
    else:
        arrived = [(ranks[to], piece) for pieces in leaving for to, piece in pieces.items()]
    with together(team):
        # The pieces may be views of the old memory, so that is freed last.
        earlier = [rank.set_up_again(plan) for rank in ranks]
        for rank, piece in arrived:
            state.restore(rank, piece)
        for rank, engine in zip(ranks, earlier, strict=True):
            engine.close()
            if stop[0] < math.inf:
                rank.uncommitted.stop_at(stop)
            rank.start(call_start=False)
    for rank in ranks:
        rank.begin()
        rank.kernel.bound = point
    return plan
