"""Makes one run, and reduces it to named figures such as "Station.wait.mean"."""

from __future__ import annotations

import contextlib
import logging
import math
import numbers
from collections.abc import Iterable, Iterator
from typing import Any

from pdes.analysis.experiments.design import Design, Run
from pdes.analysis.experiments.journal import Record
from pdes.analysis.experiments.scenarios import Scenario
from pdes.errors import InputError, unknown
from pdes.results.result import Result
from pdes.runtime.driver import run_model
from pdes.runtime.stepping import Observer
from pdes.transport.base import Team

# A class with at most this many LPs also gives figures for each LP that has a name.
MOST_NAMED_LPS = 100
MAIN_FIGURES = ("mean", "rate")
_ONLY_POOLED = ("sd", "min", "max", "sum", "final")


def measure(
    team: Team, scenario: Scenario, run: Run, kernel: str, observer: Observer | None
) -> Record:
    """Only rank 0 of the team gets the figures of single LPs."""
    streams = {"replication": run.replication, "antithetic": run.antithetic}
    with _collecting_warnings() as warnings:
        settings = scenario.settings | streams | {"kernel": kernel}
        result = run_model(team, scenario.model(), settings, observer)
    pooled = {
        f"{name}.{figure}": _plain(value)
        for name, figures in result.stats.items()
        for figure, value in figures.items()
    }
    record = {"digest": result.digest, "events": result.events.committed, "warnings": warnings}
    if "sample" in settings:
        return record | {"figures": pooled, "samples": result._summary["samples"]}
    single = {name: value for name, value in _of_named_lps(result) if name not in pooled}
    return record | {"figures": pooled, "lp_figures": single}


def figures_of(record: Record) -> dict[str, float | None]:
    return {**record["figures"], **record.get("lp_figures", {})}


def resolve(asked: str, names: Iterable[str]) -> str:
    """Return the figure that a user means: a statistic's name stands for its mean or its rate."""
    known = list(names)
    for name in (asked, *(f"{asked}.{figure}" for figure in MAIN_FIGURES)):
        if name in known:
            return name
    short = [name.rpartition(".")[0] for name in known if is_main(name)]
    raise InputError(unknown("statistic", asked, short + known))


def chosen_figures(design: Design, records: list[Record]) -> list[str]:
    """Return the full names of the statistics in `design.on`, given a run of each scenario."""
    known = dict.fromkeys(name for record in records for name in record["figures"])
    if not known:
        raise InputError(
            "the model has no statistics to estimate; give an LP a Tally, a Level or a Counter"
        )
    single = {name for record in records for name in record.get("lp_figures", ())}
    chosen = [resolve(asked, [*known, *sorted(single)]) for asked in design.on]
    for name in chosen if design.batches else ():
        if name in single or not is_main(name):
            raise InputError(
                f"batches give intervals for pooled means and rates only; for {name}, use "
                "--replications"
            )
    return list(dict.fromkeys(chosen))


def is_main(name: str) -> bool:
    return name.rpartition(".")[2] in MAIN_FIGURES


def _of_named_lps(result: Result) -> Iterator[tuple[str, float | None]]:
    for title, table in result._lp_tables.items():
        if len(table["id"]) > MOST_NAMED_LPS:
            continue
        columns = [
            column
            for column, values in table.items()
            if values.dtype.kind in "biuf"
            and column.rpartition(".")[2] not in ("id", *_ONLY_POOLED)
        ]
        for row, name in enumerate(table["name"]):
            for column in columns if name else ():
                yield f"{title}[{name}].{column}", _plain(table[column][row].item())


def _plain(value: Any) -> Any:
    return value if isinstance(value, numbers.Real) and math.isfinite(value) else None


@contextlib.contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    """Hold a run's warnings back, so that a thousand runs do not repeat them."""
    warnings: list[str] = []

    def passes(record: logging.LogRecord) -> bool:
        if record.levelno == logging.WARNING:
            warnings.append(record.getMessage())
        return record.levelno != logging.WARNING

    logger = logging.getLogger("pdes")
    logger.addFilter(passes)
    try:
        yield warnings
    finally:
        logger.removeFilter(passes)
