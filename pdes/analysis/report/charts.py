"""What the charts of runs and comparisons share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pdes.analysis.report.page import COLOURS, Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIMULATED_TIME = "simulated time (model's units)"
COLUMNS = 3
MOST_RANK_LINES = len(COLOURS) - 2
SHARE_COLOURS = {"working": COLOURS[2], "waiting": "#bbbbbb", "undoing": COLOURS[1]}


def shortened(text: str, most: int) -> str:
    """Keep both ends of a long name, on one line."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - (most + 1) // 2 :]}"


def panel_rows(count: int, columns: int = COLUMNS) -> int:
    return math.ceil(count / columns)


def panels(figure: Figure, count: int, columns: int = COLUMNS) -> list[Axes]:
    columns = min(count, columns)
    rows = panel_rows(count, columns)
    return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def few_ticks(axes: Axes) -> None:
    """Keep the labels of a narrow panel apart."""
    axes.locator_params(axis="x", nbins=4)
    axes.ticklabel_format(scilimits=(-3, 5), useOffset=False)


def add_legend(figure: Figure, columns: int = 4) -> None:
    """Put one entry for each label of the figure below it."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def draw_time_shares(axes: Axes, names: Sequence[str], seconds: Sequence[dict[str, float]]) -> None:
    """Draw a bar for each name, split by what a rank did in its time."""
    starts = [0.0] * len(names)
    for share, colour in SHARE_COLOURS.items():
        lengths = [each[share] for each in seconds]
        axes.barh(range(len(names)), lengths, left=starts, color=colour, label=share, height=0.7)
        starts = [start + length for start, length in zip(starts, lengths, strict=True)]
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_xlim(0, 1.03 * max(starts) or 1)
    axes.grid(False, axis="y")
    axes.set_xlabel("wall time, mean over the ranks (s)")


def add_progress(page: Page, runs: dict[str, list[dict[str, list[float]]]], note: str = "") -> None:
    """Draw each rank's virtual time against GVT, in a column for each named run."""
    runs = {name: ranks for name, ranks in runs.items() if len(ranks[0]["seconds"]) > 1}
    if not runs:
        return
    caption = (
        f"{note}Each rank's virtual time and GVT, the time up to which everything is committed. "
        "Below, how far each rank is ahead of the GVT that it knows."
    )
    with page.figure(caption, height=5) as figure:
        grid = figure.subplots(2, len(runs), sharex="col", squeeze=False)
        for (name, ranks), above, below in zip(runs.items(), *grid, strict=True):
            _draw_ranks(above, below, ranks)
            above.set_title(name)
            below.set_xlabel("wall time (s)")
        grid[0][0].set_ylabel("virtual time\n(model's units)")
        grid[1][0].set_ylabel("lead over GVT\n(model's units)")
        add_legend(figure, columns=MOST_RANK_LINES + 1)


def _draw_ranks(above: Axes, below: Axes, ranks: list[dict[str, list[float]]]) -> None:
    is_crowded = len(ranks) > MOST_RANK_LINES
    for number, points in enumerate(ranks):
        style: dict[str, Any] = {"linewidth": 1, "color": COLOURS[0 if is_crowded else number]}
        style |= {"alpha": 0.4, "rasterized": True} if is_crowded else {}
        # A rank whose last event lies before GVT has nothing left there, so its time is GVT.
        seconds, local = points["seconds"], list(map(max, points["local_time"], points["gvt"]))
        above.plot(seconds, local, label="ranks" if is_crowded else f"rank {number}", **style)
        below.plot(seconds, [a - b for a, b in zip(local, points["gvt"], strict=True)], **style)
    above.plot(ranks[0]["seconds"], ranks[0]["gvt"], "k--", linewidth=1, label="GVT")
    few_ticks(above)
    few_ticks(below)
