"""Options that several commands share. One that is not given is None, and takes its default."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

from pdes.errors import InputError
from pdes.rank import options

F = TypeVar("F", bound=Callable[..., Any])


def _together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _assignments(_: Any, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{option.opts[0]} takes NAME=VALUE, not {text!r}")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in texts)}


def assignments(flag: str, name: str, metavar: str, help: str) -> Callable[[F], F]:
    """An option that can be repeated, and that gives the command a dict of texts."""
    return click.option(
        flag, name, multiple=True, metavar=metavar, callback=_assignments, help=help
    )


def given(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


ranks = click.option(
    "-n",
    "--ranks",
    type=click.IntRange(min=1),
    metavar="RANKS",
    help="Start this many MPI ranks. Under mpirun or srun, leave it out, or give 1 to run alone.",
)

model = _together(
    click.argument("model"),
    assignments("--set", "parameters", "NAME=VALUE", "Set a parameter of the model; repeatable."),
    click.option("--seed", type=int, help=f"Random seed.  [default: {options.DEFAULT_SEED}]"),
    click.option("--until", type=float, metavar="T", help="End time.  [default: the model's]"),
    click.option("--warmup", type=float, metavar="T", help="Time at which statistics start."),
)

sweep = click.option(
    "--sweep", multiple=True, metavar="NAME=A,B,C", help="Try each value in turn; repeatable."
)

kernel = _together(
    click.option(
        "--kernel",
        metavar="|".join(options.KERNELS),
        help="[default: sequential on one rank, auto on more]",
    ),
    click.option(
        "--protocol",
        metavar="|".join(options.PROTOCOLS),
        help="How the conservative kernel finds safe events.  [default: adaptive]",
    ),
    click.option(
        "--cancellation",
        metavar="|".join(options.CANCELLATIONS),
        help="When Time Warp sends anti-messages.  [default: aggressive]",
    ),
)

interpret = click.option(
    "--interpret", is_flag=True, help="Run handlers as plain Python, to debug them."
)

tuning = _together(
    click.option(
        "--partition",
        metavar="block|round-robin|metis|FILE",
        help="Which rank runs each LP.  [default: block, or metis if that pays]",
    ),
    click.option(
        "--rebalance", is_flag=True, default=None, help="Move LPs between ranks, as auto does."
    ),
    click.option(
        "--transport",
        metavar="|".join(options.TRANSPORTS),
        help="mpi shares no memory between ranks.  [default: auto]",
    ),
    click.option(
        "--state-interval",
        type=int,
        metavar="N",
        help="Save state every N events.  [default: 1; 16 with Python LPs]",
    ),
    click.option(
        "--window", type=float, metavar="T", help="Run at most T beyond GVT.  [default: adaptive]"
    ),
    click.option(
        "--batch", type=int, metavar="N", help="Most events in a step.  [default: adaptive]"
    ),
    click.option(
        "--memory",
        metavar="SIZE",
        help=f"Bound on a rank's Time Warp history.  [default: {options.DEFAULT_MEMORY}]",
    ),
    click.option(
        "--max-depth",
        type=int,
        metavar="N",
        help=f"Longest chain of events at one time.  [default: {options.DEFAULT_MAX_DEPTH}]",
    ),
    click.option(
        "--max-events",
        type=int,
        metavar="N",
        help=f"Most events held by one rank.  [default: {options.DEFAULT_MAX_EVENTS}]",
    ),
)

results = _together(
    click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object."),
    click.option("--out", metavar="DIR", help="Write the results to files in DIR."),
    click.option("--force", is_flag=True, help="Replace earlier files."),
)

streams = _together(
    click.option(
        "--format",
        metavar="|".join(options.FORMATS),
        help="Of the tables and rows in DIR.  [default: csv]",
    ),
    click.option("--log", metavar="FILE", help="Write the model's log here, not to stderr."),
    click.option("--trace", metavar="FILE", help="Write every committed event here, as CSV."),
    click.option("--profile", metavar="FILE", help="Write each LP's rank and work here, as CSV."),
)

checkpoints = _together(
    click.option(
        "--checkpoint", metavar="DIR", help="Save the run here, now and then and at its end."
    ),
    click.option(
        "--checkpoint-every",
        metavar="TIME",
        help=f"Wall time between checkpoints.  [default: {options.DEFAULT_CHECKPOINT_EVERY}]",
    ),
    click.option("--wall-limit", metavar="TIME", help="Save and stop after this, with status 3."),
)
