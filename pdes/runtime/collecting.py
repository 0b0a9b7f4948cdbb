"""Collects the statistics and tables of all ranks, and moves no more than is asked for."""

from __future__ import annotations

import collections
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pdes.modeling.report import Chooser, Report, Reporter
from pdes.modeling.totals import Totals
from pdes.native.hashing import scramble_all
from pdes.rank.final_values import final_values
from pdes.rank.measurements import Measurement, add_series, series_of, totals_in
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.results.pooled import Statistics, Stats, defined
from pdes.results.samples import Samples, peaks
from pdes.results.tables import (
    Table,
    Tables,
    chosen_rows,
    joined_rows,
    keeps_only_numbers,
    tabulate,
)
from pdes.results.watched import WATCHED, by_lp, figures_of
from pdes.transport.base import Team
from pdes.transport.failures import together

# Tables are made in pieces of at most so many LPs, unless they are wanted whole.
LPS_AT_ONCE = 2**16
# Ranks keep the totals of several samples, up to about so many, and then add them up at once.
MOST_TOTALS = 512

Write = Callable[[str, Table], None]


class Collector:
    """Every process calls its methods alike, with its own ranks. Only rank 0 gets the figures."""

    def __init__(
        self, team: Team, statistics: Statistics, samples: Samples, watched: list[int]
    ) -> None:
        self._team, self._statistics, self._samples = team, statistics, samples
        self._watched, self._watched_at_end = watched, dict[str, Any]()
        self._waiting: list[tuple[float, list[Measurement]]] = []
        self._samples_at_once = 1
        # The statistics of each table, once the ranks have told each other.
        self._names: dict[str, list[str]] = {}

    def sample(self, ranks: list[Rank], time: float) -> None:
        reporters = [r for r in ranks[0].plan.model._reporters if r.at_samples]
        is_whole = any(reporter.rows is None for reporter in reporters)
        if is_whole or self._watched:
            stats, tables = self._pooled(ranks, time), self._whole(ranks, time) if is_whole else {}
            with together(self._team):
                if self._team.rank == 0:
                    self._add_sample(ranks[0].plan, time, stats, tables)
            figures = self._watch(ranks, time, tables)
            if self._watched and self._team.rank == 0:
                self._samples.of_watched().add(time, figures)
            return
        self._waiting.append((time, _measure(ranks, time)))
        if len(self._waiting) >= self._samples_at_once:
            self.flush(ranks[0].plan)

    def flush(self, plan: Plan) -> None:
        """Add the samples that wait to `samples`. This must be done before any LP moves."""
        if not self._waiting:
            return
        times, measurements = zip(*self._waiting, strict=True)
        self._waiting = []
        totals = self._totals(measurements)
        with together(self._team):
            for time, each in zip(times, totals, strict=False):
                self._add_sample(plan, time, self._statistics.figures(each, time), {})
        keys = self._team.broadcast(len(totals[0]) if totals else None)
        self._samples_at_once = MOST_TOTALS // max(keys, 1)

    def final(self, ranks: list[Rank], end: float, write: Write | None) -> tuple[Report, Tables]:
        """Return the final report, and the rows of some LPs, of all if it has whole tables.

        `write` takes this process's share of the tables, if the run has files for them.
        """
        plan, stats = ranks[0].plan, self._pooled(ranks, end)
        reporters = plan.model._reporters
        choosers = [reporter.rows for reporter in reporters if reporter.rows]
        report = Report(plan.options.warmup, end, stats, {})
        if plan.options.tables or len(choosers) < len(reporters) or not keeps_only_numbers(plan):
            whole = self._whole(ranks, end)
            with together(self._team), np.errstate(all="ignore"):
                if self._team.rank == 0:
                    _report(report, reporters, whole, _joined([_choose(choosers, whole)]))
                    _write(write, whole)
            return report, whole
        choosers += [functools.partial(_few, len(plan.model))] if write else []
        choices = self._go_through(ranks, end, choosers, write) if choosers else []
        chosen = _joined([choice for some in self._team.gather(choices) for choice in some])
        with together(self._team), np.errstate(all="ignore"):
            if self._team.rank == 0:
                _report(report, reporters, {}, chosen)
        return report, chosen[-1] if write and chosen else {}

    def watch_end(self, ranks: list[Rank], end: float, reported: Tables) -> None:
        self._watched_at_end = self._watch(ranks, end, reported)

    def samples_of(self, summary: dict[str, Any]) -> dict[str, Any]:
        """Return all the samples, which end with the final figures."""
        end, warmup = summary["end_time"], summary["warmup"]
        samples = self._samples.ending_with(end, summary["stats"])
        samples["peaks"] = peaks(samples, self._statistics.pooled_levels, warmup)
        if self._watched:
            own = self._samples.of_watched().ending_with(end, self._watched_at_end)
            samples[WATCHED] = by_lp(own, warmup)
        return samples

    def _watch(self, ranks: list[Rank], time: float, reported: Tables) -> dict[str, Any]:
        """Return the watched LPs' figures, with those that the model's reporters derive."""
        if not self._watched:
            return {}
        plan = ranks[0].plan
        reporters = [reporter for reporter in plan.model._reporters if reporter.at_samples]
        if any(reporter.rows is None for reporter in reporters):
            return figures_of(reported, self._watched)
        runs = np.split(self._watched, np.flatnonzero(np.diff(self._watched) > 1) + 1)
        own = [_values(rank, time, range(ids[0], ids[-1] + 1)) for rank in ranks for ids in runs]
        pieces = [piece for some in self._team.gather(own) for piece in some]
        with together(self._team), np.errstate(all="ignore"):
            tables = tabulate(plan, self._statistics, self._names, pieces) if pieces else {}
            _choose([r.rows for r in plan.model._reporters if r.rows and pieces], tables)
        return figures_of(tables, self._watched)

    def _go_through(
        self, ranks: list[Rank], end: float, choosers: list[Chooser], write: Write | None
    ) -> list[Any]:
        """Make the tables a piece at a time, and return what was chosen from each piece."""
        plan, choices = ranks[0].plan, []
        # A CSV file is written by rank 0, in the order of the ids.
        is_in_order = write is not None and plan.options.format == "csv"
        pieces = self._pieces_in_order(ranks, end) if is_in_order else _own_pieces(ranks, end)
        with together(self._team), np.errstate(all="ignore"):
            try:
                for piece in filter(None, pieces):
                    tables = tabulate(plan, self._statistics, self._names, piece)
                    choices.append(_choose(choosers, tables))
                    _write(write, tables)
            except Exception:
                # The other ranks are still sending.
                collections.deque(pieces if is_in_order else (), maxlen=0)
                raise
        return choices

    def _pooled(self, ranks: list[Rank], end: float) -> Stats:
        totals = self._totals([_measure(ranks, end)])
        names = self._statistics.names(totals[0]) if totals else None
        self._names = self._names or self._team.broadcast(names)
        return self._statistics.figures(totals[0], end) if totals else {}

    def _totals(self, measurements: Sequence[list[Measurement]]) -> list[dict[str, Totals]]:
        """Add up what all ranks measured at some times. Only rank 0 gets any."""
        own = add_series([series_of(each) for each in zip(*measurements, strict=True)])
        whole = self._team.reduce(own, add_series)
        return [] if whole is None else totals_in(whole, len(measurements))

    def _add_sample(self, plan: Plan, time: float, stats: Stats, tables: Tables) -> None:
        if reporters := [reporter for reporter in plan.model._reporters if reporter.at_samples]:
            with np.errstate(all="ignore"):
                report = Report(plan.options.warmup, time, stats, tables)
                _report(report, reporters, tables, [{} for _ in reporters])
            stats = {name: defined(figures) for name, figures in stats.items()}
        self._samples.add(time, stats)

    def _whole(self, ranks: list[Rank], end: float) -> Tables:
        pieces = self._gathered(ranks, end, range(len(ranks[0].plan.model)))
        return tabulate(ranks[0].plan, self._statistics, self._names, pieces) if pieces else {}

    def _gathered(self, ranks: list[Rank], end: float, ids: range) -> list[Any]:
        own = [_values(rank, end, ids) for rank in ranks]
        return [piece for some in self._team.gather(own) for piece in some]

    def _pieces_in_order(self, ranks: list[Rank], end: float) -> Iterator[list[Any]]:
        everyone = range(len(ranks[0].plan.model))
        for start in everyone[::LPS_AT_ONCE]:
            yield self._gathered(ranks, end, everyone[start : start + LPS_AT_ONCE])


def _own_pieces(ranks: list[Rank], end: float) -> Iterator[list[Any]]:
    for rank in ranks:
        starts = rank.population.ids[::LPS_AT_ONCE].tolist()
        for ids in map(range, starts, [*starts[1:], len(rank.plan.model)]):
            yield [_values(rank, end, ids)]


def _measure(ranks: list[Rank], end: float) -> list[Measurement]:
    return [rank.pooling.measure(rank.plan.options.warmup, end) for rank in ranks]


def _values(rank: Rank, end: float, ids: range) -> list[dict[str, Any]]:
    span = rank.plan.options.warmup, end
    return [
        final_values(cohort, rank.plan.model, rank.interpreter, ids, span)
        for cohort in rank.population.cohorts
    ]


def _write(write: Write | None, tables: Tables) -> None:
    for name, table in tables.items():
        if write and len(next(iter(table.values()))):
            write(name, table)


def _choose(choosers: list[Chooser], tables: Tables) -> list[Any]:
    return [chosen_rows(tables, choose(tables)) for choose in choosers]


def _joined(choices: list[list[Any]]) -> list[Tables]:
    """Return each chooser's rows, given what `_choose` returned for each piece."""
    return [joined_rows(each) for each in zip(*choices, strict=True)]


def _report(report: Report, reporters: list[Reporter], whole: Tables, chosen: list[Tables]) -> None:
    """Call each reporter, with the whole tables or with the next of those that were chosen."""
    remaining = iter(chosen)
    for reporter in reporters:
        report.tables = whole if reporter.rows is None else next(remaining)
        reporter.function(report)
    report.tables = whole


def _few(lps: int, tables: Tables) -> dict[str, Any]:
    """Choose about LPS_AT_ONCE / 4 LPs of the whole model, as if at random, for the page."""
    step = max(1, 4 * lps // LPS_AT_ONCE)
    return {name: scramble_all(table["id"]) % step == 0 for name, table in tables.items()}
