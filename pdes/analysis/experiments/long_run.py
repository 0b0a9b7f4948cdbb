"""Cuts each scenario's long run into batches, and studies its start."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdes.analysis.experiments.intervals import defined, lag_one_correlation
from pdes.analysis.experiments.journal import Record
from pdes.analysis.experiments.scenarios import Scenario, in_scenario
from pdes.analysis.experiments.series import ROUNDING, Floats, series_of
from pdes.errors import InputError

# Welch's moving averages reach these shares of the run to each side.
REACHES = (0.005, 0.025)
MOST_POINTS = 400
# Independent batch means pass this many standard errors of correlation once in a hundred times.
SUSPICIOUS = 2.33


@dataclass
class LongRun:
    scenario: Scenario
    record: Record
    batches: int

    def __post_init__(self) -> None:
        self.series = series_of(self.record["samples"])
        if not self.series:
            raise InputError("batch means need a statistic with a mean or a rate")
        time = next(iter(self.series.values())).time
        first, last = np.searchsorted(time, self.scenario.warmup * (1 - ROUNDING)), len(time) - 1
        if last - first < self.batches:
            problem = (
                f"the run ended at t={time[-1]:g}, with fewer slices after the warm-up than the "
                f"{self.batches} batches; lower --batches, --sample or --warmup"
            )
            raise InputError(in_scenario(self.scenario.label, problem))
        self._edges = first + np.arange(self.batches + 1) * (last - first) // self.batches
        self.warmup, self.end = float(time[first]), float(time[-1])

    def batch_means(self) -> dict[str, list[float | None]]:
        starts, ends = self._edges[:-1], self._edges[1:]
        return {name: _listed(series.means(starts, ends)) for name, series in self.series.items()}

    def batch_values(self) -> dict[str, list[float | None]]:
        return {name: _listed(s.batch_values(self._edges)) for name, s in self.series.items()}

    def diagnosis(self, name: str, with_trend: bool) -> dict[str, Any]:
        series = self.series[name]
        suggested, has_settled = series.warmup()
        values = _listed(series.batch_values(self._edges))
        found = {
            "suggested_warmup": suggested,
            "settled": has_settled,
            "correlation": lag_one_correlation(values),
        }
        return found | {"trends": self._trends(name) if with_trend else []}

    def _trends(self, name: str) -> list[dict[str, Any]]:
        series, trends = self.series[name], []
        middles = (series.time[:-1] + series.time[1:]) / 2
        for reach in dict.fromkeys(round(share * series.slices) for share in REACHES):
            means = series.moving_average(reach)
            shown = np.arange(0, len(means), -(-len(means) // MOST_POINTS))
            window = (2 * reach + 1) * float(series.time[1])
            trends.append(
                {"window": window, "time": _listed(middles[shown]), "mean": _listed(means[shown])}
            )
        return trends

    def advice(self, diagnoses: dict[str, dict[str, Any]]) -> list[str]:
        """Say what casts doubt on the intervals of the diagnosed statistics."""
        drifting = [name for name, found in diagnoses.items() if found["settled"] is False]
        times = {n: d["suggested_warmup"] for n, d in diagnoses.items() if d["settled"]}
        limit = SUSPICIOUS / self.batches**0.5
        correlated = [n for n, d in diagnoses.items() if (d["correlation"] or 0) > limit]
        notes = []
        if drifting:
            notes.append(
                f"MSER-5 finds no steady state in the first half of the run for {_some(drifting)}; "
                "run for longer, and check that the system is stable"
            )
        if times and times[latest := max(times, key=times.__getitem__)] > self.warmup:
            notes.append(
                f"MSER-5 suggests --warmup {times[latest]:.10g} for {latest}, and the warm-up is "
                f"{self.warmup:.10g}"
            )
        if correlated:
            notes.append(
                f"successive batches are correlated for {_some(correlated)}, so the intervals are "
                "too narrow; use fewer batches or a longer run"
            )
        return [in_scenario(self.scenario.label, note) for note in notes]


def _some(names: list[str]) -> str:
    return names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else "")


def _listed(values: Floats) -> list[float | None]:
    return [defined(value) for value in values.tolist()]
