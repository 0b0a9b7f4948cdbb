"""A run's outer loop: stretches of simulation, with samples and checkpoints between them.

After each stretch the kernels are done, so every rank holds exactly the committed state at one
point of virtual time.
"""

from __future__ import annotations

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdes.checkpoint.origin import Origin
from pdes.checkpoint.schedule import CheckpointSchedule
from pdes.checkpoint.writer import CheckpointWriter
from pdes.engine.points import END_OF_TIME
from pdes.errors import RunError
from pdes.modeling.report import Report
from pdes.rank.options import MOST_SAMPLES
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.results.destinations import Destinations
from pdes.results.kept import kept_rows
from pdes.results.merger import Merger
from pdes.results.parquet import ParquetFiles
from pdes.results.pooled import Statistics
from pdes.results.result import Result
from pdes.results.samples import Samples
from pdes.results.summary import describe_fault, end_time, first_fault, summarise
from pdes.runtime.collecting import Collector, Write
from pdes.runtime.moving import move_lps
from pdes.runtime.peak_memory import peak_memory
from pdes.runtime.profile import collect_profile, hot_spots
from pdes.runtime.reviews import Reviewer
from pdes.transport.base import Team
from pdes.transport.failures import together

_log = logging.getLogger("pdes")

# Steps this process's ranks until their kernels are done; the flag says whether they may pause.
Drive = Callable[[list[Rank], Merger | None, bool], None]


class Outputs(NamedTuple):
    """`destinations` and `merger` exist on rank 0 alone, and `own_files` only under Parquet."""

    statistics: Statistics
    destinations: Destinations | None
    merger: Merger | None
    own_files: ParquetFiles | None
    watched: list[int]


@dataclass
class RunLoop:
    """Every process follows it alike."""

    team: Team
    plan: Plan
    ranks: list[Rank]
    drive: Drive
    schedule: CheckpointSchedule
    outputs: Outputs
    writer: CheckpointWriter | None
    origin: Origin | None
    reviewer: Reviewer | None

    def __post_init__(self) -> None:
        self.destinations, self.merger = self.outputs.destinations, self.outputs.merger
        earlier = self.origin.manifest if self.origin else {}
        self._time: float = earlier.get("time", 0.0)
        self._earlier_counts: Counter[str] = Counter(earlier.get("counts", {}))
        self._samples = Samples(earlier.get("samples"))
        self._sample_number = len(self._samples.data["time"]) + 1
        self._collector = Collector(
            self.team, self.outputs.statistics, self._samples, self.outputs.watched
        )
        self._began = self._started = 0.0
        self._moves = 0

    def follow(self, began: float) -> Result:
        """`began` is when set-up started."""
        self._began, self._started = began, time.perf_counter()
        is_complete = self._simulate()
        accounts = self._accounts()
        ended = time.perf_counter()
        unsaved = None
        try:
            self._save(accounts)
        except RunError as error:
            # A finished run's results are worth more than its last checkpoint.
            if not is_complete:
                raise
            unsaved = error
        end = self.team.broadcast(end_time(accounts) if accounts else None)
        if is_complete and self.plan.program.endings:
            accounts = self._end(end)
        result = self._conclude(accounts, end, ended, is_complete)
        if unsaved:
            raise unsaved
        summary = self.team.broadcast(result and result._summary)
        return result or Result(summary, None)

    def _conclude(
        self, accounts: list[dict[str, Any]], end: float, ended: float, is_complete: bool
    ) -> Result | None:
        """Write the files of a complete run, and return the result on rank 0."""
        write = self._writer_of_tables() if is_complete else None
        findings, shown_rows = self._collector.final(self.ranks, end, write)
        self._collector.watch_end(self.ranks, end, findings.tables)
        with together(self.team):
            if self.outputs.own_files:
                self.outputs.own_files.finish()
        peak, result = self.team.reduce(peak_memory(), max), None
        is_profiled = self.plan.options.profile is not None
        profile = collect_profile(self.team, self.ranks) if is_profiled else None
        with together(self.team):
            if self.destinations:
                result = self._result(accounts, findings, peak, ended)
                result._summary["complete"], result._shown_rows = is_complete, dict(shown_rows)
                if profile:
                    result._summary["hot_spots"] = hot_spots(self.plan, profile)
                    self.destinations.add_profile(profile)
                if is_complete:
                    self.destinations.save(result)
                else:
                    self.destinations.discard()
                result.tables.update(kept_rows(self.plan.model, self.destinations.kept))
        return result

    def _simulate(self) -> bool:
        """Run to the end, or until told to stop. Return whether the end was reached."""
        until = self.plan.options.until
        if self.reviewer:
            self.reviewer.begin_period(self.ranks[0], self._time)
        while True:
            kernel = self.ranks[0].kernel
            sample_time = self._sample_number * (self.plan.options.sample or math.inf)
            target = min(sample_time, until)
            self._run_to(target, may_pause=True)
            was_paused = kernel.is_paused
            if was_paused:
                # Ranks stand at different times: all go on to just after the latest event. They
                # finish the instant of the bound too, or frequent pauses might never get past it.
                lasts = self._everywhere([rank.furthest_time() for rank in self.ranks])
                reached = max(kernel.bound[0], *lasts)
                target = min(target, max(self._time, math.nextafter(reached, math.inf)))
                self._run_to(target, may_pause=False)
            self._time = kernel.end[0]
            if kernel.end < (target, 0):
                return True
            if target == sample_time < math.inf:
                self._sample(target)
            if target == until:
                return True
            if until == math.inf and kernel.bound == END_OF_TIME:
                self._run_to(until, may_pause=False)
                return True
            is_for_saving = was_paused and not self.reviewer
            if self.writer and (
                is_for_saving or self.team.any(time.perf_counter() > self.schedule.due)
            ):
                if self.team.any(self.schedule.must_stop):
                    return False
                self._save_and_go_on()
            if self.reviewer and was_paused:
                self._review(self.reviewer)

    def _review(self, reviewer: Reviewer) -> None:
        if owners := reviewer.review(self.ranks[0]):
            self._accounts()
            self.plan = move_lps(self.team, self.ranks, owners)
            self._moves += 1
            if self.merger:
                self.merger.start_afresh()
        reviewer.begin_period(self.ranks[0], self._time)

    def _save_and_go_on(self) -> None:
        accounts = self._accounts()
        try:
            self._save(accounts)
        except RunError as error:
            self.schedule.failed()
            if self.team.rank == 0:
                _log.warning("%s. The run goes on, and will try again", error)

    def _end(self, end: float) -> list[dict[str, Any]]:
        """Run the `at_end` methods, of which no checkpoint knows, and return new accounts."""
        if self.destinations:
            self.destinations.copy_to = None
        with together(self.team):
            for rank in self.ranks:
                rank.end(end)
        return self._accounts()

    def _run_to(self, target: float, may_pause: bool) -> None:
        for rank in self.ranks:
            rank.kernel.resume((target, 0))
        self.drive(self.ranks, self.merger, may_pause)

    def _gather(self, values: list[Any]) -> list[Any]:
        return [value for some in self.team.gather(values) for value in some]

    def _everywhere(self, values: list[Any]) -> list[Any]:
        return list(self.team.broadcast(self._gather(values)))

    def _accounts(self) -> list[dict[str, Any]]:
        """Gather the accounts, add the samples and output so far, and raise the first error."""
        self._collector.flush(self.plan)
        accounts = self._gather([rank.account() for rank in self.ranks])
        with together(self.team):
            fault = first_fault(accounts)
            if self.merger:
                self.merger.flush([a["output"] for a in accounts], fault.key if fault else None)
            if fault and self.destinations:
                self.destinations.save_failed()
                raise RunError(describe_fault(self.plan, fault))
        return accounts

    def _sample(self, sample_time: float) -> None:
        self._sample_number += 1
        if self._sample_number > MOST_SAMPLES + 1:
            with together(self.team):
                raise RunError(f"the run has {MOST_SAMPLES} samples; choose a longer interval")
        for rank in self.ranks:
            rank.publish()
        self._collector.sample(self.ranks, sample_time)

    def _save(self, accounts: list[dict[str, Any]]) -> None:
        if not self.writer:
            return
        counts = Counter(self._earlier_counts)
        for account in accounts:
            counts.update({name: account["counts"][name] for name in ("processed", "rolled_back")})
        reached = max((account["last_time"] for account in accounts), default=0.0)
        # Every event that has run lies before the saved time, even a stop that ended the run.
        end = self.ranks[0].kernel.end
        is_past_reached = end == END_OF_TIME or (end.depth > 0 and end.time == reached)
        saved_time = math.nextafter(reached, math.inf) if is_past_reached else self._time
        progress = {"time": saved_time, "counts": counts, "samples": self._samples.data}
        self.writer.save(self.ranks, progress)
        self.schedule.saved()

    def _writer_of_tables(self) -> Write | None:
        if self.outputs.own_files:
            return self.outputs.own_files.add_lps
        if self.plan.options.out is None:
            return None
        return self.destinations.add_lps if self.destinations else lambda name, table: None

    def _result(
        self, accounts: list[dict[str, Any]], findings: Report, peak: int, ended: float
    ) -> Result:
        earlier = self._earlier_counts
        for name, count in earlier.items():
            accounts[0]["counts"][name] += count
        seconds = self._started - self._began, ended - self._started
        result = summarise(self.plan, accounts, findings, peak, *seconds)
        summary = result._summary
        summary["events"]["before_resume"] = earlier["processed"] - earlier["rolled_back"]
        in_use = int(np.count_nonzero(self.plan.owners.counts()))
        summary["partition"] |= {"moves": self._moves, "ranks_in_use": in_use}
        if self.plan.options.sample:
            summary["samples"] = self._collector.samples_of(summary)
        if self.plan.options.timeline:
            summary["progress"] = [account["timeline"] for account in accounts]
        return result
