"""Charts of single LPs over simulated time."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from pdes.analysis.report import charts
from pdes.analysis.report.page import COLOURS, Page
from pdes.analysis.report.series import MOST_PANELS, MOST_POINTS, PANEL_INCHES, TITLE_LENGTH
from pdes.results.watched import label_of, shown_values


def add_watched(page: Page, samples: dict[str, Any], left_out: Collection[str]) -> None:
    """Give each statistic a panel, with a line for each LP."""
    lps = samples.get("watched", [])[: len(COLOURS)]
    lines: dict[str, list[tuple[int, dict[str, Any]]]] = {}
    for number, lp in enumerate(lps):
        for statistic, series in lp["stats"].items():
            lines.setdefault(f"{lp['class']}.{statistic}", []).append((number, series))
    names = [n for n in lines if any(any(shown_values(s)) for _, s in lines[n])]
    names = [n for n in names if n not in left_out]
    if not names:
        return
    # Levels come first: a queue and a utilisation say most.
    names.sort(key=lambda name: "count" in lines[name][0][1])
    step = math.ceil(len(samples["time"]) / MOST_POINTS)
    caption = "Each step is the value between two samples. What is always 0 is left out."
    caption += f" One step in {step} is drawn." * (step > 1)
    caption += f" These are the first {len(lps)} LPs." * (len(lps) < len(samples["watched"]))
    caption += f" These are the first {MOST_PANELS} statistics." * (len(names) > MOST_PANELS)
    names, edges = names[:MOST_PANELS], [0.0, *samples["time"][::-step][::-1]]
    page.heading("Watched LPs")
    with page.figure(caption, 0.6 + PANEL_INCHES * charts.panel_rows(len(names))) as figure:
        for axes, name in zip(charts.panels(figure, len(names)), names, strict=True):
            for number, series in lines[name]:
                lp, values = lps[number], np.array(shown_values(series)[::-step][::-1], float)
                label = charts.shortened(label_of(lp), 24)
                style: dict[str, Any] = {"color": COLOURS[number], "linewidth": 1.3}
                # Matplotlib keeps a label that starts with an underscore out of the legend.
                axes.stairs(values, edges, baseline=None, label=f" {label}", **style)
            axes.update_datalim([(0, 0)])
            axes.autoscale_view()
            axes.set(xlabel=charts.SIMULATED_TIME, ylabel=_unit(series), xlim=(0, edges[-1] or 1))
            charts.few_ticks(axes)
            axes.set_title(charts.shortened(name, TITLE_LENGTH))
        charts.add_legend(figure)


def _unit(series: dict[str, Any]) -> str:
    if "interval" not in series:
        return "value at the sample"
    if "count" not in series:
        return "mean over time"
    return "mean observation" if "mean" in series else "count per unit of time"
