"""An experiment as tables: tidy ones for files and pandas, and short ones to be read."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pdes.analysis.experiments.summary import Columns
from pdes.analysis.report.page import number

TIDY = ("estimates", "differences", "observations")
Table = dict[str, list[Any]]

_INTERVAL = ("mean", "half_width", "low", "high", "sd", "n")


def tidy_table(name: str, summary: dict[str, Any], observations: Sequence[Columns]) -> Table:
    """Return columns: the swept parameters, the statistic, and its figures."""
    scenarios = summary["scenarios"]
    if name == "observations":
        # Replications count from 0, as `pdes run --replication` does.
        own: tuple[str, ...] = ("statistic", "batch" if summary["batches"] else "replication")
        own += ("value",)
        rows = [
            (scenario, (statistic, at, value))
            for scenario, columns in zip(scenarios, observations, strict=False)
            for statistic, values in columns.items()
            for at, value in enumerate(values)
        ]
        return _with_parameters(scenarios[0], own, rows)
    figures = _INTERVAL + ("unpaired_half_width",) * (name == "differences")
    found = [
        (scenario, (statistic, *(interval[figure] for figure in figures)))
        for scenario in scenarios
        for statistic, interval in scenario[name].items()
    ]
    return _with_parameters(scenarios[0], ("statistic", *figures), found)


def _with_parameters(
    first: dict[str, Any], own: Sequence[str], rows: Sequence[tuple[dict[str, Any], Sequence[Any]]]
) -> Table:
    swept = {
        f"parameter.{name}" if name in own else name: [
            _cell(scenario["parameters"][name]) for scenario, _ in rows
        ]
        for name in first["parameters"]
    }
    return swept | {name: [cells[at] for _, cells in rows] for at, name in enumerate(own)}


def _cell(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list) else value


def headline(summary: dict[str, Any]) -> str:
    count = len(summary["scenarios"])
    if summary["batches"]:
        method = f"one long run in {summary['batches']} batches"
    else:
        unit = "antithetic pairs" if summary["antithetic"] else "replications"
        method = f"{summary['replications']:,} {unit}"
    each = f" for each of {count} scenarios" * (count > 1)
    return f"{summary['model']}: {method}{each}, seed {summary['seed']}"


def level(summary: dict[str, Any]) -> str:
    return f"{100 * summary['confidence']:.6g}%"


def precision_note(summary: dict[str, Any]) -> str | None:
    precision = summary["precision"]
    if not (precision and precision["reached"]):
        return None
    return (
        f"The relative half-width is at most {_percent(precision['achieved'])}, within the target "
        f"of {100 * precision['target']:g}%."
    )


def readable_tables(summary: dict[str, Any]) -> dict[str, tuple[str, list[dict[str, Any]]]]:
    """Return a title and the shown statistics' rows for each part of the scenarios that has any."""
    shown, baseline = summary["shown"], summary["scenarios"][0]["label"]
    titles = {
        "estimates": f"Means with {level(summary)} confidence intervals",
        "differences": f"Paired differences from {baseline}",
        "diagnoses": "Warm-up and independence of batches",
    }
    tables = {
        "estimates": estimate_rows(summary, shown),
        "differences": [
            start
            | {"difference": found["mean"], "half-width": found["half_width"]}
            | {"low": found["low"], "high": found["high"]}
            | {"if unpaired": found["unpaired_half_width"], "verdict": _verdict(found)}
            for start, found in _each(summary, "differences", shown)
        ],
        "diagnoses": [
            start
            | {"MSER-5 warm-up": found["suggested_warmup"], "steady state": _state(found)}
            | {"lag-1 correlation": _correlation(found)}
            for start, found in _each(summary, "diagnoses", shown)
        ],
    }
    return {part: (titles[part], rows) for part, rows in tables.items() if rows}


def estimate_rows(summary: dict[str, Any], names: Iterable[str]) -> list[dict[str, Any]]:
    return [
        start
        | {"mean": found["mean"], "half-width": found["half_width"]}
        | {"low": found["low"], "high": found["high"], "relative": _relative(found)}
        for start, found in _each(summary, "estimates", names)
    ]


def span(summary: dict[str, Any]) -> str:
    """Say which simulated time the statistics cover."""
    (start, end), *others = {(entry["warmup"], entry["until"]) for entry in summary["scenarios"]}
    if others:
        return "a time that depends on the scenario"
    return f"t={number(start)} to {'the last event' if end is None else number(end)}"


def _each(
    summary: dict[str, Any], part: str, names: Iterable[str]
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    for name in names:
        for scenario in summary["scenarios"]:
            if name in scenario.get(part, {}):
                label = {"scenario": scenario["label"]} if scenario["label"] else {}
                yield {"statistic": name} | label, scenario[part][name]


def _percent(share: float) -> str:
    return f"{100 * share:,.{2 if share < 0.1 else 1}f}%"


def _relative(found: dict[str, Any]) -> str:
    share = found["half_width"] / abs(found["mean"]) if found["half_width"] and found["mean"] else 0
    return _percent(share) if 0 < share < math.inf else "-"


def _verdict(found: dict[str, Any]) -> str:
    if found["low"] is None or found["high"] is None:
        return "unknown"
    if found["low"] == found["high"] == 0:
        return "equal"
    return "higher" if found["low"] > 0 else "lower" if found["high"] < 0 else "unclear"


def _state(found: dict[str, Any]) -> str:
    if found["settled"] is None:
        return "too few slices"
    return "reached" if found["settled"] else "not reached"


def _correlation(found: dict[str, Any]) -> float | None:
    return None if found["correlation"] is None else round(float(found["correlation"]), 2)
