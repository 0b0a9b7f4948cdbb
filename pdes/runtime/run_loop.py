"""A run's outer loop: stretches of simulation, with samples and checkpoints between them.

After each stretch the kernels are done, so every rank holds exactly the committed state at one
point of virtual time.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pdes.checkpoint.origin import Origin
from pdes.checkpoint.schedule import CheckpointSchedule
from pdes.checkpoint.writer import CheckpointWriter
from pdes.engine.points import END_OF_TIME
from pdes.errors import RunError
from pdes.rank.options import MOST_SAMPLES
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.results.files import Destinations
from pdes.results.kept import kept_rows
from pdes.results.merger import Merger
from pdes.results.result import Result
from pdes.results.samples import Samples
from pdes.results.summary import describe_fault, end_time, first_fault, summarise
from pdes.transport.base import Team
from pdes.transport.failures import together

# Steps this process's ranks until their kernels are done; the flag says whether they may pause.
Drive = Callable[[list[Rank], Merger | None, bool], None]


@dataclass
class RunLoop:
    """Every process follows it alike. `destinations` and `merger` exist on rank 0 alone."""

    team: Team
    plan: Plan
    ranks: list[Rank]
    drive: Drive
    schedule: CheckpointSchedule
    destinations: Destinations | None
    merger: Merger | None
    writer: CheckpointWriter | None
    origin: Origin | None

    def __post_init__(self) -> None:
        earlier = self.origin.manifest if self.origin else {}
        self._time: float = earlier.get("time", 0.0)
        self._earlier_counts: Counter[str] = Counter(earlier.get("counts", {}))
        self._samples = Samples(earlier.get("samples"))
        self._sample_number = len(self._samples.data["time"]) + 1
        self._began = self._started = 0.0

    def follow(self, began: float) -> Result:
        """`began` is when set-up started."""
        self._began, self._started = began, time.perf_counter()
        is_complete = self._simulate()
        accounts = self._accounts()
        ended = time.perf_counter()
        result = unsaved = None
        try:
            self._save(accounts)
        except RunError as error:
            # A finished run's results are worth more than its last checkpoint.
            if not is_complete:
                raise
            unsaved = error
        if is_complete and self.plan.program.endings:
            accounts = self._end(accounts)
        with together(self.team):
            if self.destinations:
                result = self._result(accounts, ended, is_complete)
                if is_complete:
                    self.destinations.save(result)
                else:
                    self.destinations.drafts.discard()
                result.tables.update(kept_rows(self.plan.model, self.destinations.kept))
        if unsaved:
            raise unsaved
        summary = self.team.broadcast(result and result.to_dict())
        return result or Result(summary, None)

    def _simulate(self) -> bool:
        """Run to the end, or until told to stop. Return whether the end was reached."""
        until, kernel = self.plan.options.until, self.ranks[0].kernel
        while True:
            sample_time = self._sample_number * (self.plan.options.sample or math.inf)
            target = min(sample_time, until)
            self._run_to(target, may_pause=True)
            was_paused = kernel.is_paused
            if was_paused:
                # Ranks stand at different times: all go on to just after the latest event. They
                # finish the instant of the bound too, or frequent pauses might never get past it.
                lasts = self._everywhere([rank.last_time() for rank in self.ranks])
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
            if self.writer and (
                was_paused or self.team.any(time.perf_counter() > self.schedule.due)
            ):
                if self.team.any(self.schedule.must_stop):
                    return False
                self._save(self._accounts(with_statistics=False))

    def _end(self, accounts: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Run the `at_end` methods, of which no checkpoint knows, and return new accounts."""
        if self.destinations:
            self.destinations.copy_to = None
        end = self.team.broadcast(end_time(accounts) if accounts else None)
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

    def _accounts(self, with_statistics: bool = True) -> list[dict[str, Any]]:
        """Gather the ranks' accounts, write the output so far, and raise the first error."""
        accounts = self._gather([rank.account(with_statistics) for rank in self.ranks])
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
        accounts = self._accounts()
        if self._sample_number > MOST_SAMPLES + 1:
            with together(self.team):
                raise RunError(f"the run has {MOST_SAMPLES} samples; choose a longer interval")
        if accounts:
            self._samples.add(sample_time, summarise(self.plan, accounts, 0, 0).to_dict()["stats"])

    def _save(self, accounts: list[dict[str, Any]]) -> None:
        if not self.writer:
            return
        counts = Counter(self._earlier_counts)
        for account in accounts:
            counts.update({name: account["counts"][name] for name in ("processed", "rolled_back")})
        reached = max((account["last_time"] for account in accounts), default=0.0)
        is_spent = self.ranks[0].kernel.end == END_OF_TIME
        saved_time = math.nextafter(reached, math.inf) if is_spent else self._time
        progress = {"time": saved_time, "counts": counts, "samples": self._samples.data}
        self.writer.save(self.ranks, progress)
        self.schedule.saved()

    def _result(self, accounts: list[dict[str, Any]], ended: float, is_complete: bool) -> Result:
        earlier = self._earlier_counts
        for name, count in earlier.items():
            accounts[0]["counts"][name] += count
        seconds = self._started - self._began, ended - self._started
        result = summarise(self.plan, accounts, *seconds)
        summary = result._summary
        summary["complete"] = is_complete
        summary["events"]["before_resume"] = earlier["processed"] - earlier["rolled_back"]
        if self.plan.options.sample:
            summary["samples"] = self._samples.ending_with(summary["end_time"], summary["stats"])
        if self.plan.options.timeline:
            summary["progress"] = [account["timeline"] for account in accounts]
        return result
