"""Charts of a comparison's speed-ups: over the number of ranks, and along a sweep."""

from __future__ import annotations

import statistics
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.analysis.comparison.configuration import Configuration
from pdes.analysis.report.charts import shortened
from pdes.analysis.report.page import COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Scenario = dict[str, Any]

MOST_TICKS = 7
SLOW = 0.2
# By kernel, or by cancellation or protocol where that sets a line apart.
_STYLES: dict[str, dict[str, Any]] = {
    "conservative": {"color": COLOURS[0], "marker": "o"},
    "null-messages": {"color": COLOURS[5], "marker": "v"},
    "windows": {"color": COLOURS[4], "marker": "P"},
    "aggressive": {"color": COLOURS[1], "marker": "s"},
    "lazy": {"color": COLOURS[2], "marker": "^"},
    "auto": {"color": COLOURS[3], "marker": "D"},
}


def draw_over_ranks(axes: Axes, scenario: Scenario) -> None:
    counts = sorted({row["ranks"] for row in scenario["results"][1:]})
    _draw(axes, list(map(float, counts)), [(scenario, ranks) for ranks in counts])
    bound = scenario["speedup_bound"]
    if bound and bound < counts[-1]:
        axes.axhline(bound, color=COLOURS[7], linestyle="-.", lw=1, label="critical path's bound")
    if len(counts) > 1:
        axes.set_xscale("log", base=2)
    _set_ticks(axes, list(map(float, counts)), list(map(str, counts)))
    axes.set_xlabel("ranks")


def draw_along_sweep(axes: Axes, name: str, scenarios: list[Scenario], ranks: int) -> None:
    """The scenarios differ only in the parameter `name`."""
    values = [scenario["swept"][name] for scenario in scenarios]
    places = list(map(float, range(len(values))))
    if all(type(value) in (int, float) for value in values):
        scenarios = sorted(scenarios, key=lambda scenario: scenario["swept"][name])
        values.sort()
        is_wide = values[0] > 0 and values[-1] >= 20 * values[0]
        if is_wide:
            axes.set_xscale("log")
        # Values as uneven as 0, 0.001, 1 suit neither scale, and stay evenly spaced.
        if is_wide or values[0] > 0 or len(values) > MOST_TICKS:
            places = list(map(float, values))
        labels = [f"{value:g}" for value in values]
    else:
        labels = [shortened(str(value), 44 // min(len(values), MOST_TICKS)) for value in values]
    _draw(axes, places, [(scenario, ranks) for scenario in scenarios])
    _set_ticks(axes, places, labels)
    axes.set_xlabel(shortened(name, 36))


def _draw(axes: Axes, places: list[float], points: list[tuple[Scenario, int]]) -> None:
    """Draw each parallel kernel's median speed-up, with a bar from its slowest run to its best."""
    from matplotlib.ticker import LogLocator

    axes.axhline(1, color="black", linestyle="--", linewidth=1, label="sequential")
    drawn = [1.0]
    kernels = {c.variant: c for c in map(Configuration.of, points[0][0]["results"][1:])}
    for variant, kernel in kernels.items():
        style = _STYLES.get(kernel.cancellation or kernel.protocol or "") or _STYLES[kernel.kernel]
        rows = [_row(scenario, variant, ranks) for scenario, ranks in points]
        names = ("speedup", "seconds", "seconds_max", "seconds_min")
        speedup, median, slowest, fastest = (np.array([r[n] for r in rows], float) for n in names)
        spread = speedup * (1 - median / slowest), speedup * (median / fastest - 1)
        axes.errorbar(
            places, speedup, spread, label=variant, ms=5, lw=1.4, elinewidth=0.8, capsize=2, **style
        )
        drawn += speedup[np.isfinite(speedup)].tolist()
        if late := [place for place, row in zip(places, rows, strict=True) if row["timed_out"]]:
            floor = axes.get_xaxis_transform()
            axes.plot(
                late, [0.03] * len(late), "x", label="timed out", c=style["color"], transform=floor
            )
    ceilings = np.array([row.get("ceiling") for row in rows], float)
    if np.isfinite(ceilings).any():
        axes.plot(places, ceilings, ":_", c=COLOURS[6], ms=12, label="machine's ceiling")
    # Kernels that are all far slower than sequential would lie flat on a linear axis.
    if statistics.median(drawn) < SLOW:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    axes.set_ylabel("speed-up (sequential = 1)")


def _row(scenario: Scenario, variant: str, ranks: int) -> dict[str, Any]:
    rows: list[dict[str, Any]] = scenario["results"]
    return next(r for r in rows if r["ranks"] == ranks and Configuration.of(r).variant == variant)


def _set_ticks(axes: Axes, places: list[float], labels: list[str]) -> None:
    """Label the points themselves, leaving out any that would touch the one before."""
    scaled = axes.xaxis.get_transform().transform(places)
    room, kept = (scaled[-1] - scaled[0]) / MOST_TICKS, [0]
    for position in range(1, len(places)):
        if scaled[position] - scaled[kept[-1]] >= room:
            kept.append(position)
    axes.set_xticks([places[at] for at in kept], [labels[at] for at in kept])
    axes.minorticks_off()
