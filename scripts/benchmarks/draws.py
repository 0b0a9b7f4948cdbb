"""Times draws in a handler beside NumPy's, and the roundabout's first run with an empty cache."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import pdes

REPEATS = 7
DRAWS_IN_EVENT, EVENTS = 1000, 4000
MOST_TIMES_NUMPY, MOST_COMPILE_SECONDS = 3, 60

_generator = np.random.default_rng(1)
# NumPy at its fastest: it neither scales the values nor allocates the array.
COMPARED: dict[str, Callable[..., Any]] = {
    "exponential(mean=2)": _generator.standard_exponential,
    "normal(mean=1, sd=2)": _generator.standard_normal,
    "gamma(shape=2, scale=1.5)": partial(_generator.standard_gamma, 2),
}
EXTREME = ("gamma(shape=0.001, scale=1)", "poisson(mean=1e9)", "binomial(n=1e9, p=0.4)")
TABULATED = ("truncated(normal(mean=1, sd=2), low=0)",)


class Drawer(pdes.LP):
    source: pdes.Distribution
    totals: pdes.Tally

    def start(self) -> None:
        self.schedule(0.0, Drawer.work)

    @pdes.event
    def work(self) -> None:
        total = 0.0
        for _ in range(DRAWS_IN_EVENT):
            total += self.source.draw()
        self.totals.add(total)
        self.schedule(1.0, Drawer.work)


def handler_cost(text: str) -> float:
    """Return the nanoseconds for each draw."""
    model = pdes.Model(until=EVENTS)
    model.add(Drawer, 1, source=pdes.dist.parse(text))
    result = pdes.run(model)
    return float(1e9 * result.seconds.run / (result.events.committed * DRAWS_IN_EVENT))


def numpy_cost(fill: Callable[..., Any]) -> float:
    values = np.ones(EVENTS * DRAWS_IN_EVENT)
    began = time.perf_counter()
    fill(out=values)
    return 1e9 * (time.perf_counter() - began) / len(values)


def first_run_seconds() -> float:
    command = [sys.executable, "-m", "pdes", "run", "roundabout", "--set", "profile=rush-hour"]
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        subprocess.run(
            command, env=os.environ | {"PDES_CACHE": cache}, check=True, capture_output=True
        )
        return time.perf_counter() - began


def main() -> int:
    ratios = []
    for text, fill in COMPARED.items():
        rounds = [(handler_cost(text), numpy_cost(fill)) for _ in range(REPEATS)]
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        ratios.append(ours / theirs)
        print(f"{text:40} {ours:5.1f} ns, NumPy {theirs:5.1f} ns: {ours / theirs:.2f} times")
    for text in EXTREME + TABULATED:
        print(f"{text:40} {statistics.median(handler_cost(text) for _ in range(REPEATS)):5.1f} ns")
    seconds = first_run_seconds()
    print(f"the roundabout's first run, with all compiling: {seconds:.1f} s")
    return int(max(ratios) > MOST_TIMES_NUMPY or seconds > MOST_COMPILE_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
