"""`pdes compare`."""

from __future__ import annotations

import json
import signal
from typing import Any

import click

from pdes.analysis.comparison import api, tables
from pdes.analysis.comparison.result import Interrupted
from pdes.analysis.sweep import parse_sweeps
from pdes.cli import options
from pdes.cli.terminal import console
from pdes.errors import InputError
from pdes.rank.options import PROTOCOLS


@click.command("compare")
@click.option(
    "-n",
    "--ranks",
    metavar="N,N,...",
    default=str(api.DEFAULT_RANKS),
    help=f"Numbers of ranks for the parallel kernels.  [default: {api.DEFAULT_RANKS}]",
)
@options.model
@options.sweep
@click.option(
    "--protocol",
    "protocols",
    metavar="NAME,...|all",
    help=f"Time these conservative protocols: {', '.join(PROTOCOLS)}.",
)
@click.option(
    "--ceiling/--no-ceiling",
    default=None,
    help="Measure the speed-up that the machine allows.  [default: --ceiling]",
)
@click.option(
    "--repeat",
    type=int,
    metavar="K",
    help=f"Runs of each configuration.  [default: {api.DEFAULT_REPEAT}]",
)
@click.option("--timeout", metavar="TIME", help="Give up a configuration that runs for longer.")
@click.option("--launcher", metavar="COMMAND", help='How to start ranks, as "srun -n {ranks}".')
@options.results
@options.tuning
def command(model: str, ranks: str, sweep: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Time every kernel on MODEL, and say which wins and why.

    It runs sequential, conservative, Time Warp with aggressive and with lazy cancellation, and
    auto. It fails if their digests differ.
    """
    # Leave by an exception, which ends the ranks on its way out.
    for request in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(request) == signal.SIG_DFL:
            signal.signal(request, signal.default_int_handler)
    show = _print_json if as_json else _print
    try:
        comparison = api.compare(
            model, ranks=_numbers(ranks), sweep=parse_sweeps(sweep), **options.given(settings)
        )
    except Interrupted as interruption:
        show(interruption.comparison.to_dict())
        raise
    show(comparison.to_dict())


def _numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"-n takes numbers of ranks, such as 1,2,4, not {text!r}") from None


def _print_json(summary: dict[str, Any]) -> None:
    print(json.dumps(summary, indent=2))


def _print(summary: dict[str, Any]) -> None:
    from rich.table import Table

    screen = console()
    screen.print(tables.headline(summary), style="bold")
    for scenario in summary["scenarios"]:
        if scenario["label"]:
            screen.print(f"\n{scenario['label']}", style="bold")
        screen.print(tables.description(scenario))
        for head, *rows in tables.readable_tables(scenario):
            table = Table(box=None, pad_edge=False)
            for position, name in enumerate(head):
                table.add_column(name, justify="right" if position else "left", overflow="fold")
            for row in rows:
                table.add_row(*row)
            screen.print("", table)
        screen.print(f"\n{scenario['verdict']['text']}", style="bold")
        for reason in scenario["verdict"]["reasons"]:
            screen.print(f"- {reason}")
