"""Draws an experiment's page from its summary alone."""

from __future__ import annotations

from typing import Any

from pdes.analysis import sweep
from pdes.analysis.experiments import charts, tables
from pdes.analysis.experiments.summary import MOST_CHARTS
from pdes.analysis.report.page import Page

MOST_ROWS = 200


def brief_page(summary: dict[str, Any], heading_level: int = 4) -> Page:
    """The shown statistics alone, as a notebook displays them."""
    page = Page(f"Experiment on {summary['model']}")
    page.paragraph(f"{tables.headline(summary)}. Statistics cover {tables.span(summary)}.")
    if note := tables.precision_note(summary):
        page.paragraph(note)
    for warning in summary["warnings"]:
        page.warning(warning)
    drawn = summary["shown"][:MOST_CHARTS]
    for part, (title, rows) in tables.readable_tables(summary).items():
        page.heading(title, heading_level)
        if part == "diagnoses":
            charts.draw_trends(page, summary, drawn)
        else:
            charts.draw_intervals(page, summary, part, drawn)
        _add_rows(page, rows)
    return page


def experiment_page(summary: dict[str, Any]) -> Page:
    page = brief_page(summary, heading_level=2)
    names = dict.fromkeys(name for entry in summary["scenarios"] for name in entry["estimates"])
    if others := [name for name in names if name not in summary["shown"]]:
        page.heading("Other statistics")
        _add_rows(page, tables.estimate_rows(summary, others))
    execution = summary["execution"]
    inputs = {
        "model": summary["model"],
        "parameters": sweep.label(summary["parameters"]) or "none",
        "seed": summary["seed"],
        "runs": f"{execution['runs']:,}, of which {execution['reused']:,} had been saved earlier",
        "kernel": execution["kernel"],
        "ranks": execution["ranks"],
        "digest": summary["digest"],
    }
    page.provenance(summary["machine"], inputs)
    return page


def _add_rows(page: Page, rows: list[dict[str, Any]]) -> None:
    page.table(list(rows[0]), (list(row.values()) for row in rows[:MOST_ROWS]))
    if len(rows) > MOST_ROWS:
        page.paragraph(
            f"These are the first {MOST_ROWS:,} of {len(rows):,} rows; see the CSV files."
        )
