"""Puts a comparison's timings into the object that `pdes compare --json` prints."""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass
from typing import Any

from pdes._version import VERSION
from pdes.analysis import sweep
from pdes.analysis.comparison import figures
from pdes.analysis.comparison.configuration import SEQUENTIAL, Configuration
from pdes.analysis.comparison.doubts import doubts
from pdes.analysis.comparison.launcher import Launcher
from pdes.analysis.comparison.rounds import Timings
from pdes.analysis.comparison.verdict import judge
from pdes.modeling.model import Model
from pdes.rank.options import Options

FORMAT = 1


@dataclass(frozen=True)
class Scenario:
    title: str
    # The swept parameters as they were given, and the model as a worker gets it.
    given: dict[str, Any]
    packed: bytes
    # What the summary says of it before anything has run.
    facts: dict[str, Any]
    warnings: list[str]

    @classmethod
    def of(cls, model: Model, options: Options, given: dict[str, Any], packed: bytes) -> Scenario:
        swept = {name: model._parameters[name] for name in given}
        facts = {
            "label": sweep.label(swept),
            "swept": swept,
            "parameters": model._parameters,
            "lps": len(model),
            "until": options.until if options.until < math.inf else None,
            "warmup": options.warmup,
        }
        return cls(model._title, given, packed, facts, model._warnings)

    @property
    def label(self) -> str:
        return str(self.facts["label"])


def summarise(
    design: dict[str, Any],
    scenarios: list[Scenario],
    timings: list[Timings],
    launcher: Launcher,
    is_complete: bool,
) -> dict[str, Any]:
    """`timings` are those of the scenarios that have begun."""
    entries = [
        scenario.facts | _findings(timed, launcher.cores)
        for scenario, timed in zip(scenarios, timings, strict=False)
    ]
    warnings = [*dict.fromkeys(warning for s in scenarios for warning in s.warnings)]
    if not is_complete:
        finished = sum(len(runs) for timed in timings for runs in timed.runs.values())
        planned = len(scenarios) * design["repeat"] * len(timings[0].runs)
        warnings.append(f"the comparison is incomplete: it has {finished} of {planned} runs")
    return {
        "format": FORMAT,
        "kind": "compare",
        "version": VERSION,
        "model": scenarios[0].title,
        **design,
        "complete": is_complete,
        "scenarios": entries,
        "warnings": warnings + doubts(entries, launcher.cores),
        "machine": launcher.machines[max(launcher.machines)],
    }


def _findings(timings: Timings, cores: dict[int, int]) -> dict[str, Any]:
    first, path = timings.first(), timings.critical_path
    events = first["events"]["committed"] if first else None
    bound = path["events"] / path["length"] if path and path["length"] else None
    sequential, ceilings = None, {}
    if timings.runs[SEQUENTIAL] and SEQUENTIAL not in timings.timed_out:
        sequential = statistics.median(run["seconds"]["run"] for run in timings.runs[SEQUENTIAL])
        ceilings = {
            ranks: figures.of_ceiling(ranks, runs, sequential)
            for ranks, runs in timings.ceilings.items()
            if runs
        }
    rows = [
        _row(c, timings, sequential, cores.get(c.ranks, c.ranks))
        | {"ceiling": ceilings[c.ranks]["speedup"] if c.ranks in ceilings else None}
        for c in timings.runs
    ]
    return {
        "digest": first and first["digest"],
        "events": events,
        "critical_path": path and path["length"],
        "speedup_bound": bound,
        "ceilings": list(ceilings.values()),
        "verdict": judge(rows, events, bound),
        "results": rows,
    }


def _row(
    configuration: Configuration, timings: Timings, sequential: float | None, cores: int
) -> figures.Row:
    """One that ran out of time has no figures, since its finished runs are its lucky ones."""
    runs = [figures.of_run(run) for run in timings.runs[configuration]]
    timed_out = configuration in timings.timed_out
    has_figures = runs and not timed_out
    return {
        **configuration._asdict(),
        "timed_out": timed_out,
        "oversubscribed": cores < configuration.ranks,
        **(figures.of_runs(runs, sequential) if has_figures else dict.fromkeys(figures.FIGURES)),
        "runs": runs,
    }


def progress_of(timings: list[Timings]) -> list[dict[str, Any]]:
    """For each scenario, the ranks' progress in the median run of each kernel on the most ranks."""
    found = []
    for timed in timings:
        most = max(configuration.ranks for configuration in timed.runs)
        found.append(
            {
                c.name: sorted(runs, key=lambda r: r["seconds"]["run"])[len(runs) // 2]["progress"]
                for c, runs in timed.runs.items()
                if runs and c.ranks == most and c != SEQUENTIAL
            }
        )
    return found
