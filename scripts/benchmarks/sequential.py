"""Compares the sequential speed of the built-in models with that of another checkout of pdes."""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

from _runs import TIME_LIMIT, row

# Each model runs for about a tenth of a second up to this time.
UNTIL = {
    "inventory": 1e3,
    "machine_shop": 5e4,
    "network": 30.0,
    "phold": 10.0,
    "queue_events": 5e5,
    "queue_processes": 2e5,
    "roundabout": 3e5,
}
# This stays alive in each checkout, so that the two can take turns at short intervals.
WORKER = """
import importlib, json, sys, pdes
for line in sys.stdin:
    name, until = json.loads(line)
    result = pdes.run(importlib.import_module(f"pdes_models.{name}").build(), until=until)
    print(json.dumps([result.digest, result.events.committed, result.seconds.run]), flush=True)
"""


def worker(checkout: Path) -> subprocess.Popen[str]:
    # `pdes_models` is the folder `models`, whichever checkout is installed.
    opening = (
        "import sys, types; models = sys.modules['pdes_models'] = types.ModuleType('pdes_models'); "
        f"models.__path__ = [{str(checkout / 'models')!r}]"
    )
    return subprocess.Popen(
        [sys.executable, "-P", "-c", opening + WORKER],
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def run(process: subprocess.Popen[str], model: str) -> tuple[str, int, float]:
    assert process.stdin and process.stdout
    print(json.dumps([model, UNTIL[model]]), file=process.stdin, flush=True)
    digest, events, seconds = json.loads(process.stdout.readline())
    return digest, events, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("beside", type=Path, help="another checkout, such as the last release")
    parser.add_argument("models", nargs="*", default=list(UNTIL))
    parser.add_argument("--repeats", type=int, default=31)
    options = parser.parse_args()
    workers = [worker(checkout) for checkout in (Path(__file__).parents[2], options.beside)]
    row("model", "events", "M events/s", "beside", "ratio", "median in pairs", "same digest")
    for model in options.models:
        rounds = [[run(process, model) for process in workers] for _ in range(options.repeats)]
        # Other load only ever slows a run, so the quickest is the truest.
        ours, theirs = (max(e / s for _, e, s in own) / 1e6 for own in zip(*rounds, strict=True))
        paired = statistics.median(other[2] / own[2] for own, other in rounds)
        (digest, events, _), (other, _, _) = rounds[0]
        ratios = f"{ours / theirs:.3f}", f"{paired:.3f}"
        row(model, events, f"{ours:.2f}", f"{theirs:.2f}", *ratios, digest == other)
    for process in workers:
        process.communicate(timeout=TIME_LIMIT)


if __name__ == "__main__":
    main()
