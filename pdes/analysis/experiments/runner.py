"""Deals runs out to the ranks in waves, until rank 0 has a complete sample."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pdes import errors
from pdes.analysis.experiments.design import Design, Run
from pdes.analysis.experiments.journal import Journal, Record
from pdes.analysis.experiments.measures import measure
from pdes.analysis.experiments.sample import Sample
from pdes.analysis.experiments.scenarios import Scenario, in_scenario
from pdes.runtime.stepping import Observer
from pdes.transport.base import Team
from pdes.transport.failures import is_agreed, together
from pdes.transport.solo import SoloTeam

# Ranks meet about this often, unless a single run takes longer.
WAVE_SECONDS = 1.0

# Is told about how many runs have been made, and about how many will be, apart from saved ones.
Tracker = Callable[[int, int], None]
# A run, with the class and the text of its error.
Failure = tuple[Run, str, str]


@dataclass
class Runner:
    """Every rank has one. `sample`, `tracker` and `observer` exist on rank 0 alone."""

    team: Team
    design: Design
    scenarios: Sequence[Scenario]
    journal: Journal | None
    sample: Sample | None
    tracker: Tracker | None
    observer: Observer | None

    def __post_init__(self) -> None:
        self._workers = 1 if self.design.shares_runs else self.team.size
        self._rounds, self._made = 1, 0

    def complete(self) -> None:
        while wave := self.team.broadcast(self._next_wave()):
            began = time.perf_counter()
            outcomes = self.team.gather(self._work([Run(*run) for run in wave]))
            with together(self.team):
                self._take(outcomes)
            if time.perf_counter() - began < WAVE_SECONDS / 2:
                self._rounds *= 2

    def _next_wave(self) -> list[Run]:
        """Give each rank as many runs of each scenario, since scenarios differ in cost."""
        sample = self.sample
        if sample is None or sample.is_complete:
            return []
        wanted = max(1.0, min(sample.likely_size, self.design.cap) - len(sample))
        self._rounds = min(self._rounds, self.design.cap)
        rounds = min(self._rounds, math.ceil(wanted / self._workers))
        stop = min(len(sample) + rounds * self._workers, self.design.cap)
        return sample.missing(len(sample), stop)

    def _work(self, wave: list[Run]) -> tuple[list[tuple[Run, Record]], Failure | None]:
        """Make this rank's runs, up to the first that fails."""
        team, is_keeper = self.team, self.team.rank == 0
        if not self.design.shares_runs:
            by_scenario = sorted(wave, key=lambda run: (run.scenario, run))
            wave = sorted(by_scenario[team.rank :: team.size])
            team, is_keeper = SoloTeam(), True
        finished: list[tuple[Run, Record]] = []
        for run in wave:
            try:
                scenario = self.scenarios[run.scenario]
                record = measure(team, scenario, run, self.design.kernel, self.observer)
                with together(team):
                    if is_keeper and self.journal:
                        self.journal.append(self.team.rank, run, record)
            except errors.Error as error:
                if team.size > 1 and not is_agreed(error):
                    raise
                return finished, (run, type(error).__name__, str(error))
            if is_keeper:
                finished.append((run, record))
                self._track()
        return finished, None

    def _track(self) -> None:
        """Within a wave, rank 0 takes the others to be as far as it is."""
        self._made += self._workers
        if self.tracker and self.sample is not None:
            width = len(self.sample.runs(0, 1))
            total = width * math.ceil(min(self.sample.likely_size, self.design.cap))
            total = max(1, total - len(self.sample.saved))
            self.tracker(min(self._made, total), total)

    def _take(self, outcomes: list[Any]) -> None:
        if self.sample is None:
            return
        self.sample.extend({Run(*run): record for some, _ in outcomes for run, record in some})
        self._made = len(self.sample.records) - len(self.sample.saved)
        failures = [(Run(*failure[0]), *failure[1:]) for _, failure in outcomes if failure]
        # A run beyond the complete sample would not have been made by fewer ranks.
        if failures and not self.sample.is_complete:
            run, kind, text = min(failures)
            place = f"replication {run.replication}" + " (antithetic)" * run.antithetic
            label = self.scenarios[run.scenario].label
            raise getattr(errors, str(kind))(in_scenario(label, f"{place}: {text}"))
