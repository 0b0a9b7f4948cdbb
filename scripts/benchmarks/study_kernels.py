"""Finds where each kernel wins, and rewrites the data, plots and table in
docs/guides/choosing-a-kernel.md.

It takes about six minutes, and needs two idle cores.
"""

import io
import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pdes
from pdes.analysis.comparison.tables import tidy_table
from pdes.analysis.report.charts import add_legend
from pdes.analysis.report.page import drawing, to_svg, write_text
from pdes.analysis.report.speedups import draw_along_sweep
from pdes.analysis.sweep import label
from pdes.results.csv_text import write_table

DOCS = Path(__file__).resolve().parents[2] / "docs"
MANUAL, FOLDER = DOCS / "guides" / "choosing-a-kernel.md", DOCS / "study"
BEGIN, END = "<!-- written by scripts/benchmarks/study_kernels.py -->\n", "<!-- end -->\n"
RANKS, REPEAT, TIMEOUT = 2, 4, 2.0


class Sweep(NamedTuple):
    model: str
    parameters: dict[str, Any]
    until: float
    name: str
    values: list[float]
    axis: str


SWEEPS = [
    Sweep(
        "phold",
        {"lps": 4096, "events": 1, "work": 30},
        120,
        "lookahead",
        [0.003, 0.03, 0.3, 0.9],
        "lookahead (mean delay = 1)",
    ),
    Sweep(
        "roundabout",
        {"junctions": 1000, "arrival_rate": 0.05},
        7200,
        "travel_time",
        [0.3, 3, 10, 60],
        "travel_time (s)",
    ),
    Sweep(
        "roundabout",
        {"junctions": 64, "arrival_rate": 0.05},
        86_400,
        "exit_probability",
        [0.25, 0.5, 0.75, 1],
        "exit_probability",
    ),
]


def measure(sweep: Sweep) -> dict[str, Any]:
    return pdes.compare(
        sweep.model,
        ranks=RANKS,
        parameters=sweep.parameters,
        sweep={sweep.name: sweep.values},
        until=sweep.until,
        repeat=REPEAT,
        timeout=TIMEOUT,
    ).to_dict()


def save(sweep: Sweep, summary: dict[str, Any]) -> None:
    with drawing(height=3.6, width=7.5) as figure:
        axes = figure.subplots()
        draw_along_sweep(axes, sweep.name, summary["scenarios"], RANKS)
        axes.set_xlabel(sweep.axis)
        axes.set_title(f"{sweep.model} on {RANKS} ranks: {label(sweep.parameters)}")
        add_legend(figure, columns=4)
        write_text(FOLDER / f"{sweep.name}.svg", to_svg(figure))
    text, columns = io.StringIO(), tidy_table("results", summary)
    write_table(text, {name: np.array(cells, object) for name, cells in columns.items()})
    write_text(FOLDER / f"{sweep.name}.csv", text.getvalue())


def table(summaries: list[dict[str, Any]]) -> str:
    lines = [
        "| model | scenario | conservative | Time Warp aggressive | Time Warp lazy | auto "
        "| ceiling | fastest |",
        "| --- | --- | ---: | ---: | ---: | ---: | ---: | --- |",
    ]
    for summary in summaries:
        for scenario in summary["scenarios"]:
            speedups = [row["speedup"] for row in scenario["results"][1:]]
            cells = ["timed out" if value is None else f"{value:.2f}" for value in speedups]
            cells += [f"{ceiling['speedup']:.2f}" for ceiling in scenario["ceilings"]] or ["-"]
            verdict = scenario["verdict"]
            best = verdict["winner"] or "tie: " + ", ".join(verdict["tied"])
            cells.append(best.replace(f" on {RANKS} ranks", ""))
            lines.append(f"| {summary['model']} | `{scenario['label']}` | {' | '.join(cells)} |")
    machine = summaries[0]["machine"]
    lines += [
        "",
        f"Speed-up over sequential on {RANKS} ranks: the median of {REPEAT} runs, with a timeout "
        f"of {TIMEOUT:g} s.",
        f"The ceiling is the speed-up of {RANKS} sequential runs at once.",
        f"Measured on {machine['cores']} cores ({machine['processor']}) with {machine['mpi']}.",
    ]
    return "\n".join(lines) + "\n"


def main() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pdes").setLevel(logging.INFO)
    head, rest = MANUAL.read_text().split(BEGIN)
    summaries = [measure(sweep) for sweep in SWEEPS]
    for sweep, summary in zip(SWEEPS, summaries, strict=True):
        save(sweep, summary)
    write_text(MANUAL, head + BEGIN + table(summaries) + END + rest.split(END)[1])
    print(table(summaries))


if __name__ == "__main__":
    main()
