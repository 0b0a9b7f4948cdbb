"""`pdes run`."""

from __future__ import annotations

import time
from typing import Any

import click

from pdes.cli import options
from pdes.cli.closing import print_result
from pdes.cli.launch import ensure_ranks
from pdes.cli.progress import showing_progress
from pdes.runtime.agreement import together
from pdes.runtime.catalog import find_builder
from pdes.runtime.driver import conduct
from pdes.runtime.world import joined


@click.command("run")
@options.ranks
@options.kernel
@options.model
@click.option("--replication", type=int, metavar="N", help="Use the seed's Nth set of streams.")
@click.option("--antithetic", is_flag=True, help="Draw 1 - u for each uniform u.")
@options.results
@options.streams
@options.tuning
def command(
    model: str, ranks: int | None, parameters: dict[str, str], as_json: bool, **settings: Any
) -> None:
    """Simulate MODEL: a name from `pdes models`, or a .py file with a build() function."""
    ensure_ranks(ranks)
    with joined() as team, showing_progress() as observer:
        began = time.perf_counter()
        with together(team):
            builder = find_builder(model)
            built = builder(builder.parse(parameters))
        result = conduct(team, built, options.given(settings), observer, began)
    if result.is_root:
        print_result(result, as_json)
