"""`pdes resume`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import click

from pdes.checkpoint.origin import Origin
from pdes.checkpoint.resumption import open_origin, resumed_settings
from pdes.cli import options
from pdes.cli.launch import ensure_ranks
from pdes.cli.running import joined_for_run, run_and_print
from pdes.errors import InputError
from pdes.loading.handing_out import build_for_ranks
from pdes.transport.failures import together


@click.command("resume")
@click.argument("directory", metavar="DIR")
@options.ranks
@options.kernel
@click.option("--until", type=float, metavar="T", help="End time.  [default: as before]")
@click.option("--model", metavar="MODEL", help="Where the model is now, if it has moved.")
@click.option("--trust", is_flag=True, help="Unpickle the state of Python LPs, which can run code.")
@options.results
@options.streams
@options.checkpoints
@click.option("--no-checkpoint", is_flag=True, help="Save nothing, and leave DIR as it is.")
@options.interpret
@options.tuning
def command(
    directory: str,
    ranks: int | None,
    model: str | None,
    as_json: bool,
    no_checkpoint: bool,
    trust: bool,
    **settings: Any,
) -> int:
    """Go on from the checkpoint in DIR, under any kernel and number of ranks.

    It builds the model again, from the same name or file, and goes on saving in DIR.
    """
    ensure_ranks(ranks)
    given = options.given(settings) | ({"checkpoint": None} if no_checkpoint else {})
    with joined_for_run(saves=not no_checkpoint) as team:
        began, origin = time.perf_counter(), open_origin(team, directory, trust)
        with together(team):
            settings = resumed_settings(origin, given)
            recipe = _recipe(origin, model)
        built = build_for_ranks(team, *recipe, settings)
        return run_and_print(team, built, settings, began, as_json, origin)


def _recipe(origin: Origin, model: str | None) -> tuple[str, dict[str, str]]:
    recipe = origin.manifest["model"]
    if recipe is None and model is None:
        raise InputError(
            "this checkpoint was saved by a program's own call of pdes.run; go on with "
            "pdes.resume there, or name the model's file with --model"
        )
    path = Path("" if model else recipe["name"]).resolve()
    if path.suffix == ".py" and path.is_relative_to(origin.folder.path.resolve()):
        # Code that merely came with a checkpoint is not run unasked.
        raise InputError(f"to run {path}, which lies within the checkpoint, name it with --model")
    return model or recipe["name"], recipe["parameters"] if recipe else {}
