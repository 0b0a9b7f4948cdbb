"""The page of a single run."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdes.analysis.provenance import provenance
from pdes.analysis.report import charts, series
from pdes.analysis.report.diagrams import add_sketch
from pdes.analysis.report.folder import add_page, sparing_results
from pdes.analysis.report.network import add_network
from pdes.analysis.report.page import Page
from pdes.analysis.report.sketch import sketch
from pdes.analysis.report.watched import add_watched
from pdes.analysis.sweep import label
from pdes.modeling.model import Model
from pdes.results import wording
from pdes.results.result import Result

MOST_ROWS = 500


def report_run(folder: Path, model: Model, result: Result, settings: Mapping[str, Any]) -> None:
    """Add the page to the folder in which a run has saved its result."""
    summary = result._summary
    with sparing_results(folder):
        # Running interpreted handlers again would stop at their breakpoints again.
        kernels = [] if settings.get("interpret") else [summary["kernel"]]
        details = {"machine": provenance(), "spreads": series.spreads(result._shown_rows)}
        add_page(folder, summary, details | sketch(model, summary["ranks"], kernels, settings))


def overview(summary: dict[str, Any]) -> Page:
    """The tables alone, for a notebook."""
    page = Page(summary["model"])
    _add_statistics(page, summary, level=4)
    page.heading("Kernel", 4)
    page.facts(wording.kernel_rows(summary))
    return page


def run_page(summary: dict[str, Any], details: Mapping[str, Any] | None = None) -> Page:
    details = details or {}
    page = Page(f"Run of {summary['model']}")
    _add_statistics(page, summary, level=2)
    if "network" in summary:
        add_network(page, summary["network"])
    sums_only = summary.get("sums_only", ())
    if "samples" in summary:
        add_watched(page, summary["samples"], sums_only)
        series.add_samples(page, summary["samples"], summary["warmup"])
    elif summary["stats"]:
        page.paragraph("Run with --sample DT to see the statistics over time.")
    series.add_spreads(
        page, [s for s in details.get("spreads", []) if s["statistic"] not in sums_only]
    )
    page.heading("Kernel")
    page.facts(wording.kernel_rows(summary))
    with page.figure("Where the run's time went.", height=1.5) as figure:
        charts.draw_time_shares(figure.subplots(), [summary["kernel"]], [summary["seconds"]])
        charts.add_legend(figure)
    if summary["ranks"] > 1 and "progress" in summary:
        charts.add_progress(page, {summary["kernel"]: summary["progress"]})
    _add_hot_spots(page, summary)
    add_sketch(page, dict(details))
    inputs = {name: summary[name] for name in ("model", "seed", "replication", "antithetic")}
    inputs["parameters"] = label(summary["parameters"]) or "none"
    if "machine" in details:
        page.provenance(details["machine"], inputs)
    else:
        page.heading("How this was made")
        page.facts({**{name: str(v) for name, v in inputs.items()}, "pdes": summary["version"]})
    return page


def _add_hot_spots(page: Page, summary: dict[str, Any]) -> None:
    if not (spots := summary.get("hot_spots")):
        return
    page.heading("Hot spots")
    page.paragraph(
        "The LPs that ran the most events. One LP runs on one rank, so an LP with a large share "
        "of the events limits the speed-up. The profile's file lists every LP."
    )
    processed = max(1, summary["events"]["processed"])
    page.table(
        ["LP", "id", "rank", "events", "share of all", "undone"],
        [
            [
                s["label"],
                s["id"],
                s["rank"],
                s["events"],
                f"{s['events'] / processed:.1%}",
                s["undone"],
            ]
            for s in spots
        ],
    )


def _add_statistics(page: Page, summary: dict[str, Any], level: int) -> None:
    page.paragraph(wording.headline(summary))
    for warning in summary.get("warnings", ()):
        page.warning(warning)
    if stats := wording.shown_statistics(summary):
        columns = wording.statistic_columns(stats)
        rows = [[name, *(figures.get(c, "") for c in columns)] for name, figures in stats.items()]
        _add_table(page, "Statistics", level, ["statistic", *columns], rows)
        if note := wording.note_on_levels(summary):
            page.paragraph(note)
    for title, records in wording.highlights(summary).items():
        if records:
            _add_table(page, title, level, list(records[0]), [[*r.values()] for r in records])


def _add_table(page: Page, title: str, level: int, head: list[str], rows: list[list[Any]]) -> None:
    page.heading(title, level)
    page.table(head, rows[:MOST_ROWS])
    if len(rows) > MOST_ROWS:
        page.paragraph(f"These are the first {MOST_ROWS} of {len(rows):,} rows in the summary.")
