"""Times every configuration of one scenario, in interleaved rounds."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pdes.analysis.comparison.configuration import Configuration
from pdes.analysis.comparison.launcher import Launcher
from pdes.analysis.comparison.worker import CRITICAL_PATH
from pdes.errors import Error, RunError

Summary = dict[str, Any]


@dataclass
class Timings:
    runs: dict[Configuration, list[Summary]]
    timed_out: set[Configuration] = field(default_factory=set)
    critical_path: dict[str, int] | None = None

    def first(self) -> Summary | None:
        return next(itertools.chain(*self.runs.values()), None)

    def add(self, configuration: Configuration, run: Summary) -> None:
        if (first := self.first()) and _answer(first) != _answer(run):
            raise RunError(
                f"THE ANSWERS DIFFER: {Configuration.of(first).name} gave {_answer(first)}, but "
                f"{configuration.name} gave {_answer(run)}. The model keeps state outside its LPs, "
                "or is not built the same way each time; `pdes check` finds the first difference"
            )
        self.runs[configuration].append(run)


def time_all(
    launcher: Launcher,
    model: bytes,
    configurations: list[Configuration],
    repeat: int,
    on_round: Callable[[int], None],
) -> Timings:
    """Each round runs everything once, so that a slow spell of the machine hits all alike.

    Configurations with the same number of ranks share one launch, and take turns at going first.
    """
    timings = Timings({configuration: [] for configuration in configurations})
    for number in range(repeat):
        on_round(number)
        remaining = [c for c in configurations if c not in timings.timed_out]
        for ranks, grouped in itertools.groupby(remaining, lambda c: c.ranks):
            group = list(grouped)
            turn = number % len(group)
            group = group[turn:] + group[:turn]
            _launch(launcher, model, group, timings, finds_path=number == 0 and ranks == 1)
    return timings


def _launch(
    launcher: Launcher, model: bytes, group: list[Configuration], timings: Timings, finds_path: bool
) -> None:
    tasks = [*(configuration.settings for configuration in group), *[CRITICAL_PATH] * finds_path]
    outcomes: list[Summary | None] = []
    try:
        for outcome in launcher.perform(model, group[0].ranks, tasks):
            outcomes.append(outcome)
    except Error as error:
        doing = group[len(outcomes)].name if len(outcomes) < len(group) else CRITICAL_PATH
        raise type(error)(f"{doing}: {error}") from None
    if finds_path:
        timings.critical_path = outcomes.pop()
    for configuration, run in zip(group, outcomes, strict=True):
        if run is None:
            timings.timed_out.add(configuration)
        else:
            timings.add(configuration, run)


def _answer(run: Summary) -> str:
    events, stats = run["events"]["committed"], run["stats_checksum"]
    return f"digest {run['digest']} after {events:,} events, with statistics that hash to {stats}"
