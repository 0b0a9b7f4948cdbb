"""Prints a run's result: as JSON, or as tables of the model's statistics and the kernel's."""

from __future__ import annotations

import json
import math
from typing import Any

from pdes.cli.terminal import console
from pdes.errors import printable
from pdes.results.result import Result
from pdes.results.watched import WATCHED, label_of, shown_values
from pdes.results.wording import (
    headline,
    highlights,
    kernel_rows,
    note_on_levels,
    number,
    shown_statistics,
    statistic_columns,
)

# The screen gets this much of the watched LPs' series, and the files get all.
MOST_WATCHED_LPS, MOST_WATCHED_STATISTICS, MOST_WATCHED_TIMES = 4, 6, 24


def print_result(result: Result, as_json: bool) -> None:
    summary = result.to_dict()
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    from rich.table import Table

    screen = console()
    screen.print(headline(summary), style="bold")
    if stats := shown_statistics(summary):
        columns = statistic_columns(stats)
        table = Table(box=None, pad_edge=False)
        table.add_column("statistic", overflow="fold")
        for name in columns:
            table.add_column(name, justify="right", overflow="fold")
        for name, figures in stats.items():
            table.add_row(name, *(number(figures[c]) if c in figures else "" for c in columns))
        screen.print("", table)
        if note := note_on_levels(summary):
            screen.print(note, style="dim")
    for title, rows in highlights(summary).items():
        print_rows(title, rows)
    _print_watched(summary)
    table = Table(box=None, pad_edge=False, show_header=False)
    table.add_column()
    table.add_column(justify="right")
    for row in kernel_rows(summary).items():
        table.add_row(*row)
    screen.print("", table)


def _print_watched(summary: dict[str, Any]) -> None:
    samples = summary.get("samples", {})
    if not (lps := samples.get(WATCHED)):
        return
    times, sums_only = samples["time"], summary.get("sums_only", ())
    step = math.ceil(len(times) / MOST_WATCHED_TIMES)
    is_cut = step > 1 or len(lps) > MOST_WATCHED_LPS
    for lp in lps[:MOST_WATCHED_LPS]:
        # Levels come first: a queue and a utilisation say most.
        columns = [
            (name, shown_values(series))
            for name, series in sorted(lp["stats"].items(), key=lambda item: "count" in item[1])
            if any(shown_values(series)) and f"{lp['class']}.{name}" not in sums_only
        ]
        is_cut |= len(columns) > MOST_WATCHED_STATISTICS
        # The space keeps this heading apart from a statistic that is named "time".
        columns = [("at time", times), *columns[:MOST_WATCHED_STATISTICS]]
        rows = [
            {name: values[at] for name, values in columns}
            for at in range((len(times) - 1) % step, len(times), step)
        ]
        print_rows(f"Watched: {label_of(lp)}", rows)
    note = "Means and counters' rates are since the sample before. What is always 0 is left out."
    note += " This is a selection: with --out DIR, watched.csv has all." * is_cut
    console().print(note, style="dim")


def print_rows(title: str, rows: list[dict[str, Any]]) -> None:
    """Print a small table of texts and numbers under a title."""
    from rich.table import Table

    if not rows:
        return
    table = Table(box=None, pad_edge=False)
    for name, value in rows[0].items():
        table.add_column(
            name, justify="left" if isinstance(value, str) else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(
            *(printable(c, "") if isinstance(c, str) else number(c) for c in row.values())
        )
    console().print("\n" + printable(title, ""), style="bold")
    console().print(table)
