"""`pdes models`."""

from __future__ import annotations

import click

from pdes.cli.terminal import console
from pdes.loading.catalog import find_builder, installed_models
from pdes.loading.parameters import as_plain


@click.command("models")
@click.argument("model", required=False)
def command(model: str | None) -> None:
    """List the installed models with their parameters, or describe one MODEL in full."""
    from rich.padding import Padding
    from rich.table import Table

    screen = console()
    for position, name in enumerate([model] if model else installed_models()):
        builder = find_builder(name)
        description = builder.description if model else builder.description.partition("\n")[0]
        screen.print("\n" * (position > 0) + builder.title, style="bold", end=": ")
        screen.print(description)
        table = Table(box=None, pad_edge=False, show_header=False)
        for parameter in builder.parameters.values():
            default = "(required)" if parameter.is_required else as_plain(parameter.default)
            table.add_row(parameter.name, str(default), parameter.help or parameter.type_name)
        screen.print(Padding.indent(table, 2))
