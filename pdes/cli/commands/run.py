"""`pdes run`."""

from __future__ import annotations

import time
from typing import Any

import click

from pdes.cli import options
from pdes.cli.launch import ensure_ranks
from pdes.cli.running import joined_for_run, run_and_print
from pdes.loading.handing_out import build_for_ranks


@click.command("run")
@options.ranks
@options.kernel
@options.model
@click.option("--replication", type=int, metavar="N", help="Use the seed's Nth set of streams.")
@click.option("--antithetic", is_flag=True, help="Draw 1 - u for each uniform u.")
@options.results
@options.streams
@click.option("--sample", type=float, metavar="DT", help="Record the statistics every DT.")
@click.option(
    "--watch",
    multiple=True,
    metavar="NAME",
    help="Sample this LP by itself too: a name, an id, a class or a pattern; repeatable.",
)
@options.checkpoints
@options.interpret
@options.tuning
def command(
    model: str, ranks: int | None, parameters: dict[str, str], as_json: bool, **settings: Any
) -> int:
    """Simulate MODEL: a name from `pdes models`, or a .py file with a build() function."""
    ensure_ranks(ranks)
    with joined_for_run(saves=settings["checkpoint"] is not None) as team:
        began, settings = time.perf_counter(), options.given(settings)
        built = build_for_ranks(team, model, parameters, settings)
        return run_and_print(team, built, settings, began, as_json)
