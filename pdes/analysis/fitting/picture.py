"""Draws the data beside their first fits: a histogram, a Q-Q plot and a P-P plot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdes.analysis.fitting.families import FAMILIES, Law
from pdes.analysis.fitting.goodness import shares_below
from pdes.analysis.fitting.result import Fit
from pdes.analysis.fitting.sample import Recording, Values
from pdes.results.files import Drafts

# Told apart without colour too.
STYLES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"))
MOST_POINTS = 150
MOST_BARS = 50


def draw(
    values: Values, fits: Sequence[Fit], label: str, recording: Recording | None = None
) -> Figure:
    laws = [
        Law(FAMILIES[fit.family], tuple(fit.parameters.values())) for fit in fits[: len(STYLES)]
    ]
    is_discrete = laws[0].family.is_discrete
    recording = recording or (Recording() if is_discrete else Recording.of(values))
    x = recording.unrounded(values)
    figure = Figure(figsize=(13, 5), layout="constrained")
    figure.suptitle(f"{label}: {len(x):,} values", parse_math=False)
    histogram, quantiles, probabilities = figure.subplots(1, 3)
    edges = _draw_bars(histogram, x, 1 if is_discrete else recording.step, label)
    # Spaced as cosines, the points are densest in the tails, where fits differ most.
    rows = np.unique(np.rint((1 - np.cos(np.linspace(0, np.pi, MOST_POINTS))) / 2 * (len(x) - 1)))
    rows = rows.astype(int)
    shares = (rows + 0.5) / len(x)
    for rank, (law, fit, (colour, marker)) in enumerate(zip(laws, fits, STYLES, strict=False)):
        style = {"color": colour, "marker": marker, "markersize": 3.5, "zorder": 9 - rank}
        heights = np.diff(law.cdf(edges)) * len(x)
        histogram.plot((edges[:-1] + edges[1:]) / 2, heights, linewidth=1, label=fit.text, **style)
        quantiles.plot(x[rows], law.quantile(shares), linestyle="", **style)
        probabilities.plot(shares, shares_below(law, x)[rows], linestyle="", **style)
    quantiles.set(title="Q-Q plot", xlabel="quantile of the data", ylabel="quantile of the fit")
    # A poor fit's tail must not squeeze the others into a corner.
    reach = (x[-1] - x[0]) / 2
    low, high = quantiles.get_ylim()
    quantiles.set_ylim(max(low, x[0] - reach), min(high, x[-1] + reach))
    probabilities.set(title="P-P plot", xlabel="share of the data", ylabel="share of the fit")
    quantiles.plot(x[[0, -1]], x[[0, -1]], color="0.3", linewidth=0.8)
    probabilities.plot([0, 1], [0, 1], color="0.3", linewidth=0.8)
    figure.legend(loc="outside lower left", frameon=False)
    return figure


def _draw_bars(axes: Axes, x: Values, step: float, label: str) -> Values:
    """Draw the histogram without its far outliers, and return its edges."""
    lower, upper = np.quantile(x, [0.05, 0.95])
    reach = 2 * (upper - lower) or math.inf
    low, high = max(x[0], lower - reach), min(x[-1], upper + reach)
    bars = min(MOST_BARS, math.ceil(2 * len(x) ** 0.4))
    if step:
        # Bars that held unequal numbers of possible values would look like a comb.
        first, last = round(low / step), round(high / step)
        width = math.ceil((last - first + 1) / bars)
        edges = (np.arange(first, last + width + 1, width) - 0.5) * step
    else:
        edges = np.linspace(low, high, bars + 1)
    counts = np.histogram(x, edges)[0]
    axes.bar(edges[:-1], counts, np.diff(edges), align="edge", color="0.82", edgecolor="white")
    hidden = len(x) - counts.sum()
    axes.set(title="Histogram" + (f" ({hidden:,} more beyond it)" if hidden else ""))
    axes.set_xlabel(label, parse_math=False)
    axes.set_ylabel("count")
    return np.asarray(edges, np.float64)


def save(figure: Figure, path: Path) -> None:
    drafts = Drafts()
    try:
        with drafts.writing(path) as file:
            figure.savefig(file.buffer, format=path.suffix[1:].lower(), dpi=110)
        drafts.commit()
    finally:
        drafts.discard()
