"""Charts of a comparison's speed-ups: over the number of ranks, and along a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pdes.analysis.comparison.configuration import VARIANTS, Configuration
from pdes.analysis.report.charts import shortened
from pdes.analysis.report.page import COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Scenario = dict[str, Any]

MOST_TICKS = 7
_PARALLEL = list(VARIANTS.values())[1:]
_STYLES = {
    name: {"color": colour, "marker": marker}
    for name, colour, marker in zip(_PARALLEL, COLOURS, "os^", strict=False)
}


def draw_over_ranks(axes: Axes, scenario: Scenario) -> None:
    counts = sorted({row["ranks"] for row in scenario["results"][1:]})
    _draw(axes, list(map(float, counts)), [(scenario, ranks) for ranks in counts])
    bound = scenario["speedup_bound"]
    if bound and bound < counts[-1]:
        axes.axhline(bound, color=COLOURS[3], linestyle="-.", lw=1, label="critical path's bound")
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
    axes.axhline(1, color="black", linestyle="--", linewidth=1, label="sequential")
    for variant, style in _STYLES.items():
        medians, below, above = [], [], []
        for place, (scenario, ranks) in zip(places, points, strict=True):
            row = next(
                row
                for row in scenario["results"]
                if row["ranks"] == ranks and Configuration.of(row).variant == variant
            )
            if row["timed_out"]:
                axes.plot(place, 0, "x", color=style["color"], clip_on=False, label="timed out")
            speedup = row["speedup"] or float("nan")
            medians.append(speedup)
            below.append(row["speedup"] and speedup * (1 - row["seconds"] / row["seconds_max"]))
            above.append(row["speedup"] and speedup * (row["seconds"] / row["seconds_min"] - 1))
        spread = [[length or 0 for length in side] for side in (below, above)]
        axes.errorbar(
            places, medians, spread, label=variant, ms=5, lw=1.4, elinewidth=0.8, capsize=2, **style
        )
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    axes.set_ylabel("speed-up (sequential = 1)")


def _set_ticks(axes: Axes, places: list[float], labels: list[str]) -> None:
    """Label the points themselves, leaving out any that would touch the one before."""
    scaled = axes.xaxis.get_transform().transform(places)
    room, kept = (scaled[-1] - scaled[0]) / MOST_TICKS, [0]
    for position in range(1, len(places)):
        if scaled[position] - scaled[kept[-1]] >= room:
            kept.append(position)
    axes.set_xticks([places[at] for at in kept], [labels[at] for at in kept])
    axes.minorticks_off()
