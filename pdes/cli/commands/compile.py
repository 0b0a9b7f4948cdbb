"""`pdes compile`."""

from __future__ import annotations

import click

from pdes.cli import options
from pdes.compiler.cache import cache_folder
from pdes.launch.world import joined
from pdes.loading.catalog import build_model
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.results.files import require_writable
from pdes.runtime.driver import compile_all
from pdes.transport.failures import together


@click.command("compile")
@click.argument("model")
@options.assignments("--set", "parameters", "NAME=VALUE", "Set a parameter of the model.")
def command(model: str, parameters: dict[str, str]) -> None:
    """Fill the compile cache for MODEL, so that a later run starts at once.

    Code is compiled for this host's processor. Under a launcher, every rank's host is served.
    """
    with joined() as team:
        with together(team):
            require_writable(cache_folder() / "probe", force=True)
            built = build_model(model, parameters)
            compile_all(Plan.of(built, checked_options(built, 1), 1))
        if team.rank == 0:
            click.echo(f"{model} is compiled, in {cache_folder()}")
