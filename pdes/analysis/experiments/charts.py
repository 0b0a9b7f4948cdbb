"""The charts of an experiment: intervals by scenario, and Welch plots."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.analysis import sweep
from pdes.analysis.experiments.series import Floats
from pdes.analysis.experiments.tables import level
from pdes.analysis.report.page import COLOURS, Page, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMNS = 2
MOST_ROWS = 30
MOST_MARKED = 7
LONGEST_LABEL = 30
TITLE_WIDTH = 36
PANEL_INCHES = 3.0
LEGEND_ROW_INCHES = 0.3

Entry = dict[str, Any]


def draw_intervals(page: Page, summary: dict[str, Any], part: str, names: list[str]) -> None:
    """Draw "estimates" or "differences": along a numeric sweep as curves, or else as rows."""
    scenarios, is_difference = summary["scenarios"], part == "differences"
    names = [name for name in names if np.isfinite(_intervals(scenarios, part, name)[0]).any()]
    if not names:
        return
    caption = f"Points are means, and bars are {level(summary)} confidence intervals."
    if is_difference:
        caption = (
            f"Each scenario minus the first, with {level(summary)} confidence intervals. Where a "
            "bar crosses the zero line, the sign of the difference is not established. In the "
            'table, "if unpaired" is the half-width that independent random numbers would give.'
        )
    along, curves = _curves(scenarios)
    listed = scenarios[is_difference:][:MOST_ROWS]
    if not curves and len(scenarios) - is_difference > MOST_ROWS:
        caption += f" Only the first {MOST_ROWS} scenarios are drawn."
    labels = [entry["label"] for entry in listed]
    if not curves and max(map(len, labels)) > LONGEST_LABEL:
        labels = [", ".join(map(str, entry["parameters"].values())) for entry in listed]
        caption += f" Rows give the values of {', '.join(listed[0]['parameters'])}."
    height = PANEL_INCHES if curves else 1.1 + 0.26 * len(listed)
    legend = LEGEND_ROW_INCHES * math.ceil(len(curves) / 3) * (len(curves) > 1)
    with page.figure(caption, height * math.ceil(len(names) / COLUMNS) + legend) as figure:
        panels = _panels(figure, len(names))
        for axes, name in zip(panels, names, strict=True):
            quantity = _quantity(name, is_difference)
            if curves:
                _draw_curves(axes, along, curves, part, name)
                axes.set(xlabel=_short(along), ylabel=quantity)
            else:
                _draw_rows(axes, labels, *_intervals(listed, part, name))
                axes.set(xlabel=quantity)
            axes.set_title(_wrapped(name))
            if is_difference:
                (axes.axhline if curves else axes.axvline)(0, color="#555555", linewidth=0.8)
        if legend:
            _add_legend(figure, panels)


def _curves(scenarios: list[Entry]) -> tuple[str, dict[str, list[Entry]]]:
    """Find the numeric parameter with the most values, and a curve for each mix of the others."""
    values = {n: [e["parameters"][n] for e in scenarios] for n in scenarios[0]["parameters"]}
    numeric = [n for n, given in values.items() if all(type(v) in (int, float) for v in given)]
    along = max(numeric, key=lambda name: len(set(values[name])), default="")
    curves: dict[str, list[Entry]] = {}
    if along and len(set(values[along])) > 2:
        for entry in sorted(scenarios, key=lambda entry: entry["parameters"][along]):
            others = {name: value for name, value in entry["parameters"].items() if name != along}
            curves.setdefault(sweep.label(others), []).append(entry)
    return along, curves if len(curves) <= len(COLOURS) else {}


def _draw_curves(
    axes: Axes, along: str, curves: dict[str, list[Entry]], part: str, name: str
) -> None:
    for label, entries in curves.items():
        places = [entry["parameters"][along] for entry in entries]
        means, widths = _intervals(entries, part, name)
        # Matplotlib hides a label that starts with an underscore.
        axes.errorbar(
            places, means, widths, marker="o", markersize=4, capsize=3, label=" " + _short(label)
        )
    if places[0] > 0 and places[-1] >= 50 * places[0]:
        axes.set_xscale("log")
        axes.minorticks_off()
        axes.xaxis.set_major_formatter("{x:g}")
    left, right = axes.xaxis.get_transform().transform(axes.get_xlim())
    gaps = np.diff(axes.xaxis.get_transform().transform(places))
    if gaps.min() > (right - left) / (MOST_MARKED + 1):
        axes.set_xticks(places, [number(place) for place in places])


def _draw_rows(axes: Axes, labels: list[str], means: Floats, widths: Floats) -> None:
    rows = np.arange(len(labels))
    axes.errorbar(means, rows, xerr=widths, fmt="o", markersize=4, capsize=3)
    axes.set_yticks(rows, [_short(label) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=4)
    if not any(labels):
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)


def _intervals(entries: list[Entry], part: str, name: str) -> Floats:
    """Return a row of means and a row of half-widths."""
    found = [entry[part].get(name, {}) for entry in entries]
    return np.array([[one.get(key) for one in found] for key in ("mean", "half_width")], float)


def draw_trends(page: Page, summary: dict[str, Any], names: list[str]) -> None:
    shown = [
        (name, entry)
        for name in names
        for entry in summary["scenarios"]
        if entry["diagnoses"].get(name, {}).get("trends")
    ]
    if not shown:
        return
    windows = " and ".join(
        number(trend["window"]) for trend in shown[0][1]["diagnoses"][shown[0][0]]["trends"]
    )
    caption = (
        f"Welch plots: moving averages from the start of the run, over windows of {windows} units "
        "of time in the first plot. The warm-up should end where the curves level out."
    )
    height = PANEL_INCHES * math.ceil(len(shown) / COLUMNS) + 2 * LEGEND_ROW_INCHES
    with page.figure(caption, height) as figure:
        panels = _panels(figure, len(shown))
        for axes, (name, entry) in zip(panels, shown, strict=True):
            _draw_trend(axes, entry, name)
        _add_legend(figure, panels)


def _draw_trend(axes: Axes, entry: Entry, name: str) -> None:
    diagnosis = entry["diagnoses"][name]
    styles = (("wide window", COLOURS[0], 1.5), ("narrow window", "#a9cfe6", 0.8))
    for trend, (label, colour, width) in zip(reversed(diagnosis["trends"]), styles, strict=False):
        means = np.array(trend["mean"], float)
        axes.plot(
            trend["time"], means, color=colour, linewidth=width, label=label, zorder=2 + width
        )
    if (mean := entry["estimates"][name]["mean"]) is not None:
        axes.hlines(mean, entry["warmup"], entry["until"], "#222222", label="estimate", zorder=4)
    if entry["warmup"]:
        axes.axvspan(0, entry["warmup"], color="#eeeeee", label="warm-up left out")
    if (suggested := diagnosis["suggested_warmup"]) is not None:
        axes.axvline(suggested, color=COLOURS[1], linestyle="--", label="MSER-5 warm-up", zorder=4)
    title = "\n".join(filter(None, [_wrapped(name), _short(entry["label"])]))
    axes.set(title=title, xlabel="simulated time (model's units)", ylabel=_quantity(name))
    axes.locator_params(axis="x", nbins=5)


def _panels(figure: Figure, count: int) -> list[Axes]:
    figure.set_layout_engine("constrained", h_pad=0.1, w_pad=0.1)
    grid = figure.add_gridspec(math.ceil(count / COLUMNS), min(count, COLUMNS))
    return [figure.add_subplot(grid[at]) for at in range(count)]


def _add_legend(figure: Figure, panels: list[Axes]) -> None:
    handles: dict[str, Any] = {}
    for axes in panels:
        artists, labels = axes.get_legend_handles_labels()
        handles |= zip(labels, artists, strict=True)
    figure.legend(list(handles.values()), list(handles), loc="outside upper center", ncols=3)


def _quantity(name: str, is_difference: bool = False) -> str:
    """A model does not declare its units, so only those of counts and rates are known."""
    figure = name.rpartition(".")[2]
    unit = {"rate": "per unit of time", "count": "per run"}.get(figure, "model's units")
    return f"{'difference' if is_difference else figure[:10]} ({unit})"


def _short(text: str) -> str:
    half = LONGEST_LABEL // 2
    return text if len(text) <= LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, TITLE_WIDTH, max_lines=2, placeholder="…")
