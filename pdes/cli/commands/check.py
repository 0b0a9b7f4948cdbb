"""`pdes check`."""

from __future__ import annotations

from typing import Any

import click

from pdes.analysis.check import check
from pdes.cli import options
from pdes.loading.catalog import build_model


@click.command("check")
@options.model
def command(model: str, parameters: dict[str, str], **settings: Any) -> None:
    """Test that MODEL gives one answer under every kernel, with rollbacks forced, and interpreted.

    It runs the first few thousand events, or up to --until, within this process.
    """
    for name, result in check(lambda: build_model(model, parameters), **options.given(settings)):
        undone = f", {result.events.rolled_back:,} rolled back" if result.events.rolled_back else ""
        click.echo(f"{name:<22} digest {result.digest}, {result.events.committed:,} events{undone}")
    click.echo(f"All kernels agree up to t={result.end_time:g}.")
