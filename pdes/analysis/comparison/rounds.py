"""Times every configuration of one scenario, in interleaved rounds."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pdes.analysis.comparison.configuration import SEQUENTIAL, Configuration
from pdes.analysis.comparison.launcher import Launcher
from pdes.analysis.comparison.worker import Ceiling, FindPath, Task
from pdes.errors import Error, RunError

Summary = dict[str, Any]


@dataclass
class Timings:
    """What has been measured so far. It grows run by run, so an interruption loses only one."""

    runs: dict[Configuration, list[Summary]]
    # For each number of ranks, the times of so many sequential runs at once. A number is taken
    # out if they do not fit in the memory or the time.
    ceilings: dict[int, list[Summary]]
    timed_out: set[Configuration] = field(default_factory=set)
    critical_path: dict[str, int] | None = None

    @classmethod
    def of(cls, configurations: list[Configuration], finds_ceilings: bool) -> Timings:
        ceilings = [c.ranks for c in configurations if finds_ceilings and c.ranks > 1]
        return cls({c: [] for c in configurations}, {ranks: [] for ranks in ceilings})

    @property
    def has_begun(self) -> bool:
        return bool(self.timed_out or self.first())

    def first(self) -> Summary | None:
        return next(itertools.chain(*self.runs.values()), None)

    def add(self, configuration: Configuration, run: Summary | None) -> None:
        if run is None:
            self.timed_out.add(configuration)
            return
        if (first := self.first()) and _answer(first) != _answer(run):
            earlier = next(c for c, runs in self.runs.items() if runs)
            raise RunError(
                f"THE ANSWERS DIFFER: {earlier.name} gave {_answer(first)}, but "
                f"{configuration.name} gave {_answer(run)}. The model keeps state outside its LPs, "
                "or is not built the same way each time; `pdes check` finds the first difference"
            )
        self.runs[configuration].append(run)

    def add_ceiling(self, ranks: int, times: Summary | None) -> None:
        if times is None:
            del self.ceilings[ranks]
        else:
            self.ceilings[ranks].append(times)

    def add_path(self, path: dict[str, int] | None) -> None:
        self.critical_path = path


class _Step(NamedTuple):
    name: str
    task: Task
    keep: Callable[[Summary | None], None]


def time_round(launcher: Launcher, model: bytes, timings: Timings, number: int) -> None:
    """Run everything once, so that a slow spell of the machine hits all alike.

    Configurations with the same number of ranks share one launch, and take turns at going first.
    """
    remaining = [c for c in timings.runs if c not in timings.timed_out]
    for ranks, grouped in itertools.groupby(remaining, lambda c: c.ranks):
        steps = [_Step(c.name, c, functools.partial(timings.add, c)) for c in grouped]
        turn = number % len(steps)
        steps = steps[turn:] + steps[:turn]
        if number == 0 and ranks == 1:
            steps.append(_Step("critical path", FindPath(), timings.add_path))
        if ranks in timings.ceilings and SEQUENTIAL not in timings.timed_out:
            task = Ceiling(timings.runs[SEQUENTIAL][0]["memory"]["peak_bytes"])
            keep = functools.partial(timings.add_ceiling, ranks)
            steps.append(_Step(f"{ranks} sequential runs at once", task, keep))
        _launch(launcher, model, ranks, steps)


def _launch(launcher: Launcher, model: bytes, ranks: int, steps: list[_Step]) -> None:
    tasks = [step.task for step in steps]
    with contextlib.closing(launcher.perform(model, ranks, tasks)) as outcomes:
        for step in steps:
            try:
                outcome = next(outcomes)
            except Error as error:
                raise type(error)(f"{step.name}: {error}") from None
            step.keep(outcome)
        next(outcomes, None)  # lets the ranks end by themselves


def _answer(run: Summary) -> str:
    events, stats = run["events"]["committed"], run["stats_checksum"]
    return f"digest {run['digest']} after {events:,} events, with statistics that hash to {stats}"
