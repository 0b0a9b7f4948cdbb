"""`pdes report`."""

from __future__ import annotations

from pathlib import Path

import click

from pdes.analysis.report.folder import page_of
from pdes.analysis.report.page import PAGE
from pdes.results.files import require_writable


@click.command("report")
@click.argument("directory", metavar="DIR")
@click.option("--out", metavar="FILE", help=f"Where the page goes.  [default: DIR/{PAGE}]")
@click.option("--force", is_flag=True, help="Replace an earlier FILE.")
def command(directory: str, out: str | None, force: bool) -> None:
    """Draw the HTML page of the results in DIR again, without running anything."""
    page = page_of(Path(directory))
    path = Path(directory, PAGE) if out is None else Path(out)
    # The folder's own page holds nothing that the JSON beside it does not.
    require_writable(path, force or out is None)
    page.write(path)
    click.echo(path)
