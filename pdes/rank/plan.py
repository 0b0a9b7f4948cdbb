"""What every rank works out alike before it sets up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdes.compiler.program import Program, plan_program
from pdes.modeling.model import Model
from pdes.placement.partition import assign_ranks
from pdes.rank.options import Options


@dataclass(frozen=True)
class Plan:
    model: Model
    options: Options
    program: Program
    ranks: int
    owners: NDArray[np.int32]

    @classmethod
    def of(cls, model: Model, options: Options, ranks: int) -> Plan:
        owners = assign_ranks(model, ranks, options.partition)
        return cls(model, options, plan_program(model, interpret=options.interpret), ranks, owners)

    @property
    def has_output(self) -> bool:
        return self.options.trace is not None or self.program.uses("log", "write")
