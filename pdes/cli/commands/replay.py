"""`pdes replay`."""

from __future__ import annotations

import signal
from pathlib import Path
from typing import Any

import click

from pdes.analysis.replay import recording
from pdes.analysis.replay.page import replay_page
from pdes.analysis.report.page import write_text
from pdes.cli import options
from pdes.errors import InputError
from pdes.launch.environment import launched
from pdes.loading.catalog import build_model
from pdes.results.files import require_writable


@click.command("replay")
@click.option(
    "-n",
    "--ranks",
    type=click.IntRange(1, recording.MOST_RANKS),
    metavar="RANKS",
    help=f"Ranks on the simulated network.  [default: {recording.DEFAULT_RANKS}]",
)
@options.model
@click.option("--start", type=float, metavar="T", help="Record from this time on.  [default: 0]")
@click.option(
    "--partition",
    metavar="block|round-robin|metis|FILE",
    help="Which rank runs each LP.  [default: block]",
)
@click.option("--window", type=float, metavar="T", help="Speculate at most T beyond GVT.")
@click.option("--out", metavar="FILE", default="replay.html", help="[default: replay.html]")
@click.option("--force", is_flag=True, help="Replace an earlier FILE.")
def command(model: str, parameters: dict[str, str], out: str, force: bool, **settings: Any) -> None:
    """Write a page on which to watch a small MODEL, and each kernel at work on it.

    It records a few hundred events, or up to --until, within this process.
    """
    if launched().may_have_peers:
        raise InputError("replay simulates its ranks: run it once, without a launcher")
    # Python's own handler would never get a turn if a compiled handler looped for ever.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    require_writable(path := Path(out), force)
    recorded = recording.record(build_model(model, parameters), **options.given(settings))
    write_text(path, replay_page(recorded))
    click.echo(
        f"{path}: {len(recorded['events']):,} events from t={recorded['start']:g} to "
        f"{recorded['end']:g}; open it in a browser"
    )
