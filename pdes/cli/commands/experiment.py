"""`pdes experiment`."""

from __future__ import annotations

import contextlib
import json
import signal
import sys
import time
from collections.abc import Iterator
from typing import Any

import click

from pdes.analysis.experiments import design, tables
from pdes.analysis.experiments.api import run_experiment
from pdes.analysis.experiments.runner import Tracker
from pdes.analysis.sweep import parse_sweeps
from pdes.cli import options
from pdes.cli.closing import print_rows
from pdes.cli.launch import ensure_ranks
from pdes.cli.progress import displaying, showing_progress, time_left
from pdes.cli.terminal import console
from pdes.launch.world import joined
from pdes.rank.options import KERNELS


@click.command("experiment")
@options.ranks
@options.model
@options.sweep
@click.option(
    "--replications",
    type=int,
    metavar="R",
    help=f"Independent runs of each scenario.  [default: {design.DEFAULT_REPLICATIONS}]",
)
@click.option("--on", multiple=True, metavar="STAT", help="A statistic of interest; repeatable.")
@click.option(
    "--precision",
    type=float,
    metavar="SHARE",
    help="Go on until each STAT's half-width is at most this share of its mean.",
)
@click.option(
    "--max-replications",
    type=int,
    metavar="R",
    help=f"The cap for --precision.  [default: {design.DEFAULT_CAP}]",
)
@click.option(
    "--confidence",
    type=float,
    metavar="LEVEL",
    help=f"The level of the intervals.  [default: {design.DEFAULT_CONFIDENCE}]",
)
@click.option("--antithetic", is_flag=True, help="Make each replication an antithetic pair.")
@click.option("--batches", type=int, metavar="B", help="Make one long run, cut into B batches.")
@click.option(
    "--sample", type=float, metavar="DT", help="A long run's slices.  [default: until / 1000]"
)
@click.option(
    "--kernel",
    metavar="|".join(KERNELS),
    help="With a parallel kernel, all ranks work on each run.  [default: sequential]",
)
@options.results
def command(
    model: str, ranks: int | None, sweep: tuple[str, ...], as_json: bool, **settings: Any
) -> None:
    """Estimate MODEL's statistics, with confidence intervals.

    Runs are spread over the ranks, and the results are the same for any number of them. With
    --out, each run is saved as it ends, and the same command goes on after an interruption.
    """
    sweeps = parse_sweeps(sweep)
    ensure_ranks(ranks)
    with joined() as team, contextlib.ExitStack() as stack:
        # Finished runs are saved already, so Ctrl-C need not wait for a compiled handler.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if settings["batches"]:
            settings["observer"] = stack.enter_context(showing_progress())
        else:
            settings["tracker"] = stack.enter_context(_counting_runs())
        if as_json:
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        result = run_experiment(team, model, sweep=sweeps, **options.given(settings))
    if result.is_root:
        _print(result.to_dict(), as_json)


@contextlib.contextmanager
def _counting_runs() -> Iterator[Tracker]:
    began = time.perf_counter()

    def track(made: int, planned: int) -> None:
        seconds, share = time.perf_counter() - began, made / planned
        show(seconds, share, lambda: f"{made:,} of {planned:,} runs{time_left(seconds, share)}")

    with displaying() as show:
        yield track


def _print(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    console().print(f"{tables.headline(summary)}, {tables.span(summary)}", style="bold")
    if note := tables.precision_note(summary):
        console().print(note)
    for title, rows in tables.readable_tables(summary).values():
        print_rows(title, rows)
