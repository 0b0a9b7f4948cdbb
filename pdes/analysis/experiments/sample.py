"""Takes finished runs into an experiment's sample in order, and says when there are enough.

The sample is always replications 0 to n - 1, for the least n that will do. So the result cannot
depend on how many ranks there were, on how far they ran ahead, or on an interruption.
"""

from __future__ import annotations

import math
from collections import defaultdict

from pdes.analysis.experiments.design import Design, Run
from pdes.analysis.experiments.intervals import Moments
from pdes.analysis.experiments.journal import Record
from pdes.analysis.experiments.measures import chosen_figures, figures_of

Observation = dict[str, float | None]


class Sample:
    def __init__(self, design: Design, scenarios: int, saved: dict[Run, Record]) -> None:
        self.design, self.records, self.saved = design, saved, set(saved)
        # For each scenario, each replication's figures. An antithetic pair gives its average.
        self.observations: list[list[Observation]] = [[] for _ in range(scenarios)]
        # The full names of the figures that the user named.
        self.chosen: list[str] = []
        self._moments: dict[tuple[int, str], Moments] = defaultdict(Moments)
        self.extend({})

    def __len__(self) -> int:
        return len(self.observations[0])

    @property
    def is_precise(self) -> bool:
        return self.design.precision is not None and self.precision <= self.design.precision

    @property
    def is_complete(self) -> bool:
        size = len(self)
        return size >= self.design.cap or (size >= self.design.replications and self.is_precise)

    @property
    def precision(self) -> float:
        """The widest relative half-width of a chosen figure in any scenario."""
        widths = [m.relative_half_width(self.design.confidence) for m in self._moments.values()]
        return max((math.inf if math.isnan(width) else width for width in widths), default=math.inf)

    @property
    def likely_size(self) -> float:
        """How many replications the precision calls for, if the spread stays as it is."""
        if self.design.precision is None or len(self) < self.design.replications:
            return self.design.replications
        ratio = self.precision / self.design.precision
        return len(self) * ratio * ratio

    @property
    def reused(self) -> int:
        return sum(run in self.saved for run in self.runs(0, len(self)))

    def runs(self, start: int, stop: int) -> list[Run]:
        """Return the runs of a range of replications, in order."""
        return [
            run
            for replication in range(start, stop)
            for scenario in range(len(self.observations))
            for run in self.design.runs(replication, scenario)
        ]

    def missing(self, start: int, stop: int) -> list[Run]:
        return [run for run in self.runs(start, stop) if run not in self.records]

    def extend(self, finished: dict[Run, Record]) -> None:
        self.records |= finished
        while not self.is_complete and not self.missing(size := len(self), size + 1):
            if size == 0:
                firsts = [self.records[run] for run in self.runs(0, 1)]
                self.chosen = chosen_figures(self.design, firsts)
            for scenario, observations in enumerate(self.observations):
                runs = self.design.runs(size, scenario)
                observations.append(_average([figures_of(self.records[run]) for run in runs]))
                for name in self.chosen:
                    if name in observations[0]:
                        self._moments[scenario, name].add(observations[-1].get(name))


def _average(runs: list[Observation]) -> Observation:
    if len(runs) == 1:
        return runs[0]
    plain, mirrored = runs
    pairs = {name: (value, mirrored.get(name)) for name, value in plain.items()}
    return {name: None if a is None or b is None else (a + b) / 2 for name, (a, b) in pairs.items()}
