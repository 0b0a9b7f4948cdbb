"""The page of a comparison."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pdes.analysis.comparison import tables
from pdes.analysis.comparison.configuration import Configuration
from pdes.analysis.comparison.figures import SHARES
from pdes.analysis.report import charts, speedups
from pdes.analysis.report.diagrams import add_sketch
from pdes.analysis.report.page import Page
from pdes.analysis.sweep import label

MOST_PANELS = 12
# Later scenarios have their tables, but no charts of their own.
MOST_CHARTED = 12
_BARS = "Points are medians; bars reach from the slowest run to the fastest."
_CEILING = (
    "The machine's ceiling is the speed-up of one whole sequential run on each rank at once: what "
    "its cores, caches and memory allow when nothing needs to be synchronised."
)


def overview(summary: dict[str, Any]) -> Page:
    """The verdicts and speed-ups, and the figures of a lone scenario, for a notebook."""
    page = _opening(summary)
    if len(summary["scenarios"]) == 1:
        _add_tables(page, summary["scenarios"][0])
    return page


def comparison_page(summary: dict[str, Any], details: Mapping[str, Any] | None = None) -> Page:
    details, scenarios = details or {}, summary["scenarios"]
    page = _opening(summary)
    for number, scenario in enumerate(scenarios):
        page.heading(scenario["label"] or "Figures")
        if scenario["label"]:
            _add_verdict(page, scenario)
        _add_tables(page, scenario)
        if number < MOST_CHARTED:
            _add_time_shares(page, scenario)
            if details:
                charts.add_progress(page, details["progress"][number], "The median runs. ")
    first = scenarios[0]
    add_sketch(page, dict(details), f"With {first['label']}. " if first["label"] else "")
    fixed = {name: v for name, v in first["parameters"].items() if name not in first["swept"]}
    ends = dict.fromkeys(str(s["until"] or "the last event") for s in scenarios)
    inputs = {
        "model": summary["model"],
        "parameters": label(fixed) or "none",
        "seed": summary["seed"],
        "until": ", ".join(ends),
        "runs of each": summary["repeat"],
        "options": label(summary["tuning"]) or "the defaults",
        "timeout": f"{summary['timeout']:g} s" if summary["timeout"] else "none",
        "launcher": summary["launcher"] or "that of the MPI library",
    }
    page.provenance(summary["machine"], inputs)
    return page


def _opening(summary: dict[str, Any]) -> Page:
    page, scenarios = Page(f"Kernels compared on {summary['model']}"), summary["scenarios"]
    page.paragraph(f"{tables.headline(summary)}. Times leave out compiling and set-up.")
    for warning in summary["warnings"]:
        page.warning(warning)
    if scenarios[0]["label"]:
        page.table(["scenario", "verdict"], [[s["label"], s["verdict"]["text"]] for s in scenarios])
    else:
        _add_verdict(page, scenarios[0])
    if all(scenario["results"][0]["timed_out"] for scenario in scenarios):
        page.paragraph("The sequential kernel timed out, so there are no speed-ups.")
        return page
    swept = [
        name for name in scenarios[0]["swept"] if len(_series(scenarios, name)) < len(scenarios)
    ]
    for name in swept:
        _add_sweep(page, name, scenarios, summary["ranks"][-1])
    if len(summary["ranks"]) > 1 or not swept:
        _add_rank_curves(page, scenarios[:MOST_PANELS])
    if any(scenario.get("ceilings") for scenario in scenarios):
        page.paragraph(_CEILING)
    return page


def _add_verdict(page: Page, scenario: dict[str, Any]) -> None:
    page.heading(scenario["verdict"]["text"], 4)
    for reason in scenario["verdict"]["reasons"]:
        page.paragraph(reason)


def _add_tables(page: Page, scenario: dict[str, Any]) -> None:
    page.paragraph(tables.description(scenario))
    for head, *rows in tables.readable_tables(scenario):
        page.table(head, rows)


def _series(scenarios: list[dict[str, Any]], name: str) -> dict[str, list[dict[str, Any]]]:
    """Group the scenarios that differ only in one parameter, by the others' values."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for scenario in scenarios:
        others = {key: value for key, value in scenario["swept"].items() if key != name}
        groups.setdefault(label(others), []).append(scenario)
    return groups


def _add_sweep(page: Page, name: str, scenarios: list[dict[str, Any]], ranks: int) -> None:
    groups = list(_series(scenarios, name).items())[:MOST_PANELS]
    caption = f"Speed-up on {ranks} ranks along {name}: the highest line wins. {_BARS}"
    with page.figure(caption, 0.6 + 3 * charts.panel_rows(len(groups), 2)) as figure:
        for axes, (title, group) in zip(charts.panels(figure, len(groups), 2), groups, strict=True):
            speedups.draw_along_sweep(axes, name, group, ranks)
            axes.set_title(charts.shortened(title, 50))
        charts.add_legend(figure, columns=4)


def _add_rank_curves(page: Page, scenarios: list[dict[str, Any]]) -> None:
    height = 0.6 + 3 * charts.panel_rows(len(scenarios), 2)
    with page.figure(f"Speed-up by the number of ranks. {_BARS}", height) as figure:
        for axes, scenario in zip(charts.panels(figure, len(scenarios), 2), scenarios, strict=True):
            speedups.draw_over_ranks(axes, scenario)
            axes.set_title(charts.shortened(scenario["label"], 50))
        charts.add_legend(figure, columns=4)


def _add_time_shares(page: Page, scenario: dict[str, Any]) -> None:
    rows = [row for row in scenario["results"] if row["seconds"]]
    if not rows:
        return
    with page.figure("Where the time went.", height=1.2 + 0.26 * len(rows)) as figure:
        charts.draw_time_shares(
            figure.subplots(),
            [Configuration.of(row).name for row in rows],
            [{share: row[share] * row["seconds"] for share in SHARES} for row in rows],
        )
        charts.add_legend(figure)
