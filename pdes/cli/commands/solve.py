"""`pdes solve`."""

from __future__ import annotations

import json
from pathlib import Path

import click

from pdes.cli.closing import print_rows
from pdes.errors import InputError, printable
from pdes.loading.catalog import read_model_file

MOST_SHOWN = 20


@click.command("solve")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print every station's figures as JSON.")
def command(file: Path, as_json: bool) -> None:
    """Give the exact steady state of the network in FILE, or say why theory has none."""
    network = read_model_file(file)
    if not hasattr(network, "solve"):
        raise InputError(f"there is no solver for files such as {file}; use pdes run")
    solution = network.solve().to_dict()
    if as_json:
        print(json.dumps({"format": 1, "model": file.stem} | solution, indent=2))
    elif not solution["exact"]:
        verdict = f"{file.stem}: no exact answer, because {solution['reason']}. Use pdes run."
        print(printable(verdict))
    else:
        rows = [{"station": name} | figures for name, figures in solution["values"].items()]
        title = f"{file.stem}: exact, by {solution['method']}"
        if len(rows) > MOST_SHOWN:
            title += f"; the {MOST_SHOWN} busiest of {len(rows):,} stations"
            rows.sort(key=lambda row: -(row.get("utilisation.mean") or 0))
        print_rows(title, rows[:MOST_SHOWN])
