"""What every rank works out alike before it sets up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pdes.compiler.program import Program, plan_program
from pdes.modeling.model import Model
from pdes.placement.links import exchange_borders
from pdes.placement.owners import Owners, as_data, blocks, from_data
from pdes.placement.partition import assign_ranks
from pdes.rank.options import Options
from pdes.transport.base import Team
from pdes.transport.failures import together
from pdes.transport.solo import SoloTeam


@dataclass(frozen=True)
class Plan:
    model: Model
    options: Options
    program: Program
    ranks: int
    owners: Owners
    # Takes a record class's name and columns of its rows, if each process writes its own.
    write_rows: Callable[[str, dict[str, Any]], None] | None = None

    @classmethod
    def of(cls, model: Model, options: Options, ranks: int) -> Plan:
        return cls.unplaced(model, options).spread_over(SoloTeam(), ranks)

    @classmethod
    def unplaced(cls, model: Model, options: Options) -> Plan:
        """Return a plan with all the LPs on one rank, whatever the options say."""
        program = plan_program(model, interpret=options.interpret)
        return cls(model, options, program, 1, blocks(len(model), 1))

    def spread_over(self, team: Team, ranks: int) -> Plan:
        """Return this plan for so many ranks. Rank 0 finds the partition on behalf of all."""
        found = None
        with together(team):
            if team.rank == 0:
                found = as_data(assign_ranks(self.model, ranks, self.options.partition))
        owners = from_data(team.broadcast(found), len(self.model), ranks)
        exchange_borders(team, self.model, owners)
        return replace(self, ranks=ranks, owners=owners)

    @property
    def has_output(self) -> bool:
        return self.options.trace is not None or self.program.uses("log", "write")
