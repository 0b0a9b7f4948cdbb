"""What a large model costs: memory, set-up, samples and tables. Name the trials to run."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from _runs import PDES, Summary, pdes, row, sets

MODELS = Path(__file__).parent / "models"
JUNCTIONS_A_RANK = 500_000
REPEATS = int(os.environ.get("REPEATS", 5))


def with_peak(*words: object) -> tuple[Summary, float]:
    """Return the greatest memory of any of a run's processes too, in MiB, as the system saw it."""
    command = [*PDES, "run", *map(str, words), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        summary = json.loads(run.stdout.read())
        return summary, os.wait4(run.pid, 0)[2].ru_maxrss / 1024


def memory() -> None:
    row("ranks", "junctions", "plain, MiB", "with --sample and Parquet, MiB")
    for ranks in (2, 8):
        words = "roundabout", *sets(junctions=ranks * JUNCTIONS_A_RANK), "-n", ranks, "--until", 3
        with tempfile.TemporaryDirectory() as folder:
            more = "--sample", 1, "--format", "parquet", "--out", folder
            peaks = [f"{with_peak(*words, *extra)[1]:.0f}" for extra in ((), more)]
        row(ranks, f"{ranks * JUNCTIONS_A_RANK:,}", *peaks)


def _largest(*words: object) -> None:
    summary, peak = with_peak(*words, "-n", 4)
    seconds, events = summary["seconds"], summary["events"]["committed"]
    row(words[0], f"{summary['lps']:,} LPs", f"set-up {seconds['setup']:.0f} s", f"{peak:.0f} MiB")
    row(f"{events:,} events in {seconds['run']:.1f} s")


def phold() -> None:
    _largest("phold", *sets(lps=50_000_000, events=1), "--until", 0.3)


def network() -> None:
    _largest("network", *sets(stations=10_000_000), "--until", 2)


def setup() -> None:
    models = {
        "dense PHOLD": ["phold"],
        "3 junctions": ["roundabout"],
        "100 junctions": ["roundabout", *sets(junctions=100)],
        "10,000 junctions": ["roundabout", *sets(junctions=10_000)],
        "torus network": ["network"],
        **{name: [MODELS / f"{name}.py"] for name in ("pcs", "circuit", "hotspot", "scale_free")},
    }
    row("model", "1 rank, s", "2 ranks, s", "allowed, s", "partition", "traffic cut")
    for name, words in models.items():
        short = "run", *words, "--warmup", 0, "--until", 0.5
        runs = [[pdes(*short, "-n", ranks) for ranks in (1, 2)] for _ in range(REPEATS)]
        one, two = (
            statistics.median(run["seconds"]["setup"] for run in column)
            for column in zip(*runs, strict=True)
        )
        partition = runs[0][1]["partition"]
        times = (f"{seconds:.2f}" for seconds in (one, two, 1.3 * one + 0.3))
        row(name, *times, partition["method"], f"{partition['cut_traffic']:.1%}")


def samples() -> None:
    row("junctions", "without, s", "1,000 samples, s", "added")
    for junctions in map(int, os.environ.get("JUNCTIONS", "100 1000 10000").split()):
        words = "run", "roundabout", *sets(junctions=junctions), "-n", 2
        until = 3e6 / junctions
        until *= 5 / pdes(*words, "--until", until)["seconds"]["run"]
        runs = [
            [pdes(*words, "--until", until, *more) for more in ((), ("--sample", until / 1000))]
            for _ in range(REPEATS)
        ]
        plain, sampled = (
            statistics.median(run["seconds"]["run"] for run in column)
            for column in zip(*runs, strict=True)
        )
        row(f"{junctions:,}", f"{plain:.2f}", f"{sampled:.2f}", f"{sampled / plain - 1:.1%}")


def tables() -> None:
    import pdes as library
    from pdes_models import roundabout

    model = roundabout.build(junctions=1_000_000)
    row("a million rows as", "seconds after the run", "MB")
    for name in ("csv", "parquet"):
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            result = library.run(model, until=20, out=folder, format=name, tables=False)
            seconds = time.perf_counter() - began - result.seconds.setup - result.seconds.run
            size = sum(path.stat().st_size for path in Path(folder).rglob("*"))
        row(name, f"{seconds:.1f}", f"{size / 1e6:.0f}")


if __name__ == "__main__":
    trials = {trial.__name__: trial for trial in (memory, phold, network, setup, samples, tables)}
    for chosen in sys.argv[1:] or sys.exit(f"{__doc__} They are: {', '.join(trials)}."):
        trials[chosen]()
