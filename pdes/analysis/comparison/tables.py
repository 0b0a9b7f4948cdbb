"""A comparison's figures as tidy columns for programs, and as text for readers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pdes.analysis.comparison.configuration import Configuration
from pdes.analysis.comparison.figures import Row

TIDY = ("results", "runs")
# These columns come last, so that those of release 0.1.0 keep their positions.
_ADDED = {
    "protocol",
    "speculative_events",
    "cpu_share",
    "cpu_seconds",
    "busy_seconds",
    "moves",
    "ranks_in_use",
    "ceiling",
}


def tidy_table(name: str, summary: dict[str, Any]) -> dict[str, list[Any]]:
    """Return a row for each scenario and configuration, or for each single run."""
    records = []
    for scenario in summary["scenarios"]:
        for row in scenario["results"]:
            if name == "results":
                own = [{key: value for key, value in row.items() if key != "runs"}]
                own[0] |= {key: scenario[key] for key in ("events", "speedup_bound")}
            else:
                which = Configuration.of(row)._asdict()
                own = [which | {"round": n, **run} for n, run in enumerate(row["runs"], start=1)]
            records += [_swept(scenario, record) | record for record in own]
    swept = summary["scenarios"][0]["swept"]
    names = records[0] if records else Configuration._fields
    columns = sorted(names, key=lambda name: name in _ADDED and name not in swept)
    return {column: [record[column] for record in records] for column in columns}


def _swept(scenario: dict[str, Any], record: Row) -> Row:
    """A parameter that has the name of a figure gets a prefix."""
    return {
        f"parameter.{name}" if name in record else name: str(v) if isinstance(v, list) else v
        for name, v in scenario["swept"].items()
    }


def headline(summary: dict[str, Any]) -> str:
    repeat = summary["repeat"]
    most = "" if summary.get("complete", True) else "up to "
    runs = "one run" if repeat == 1 else f"median of {most}{repeat} runs"
    return f"{summary['model']}, seed {summary['seed']}, {runs}"


def description(scenario: dict[str, Any]) -> str:
    text = f"{scenario['lps']:,} LP{'s' * (scenario['lps'] != 1)}"
    if scenario["digest"]:
        text += f", {scenario['events']:,} events, digest {scenario['digest']} in every run"
    if scenario["speedup_bound"]:
        text += (
            f". The critical path has {scenario['critical_path']:,} events, which bounds the "
            f"speed-up at {scenario['speedup_bound']:,.1f}"
        )
    return text + "."


def _seconds(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def _formatted(name: str, form: str) -> Callable[[Row], str]:
    return lambda row: "-" if row.get(name) is None else format(row[name], form)


_LINES: dict[str, Callable[[Row], str]] = {
    "time (s)": lambda row: _seconds(row["seconds"]),
    "spread (s)": lambda row: f"{_seconds(row['seconds_min'])} to {_seconds(row['seconds_max'])}",
    "events a second": _formatted("event_rate", ",.0f"),
    "speed-up": _formatted("speedup", "#.3g"),
    "machine's ceiling": _formatted("ceiling", "#.3g"),
    "efficiency": _formatted("efficiency", ".1%"),
    "rollbacks": _formatted("rollbacks", ","),
    "mean rollback depth": _formatted("rollback_depth", ",.1f"),
    "anti-messages": _formatted("anti_messages", ","),
    "lazy hits": _formatted("lazy_hits", ","),
    "null messages an event": _formatted("nulls_per_event", ".2g"),
    "GVT rounds": _formatted("gvt_rounds", ","),
    "peak memory (MiB)": lambda row: f"{row['peak_bytes'] / 2**20:,.0f}",
    "working": _formatted("working", ".0%"),
    "waiting": _formatted("waiting", ".0%"),
    "undoing": _formatted("undoing", ".0%"),
    "CPU time / wall time": _formatted("cpu_share", ".0%"),
}


def readable_tables(scenario: dict[str, Any]) -> list[list[list[str]]]:
    """Return a table for each number of ranks, with a column for each kernel. Row 0 is the head."""
    sequential, *parallel = scenario["results"]
    tables = []
    for ranks in dict.fromkeys(row["ranks"] for row in parallel):
        rows = [sequential, *(row for row in parallel if row["ranks"] == ranks)]
        title = f"{ranks} rank{'s' * (ranks != 1)}" + " (too few cores)" * rows[1]["oversubscribed"]
        table = [[title, *(Configuration.of(row).variant for row in rows)]]
        for line, show in _LINES.items():
            cells = [show(row) if row["seconds"] else _absent(row, line) for row in rows]
            table += [[line, *cells]] * (set(cells) != {"-"})
        tables.append(table)
    return tables


def _absent(row: Row, line: str) -> str:
    return "-" if line != "time (s)" else "timed out" if row["timed_out"] else "not run"
