"""Draws a small model's graph, and space-time diagrams, from what `sketch` gathered."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.analysis.report.charts import SIMULATED_TIME, add_legend, shortened
from pdes.analysis.report.page import COLOURS, Page
from pdes.analysis.report.sketch import MOST_DIAGRAM_LPS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNDONE, _NULL, _MESSAGE = COLOURS[1], COLOURS[2], "#666666"
# Undone events lie this far below their LP's line, since most run again at the same time.
_BELOW = 0.22
_CAPTIONS = {
    "sequential": "A short stretch of the run.",
    "conservative": (
        "The conservative kernel. A null message goes from its sender's clock to the time that it "
        "promises; promises that travel with events are not drawn."
    ),
    "timewarp": (
        "Time Warp. A straggler arrives in its LP's past, and rolls the LP back; a rollback "
        "without one was caused by an anti-message."
    ),
    "auto": (
        "The auto kernel. It makes promises as the conservative kernel does, and runs beyond them "
        "as Time Warp does."
    ),
}
_SIMULATED = (
    " This stretch was run again on a simulated network, in small batches. Its committed events "
    "are those of the real run; its synchronisation shows how the kernel works, and is no measure."
)


def add_sketch(page: Page, details: dict[str, Any], note: str = "") -> None:
    if "graph" not in details:
        return
    page.heading("The model")
    _add_graph(page, details["graph"], note)
    for diagram in details["diagrams"]:
        kernel, lps = diagram["kernel"], len(details["graph"]["names"])
        caption = _CAPTIONS[kernel] + _SIMULATED * (kernel != "sequential")
        with page.figure(caption, height=1.9 + 0.36 * max(lps, 4)) as figure:
            _draw_diagram(figure.subplots(), details["graph"], diagram)
            add_legend(figure, columns=6)


def _places(graph: dict[str, Any]) -> list[int]:
    """Return each LP's place, when LPs go by rank and then by id."""
    return list(np.argsort(np.argsort(graph["ranks"], kind="stable")).tolist())


def _add_graph(page: Page, graph: dict[str, Any], note: str) -> None:
    names, ranks = graph["names"], graph["ranks"]
    is_named = len(names) <= MOST_DIAGRAM_LPS
    angles = np.pi / 2 - 2 * np.pi * (np.array(_places(graph)) + 0.5) / len(names)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    caption = f"{note}The LPs by id, coloured by rank. " + (
        "Any LP may send to any other." if graph["is_open"] else "Dashed links join two ranks."
    )
    with page.figure(caption, height=3.6 if len(names) < 7 else 4.6 if is_named else 7) as figure:
        axes = figure.subplots()
        axes.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), aspect="equal")
        axes.set_axis_off()
        for source, target in graph["links"]:
            is_cut = ranks[source] != ranks[target]
            style = {"color": "black", "linestyle": "--"} if is_cut else {"color": "#999999"}
            arrow = {"arrowstyle": "-|>", "shrinkA": 10, "shrinkB": 10, "linewidth": 0.8}
            bend = {"connectionstyle": "arc3,rad=0.12"}
            axes.annotate(
                "", points[target], points[source], arrowprops=arrow | bend | style, zorder=0
            )
        for rank in sorted(set(ranks)):
            colour, own = COLOURS[rank % len(COLOURS)], points[np.equal(ranks, rank)]
            axes.scatter(own[:, 0], own[:, 1], s=290, color=colour, label=f"rank {rank}")
        for lp, (x, y) in enumerate(points):
            axes.text(x, y, str(lp), color="white", ha="center", va="center_baseline", size=8)
            if is_named:
                side, shift = ("left", 14) if x > -1e-9 else ("right", -14)
                name, offset = shortened(names[lp], 24), (shift, 12 * y)
                axes.annotate(
                    name, (x, y), offset, textcoords="offset points", ha=side, va="center"
                )
        if len(set(ranks)) <= len(COLOURS):
            figure.legend(loc="outside lower center", ncols=len(COLOURS), markerscale=0.55)


def _draw_diagram(axes: Axes, graph: dict[str, Any], diagram: dict[str, Any]) -> None:
    rows, ranks = _places(graph), graph["ranks"]
    margin = 0.02 * (diagram["end"] - diagram["start"])
    axes.set_xlim(diagram["start"] - margin, diagram["end"] + margin)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(SIMULATED_TIME)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=6)
    axes.grid(False, axis="x")
    suffixes = [f", rank {rank}" * (len(set(ranks)) > 1) for rank in ranks]
    axes.set_yticks(
        rows, [shortened(n, 20) + s for n, s in zip(graph["names"], suffixes, strict=True)]
    )
    bands = {rank: [rows[lp] for lp in range(len(rows)) if ranks[lp] == rank] for rank in ranks}
    for band in sorted(bands.values())[1::2]:
        axes.axhspan(min(band) - 0.5, max(band) + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
    for is_undone in (False, True):
        _draw_events(axes, [e for e in diagram["events"] if e["is_undone"] == is_undone], rows)
    for null in diagram["nulls"]:
        source, target = bands[null["source"]], bands[null["target"]]
        # It joins ranks, not LPs, so it crosses the border between their bands.
        downwards = source[0] < target[0]
        ends = (
            (max(source) + 0.2, min(target) - 0.2)
            if downwards
            else (min(source) - 0.2, max(target) + 0.2)
        )
        style: dict[str, Any] = {"marker": "v" if downwards else "^", "markevery": [1], "ms": 4}
        axes.plot(
            (null["time"], null["promise"]), ends, ":", c=_NULL, lw=1, label="null message", **style
        )
    for back in diagram["rollbacks"]:
        row = rows[back["lp"]]
        style = {"color": _UNDONE, "linewidth": 2, "alpha": 0.5, "marker": "<", "markevery": [1]}
        axes.plot((back["from"], back["to"]), (row - _BELOW,) * 2, label="rollback", **style)
        if back["by_straggler"]:
            axes.plot(
                back["to"], row, "*", c=COLOURS[4], mec="black", mew=0.5, ms=13, label="straggler"
            )


def _draw_events(axes: Axes, events: list[dict[str, Any]], rows: list[int]) -> None:
    """Draw events that were all committed, or all undone, and the messages that brought them."""
    if not events:
        return
    is_undone = events[0]["is_undone"]
    for event in events:
        if event["sender"] != event["lp"] and not is_undone:
            ends = rows[event["sender"]], rows[event["lp"]]
            axes.plot(
                (event["send_time"], event["time"]), ends, c=_MESSAGE, lw=0.8, label="message"
            )
    times = [event["time"] for event in events]
    places = [rows[event["lp"]] + _BELOW * is_undone for event in events]
    if is_undone:
        axes.plot(times, places, "x", color=_UNDONE, markersize=4, label="undone event")
    else:
        axes.plot(times, places, "o", color=COLOURS[0], markersize=4, label="event")
