"""Charts of a run's statistics: over simulated time, and across the LPs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.analysis.report import charts
from pdes.analysis.report.page import COLOURS, Page

MOST_PANELS = 24
MOST_POINTS = 1000
MOST_BARS = 16
BINS = 30
PANEL_INCHES = 2.3
TITLE_LENGTH = 30


def spreads(tables: dict[str, dict[str, NDArray[Any]]]) -> list[dict[str, Any]]:
    """Reduce each statistic's column to what is drawn: a few LPs' values, or a histogram."""
    columns = [
        (name, table, column)
        for name, table in tables.items()
        for column in table
        if column.endswith((".mean", ".rate")) and len(table["id"]) > 1
    ]
    found: list[dict[str, Any]] = []
    for name, table, column in columns:
        is_defined = np.isfinite(table[column])
        values = table[column][is_defined]
        if not len(values) or len(found) == MOST_PANELS:
            continue
        statistic, _, figure = column.rpartition(".")
        entry: dict[str, Any] = {"statistic": f"{name}.{statistic}", "figure": figure}
        if len(values) <= MOST_BARS:
            lps = zip(table["id"][is_defined], table["name"][is_defined], strict=True)
            entry |= {"names": [text or f"LP {lp}" for lp, text in lps], "values": values.tolist()}
        else:
            low, high = values.min(), values.max()
            # Values that differ only by rounding leave no room for bins.
            margin = 0 if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 0.5
            counts, edges = np.histogram(values, BINS, (low - margin, high + margin))
            entry |= {
                "counts": counts.tolist(),
                "edges": edges.tolist(),
                "is_zero": not values.any(),
            }
        found.append(entry)
    return found


def _is_zero_for_all(entry: dict[str, Any]) -> bool:
    return not any(entry["values"]) if "values" in entry else bool(entry.get("is_zero"))


def add_spreads(page: Page, entries: list[dict[str, Any]]) -> None:
    zeros = [entry["statistic"] for entry in entries if _is_zero_for_all(entry)]
    entries = [entry for entry in entries if entry["statistic"] not in zeros]
    if not entries:
        return
    page.heading("How the LPs differ")
    bars = max(len(entry.get("names", ())) for entry in entries)
    height = max(PANEL_INCHES, 1 + 0.19 * bars) * charts.panel_rows(len(entries))
    caption = (
        "The statistics of single LPs, as in the tables. A large model shows a sample of them."
    )
    with page.figure(caption + _left_out(zeros), height) as figure:
        for axes, entry in zip(charts.panels(figure, len(entries)), entries, strict=True):
            charts.few_ticks(axes)
            if "names" in entry:
                places = range(len(entry["names"]))
                axes.barh(places, entry["values"], height=0.7)
                axes.set_yticks(places, [charts.shortened(name, 14) for name in entry["names"]])
                axes.invert_yaxis()
                axes.grid(False, axis="y")
            else:
                axes.stairs(entry["counts"], entry["edges"], fill=True)
                axes.set_ylabel("LPs")
            axes.set_title(charts.shortened(entry["statistic"], TITLE_LENGTH))
            axes.set_xlabel("mean" if entry["figure"] == "mean" else "count per unit of time")


def add_samples(page: Page, samples: dict[str, Any], warmup: float) -> None:
    names = [name for name, series in samples["stats"].items() if {"mean", "rate"} & set(series)]
    zeros = [name for name in names if _is_always_zero(samples["stats"][name])]
    names = [name for name in names if name not in zeros]
    if not names:
        return
    page.heading("Over time")
    step = math.ceil(len(samples["time"]) / MOST_POINTS)
    kept = np.arange(len(samples["time"]))[::-step][::-1]
    caption = "The statistics over simulated time, pooled over the LPs of each class."
    caption += f" One sample in {step} is drawn." * (step > 1)
    caption += f" These are the first {MOST_PANELS}." * (len(names) > MOST_PANELS)
    caption += _left_out(zeros)
    names, times = names[:MOST_PANELS], np.array(samples["time"])[kept]
    with page.figure(caption, 0.4 + PANEL_INCHES * charts.panel_rows(len(names))) as figure:
        for axes, name in zip(charts.panels(figure, len(names)), names, strict=True):
            series = {key: np.array(v, float)[kept] for key, v in samples["stats"][name].items()}
            label, current, overall = _curves(series, times, warmup)
            dots = "." if len(times) < 30 else ""
            if current is not None:
                axes.plot(times, current, marker=dots, linewidth=0.8, label="at that time")
            axes.plot(times, overall, marker=dots, color=COLOURS[1], label="average so far")
            axes.set(xlabel=charts.SIMULATED_TIME, ylabel=label, xlim=(0, times[-1] or 1))
            charts.few_ticks(axes)
            axes.set_title(charts.shortened(name, TITLE_LENGTH))
        charts.add_legend(figure)


def _is_always_zero(series: dict[str, list[float | None]]) -> bool:
    return not any(any(series.get(figure, ())) for figure in ("mean", "rate", "final"))


def _left_out(names: list[str]) -> str:
    return f" Not drawn, since they have no value but 0: {', '.join(names)}." * bool(names)


def _curves(
    series: dict[str, NDArray[np.float64]], times: NDArray[np.float64], warmup: float
) -> tuple[str, NDArray[np.float64] | None, NDArray[np.float64]]:
    """Return an axis label, the value at each sample or since the last, and the average so far."""
    if "final" in series:
        return "level, mean of the LPs", series["final"], series["mean"]
    if "count" not in series:
        return "value", None, series["mean" if "mean" in series else "rate"]
    counts = np.diff(series["count"], prepend=0)
    if "mean" in series:
        sums = np.diff(np.nan_to_num(series["mean"]) * series["count"], prepend=0)
        return "mean observation", sums / np.where(counts > 0, counts, np.nan), series["mean"]
    spans = np.diff(np.maximum(times, warmup), prepend=warmup)
    return "count per unit of time", counts / np.where(spans > 0, spans, np.nan), series["rate"]
