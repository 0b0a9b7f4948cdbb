"""Prints a run's result: as JSON, or as tables of the model's statistics and the kernel's."""

from __future__ import annotations

import json
from typing import Any

from pdes.cli.terminal import console
from pdes.runtime.result import Result

_FIRST_COLUMNS = ("count", "rate", "mean", "sd", "min", "max")


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return (
        f"{value:,.0f}" if isinstance(value, int) or 1e5 <= abs(value) < 1e15 else f"{value:,.5g}"
    )


def print_result(result: Result, as_json: bool) -> None:
    summary = result.to_dict()
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    from rich.table import Table

    screen = console()
    screen.print(_headline(summary), style="bold")
    if stats := summary["stats"]:
        present = dict.fromkeys(figure for figures in stats.values() for figure in figures)
        columns = [*(name for name in _FIRST_COLUMNS if name in present)]
        columns += [name for name in present if name not in columns]
        table = Table(box=None, pad_edge=False)
        table.add_column("statistic", overflow="fold")
        for name in columns:
            table.add_column(name, justify="right", overflow="fold")
        for name, figures in stats.items():
            table.add_row(name, *(number(figures[c]) if c in figures else "" for c in columns))
        screen.print("", table)
    for title, rows in summary.get("highlights", {}).items():
        print_rows(title, rows)
    table = Table(box=None, pad_edge=False, show_header=False)
    table.add_column()
    table.add_column(justify="right")
    for row in _kernel_rows(summary).items():
        table.add_row(*row)
    screen.print("", table)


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
        table.add_row(*(cell if isinstance(cell, str) else number(cell) for cell in row.values()))
    console().print(f"\n{title}", style="bold")
    console().print(table)


def _partition_rows(summary: dict[str, Any]) -> dict[str, str]:
    if summary["ranks"] == 1:
        return {}
    partition = summary["partition"]
    rows = {"partition": partition["method"], "balance": f"{partition['balance']:.3f}"}
    if partition["cut_links"]:
        rows["links cut"] = number(partition["cut_links"])
        rows["expected traffic cut"] = f"{partition['cut_traffic']:.2%}"
    return rows


def _headline(summary: dict[str, Any]) -> str:
    kernel = summary["kernel"] + (
        f" ({summary['cancellation']})" if summary["cancellation"] else ""
    )
    ranks = f"{summary['ranks']} rank{'s' * (summary['ranks'] != 1)}"
    span = f"t={number(summary['warmup'])} to {number(summary['end_time'])}"
    lps = f"{summary['lps']:,} LP{'s' * (summary['lps'] != 1)}"
    return f"{summary['model']}: {lps}, {kernel} on {ranks}, seed {summary['seed']}, {span}"


def _kernel_rows(summary: dict[str, Any]) -> dict[str, str]:
    events, sync, seconds = summary["events"], summary["sync"], summary["seconds"]
    efficiency = events["committed"] / events["processed"] if events["processed"] else 1.0
    new_events = events["committed"] - events["before_resume"]
    counts = {
        "events rolled back": events["rolled_back"],
        "rollbacks": sync["rollbacks"],
        "anti-messages": sync["anti_messages"],
        "null messages": sync["null_messages"],
        "GVT rounds": sync["gvt_rounds"],
    }
    if summary["cancellation"] == "lazy":
        counts["lazy hits"] = sync["lazy_hits"]
    if summary["kernel"] == "conservative":
        counts["deadlock recoveries"] = sync["deadlock_recoveries"]
    return {
        "events committed": number(events["committed"]),
        "events a second": number(round(new_events / seconds["run"])),
        "efficiency": f"{efficiency:.1%}",
        **{name: number(count) for name, count in counts.items()},
        **_partition_rows(summary),
        "set-up time": f"{seconds['setup']:.3f} s",
        "run time": f"{seconds['run']:.3f} s",
        "peak memory of a rank": f"{summary['memory']['peak_bytes'] / 2**20:,.0f} MiB",
        "digest": summary["digest"],
    }
