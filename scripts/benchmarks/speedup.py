"""Times the kernels on 2 ranks against the sequential kernel, and against the machine's ceiling.

The ceiling is the summed rate of two independent sequential runs at once, over the rate of one, and
at most 2. The contenders take turns within one MPI job, which this script starts.
"""

import argparse
import logging
import os
import statistics
import sys
import time
from pathlib import Path

from _runs import PHOLD, alternate, row

import pdes
from pdes.launch.launcher import launch_command
from pdes.launch.world import launched
from pdes.loading.catalog import build_model

HERE = Path(__file__).parent / "models"
# Each model's name, its parameters, and an end at which one rank needs at least 3 s.
MODELS = {
    "dense": ("phold", PHOLD["dense"], 560),
    "tight": ("phold", PHOLD["tight"], 9500),
    "100-junctions": ("roundabout", {"junctions": 100}, 450_000),
    "10000-junctions": ("roundabout", {"junctions": 10_000}, 2600),
    "torus": ("network", {"topology": "torus", "stations": 10_000, "transit": 0.1}, 700),
    "pcs": (HERE / "pcs.py", {}, 12_000),
    "circuit": (HERE / "circuit.py", {}, 30_000),
    "hotspot": (HERE / "hotspot.py", {}, 1400),
    "3-junctions": ("roundabout", {}, 20_000_000),
}
KERNELS = {
    "conservative": {"kernel": "conservative"},
    "timewarp": {"kernel": "timewarp"},
    "auto": {},
    "null-messages": {"protocol": "null-messages"},
    "windows": {"protocol": "windows"},
    "auto-unmoved": {"partition": "block"},
    **{f"interval-{n}": {"state_interval": n} for n in (2, 4, 8, 16, 32)},
}
ALONE = {"sequential": {}, "timewarp-alone": {"kernel": "timewarp"}}


def rate(result):
    return result.events.committed / result.seconds.run


def measure(world, model, contenders, options, settings):
    from mpi4py import MPI

    digests, events = set(), []

    def alone(**more):
        """The other rank sleeps meanwhile."""
        found = rate(pdes.run(model, comm=MPI.COMM_SELF, **settings, **more)) if is_root else None
        waiting = world.Ibarrier()
        while not waiting.Test():
            time.sleep(0.005)
        return world.bcast(found)

    def both():
        result = pdes.run(model, comm=MPI.COMM_SELF, **settings)
        digests.add(result.digest)
        events.append(result.events.committed)
        return world.allreduce(rate(result))

    def parallel(name):
        result = pdes.run(model, transport=options.transport, **settings, **KERNELS[name])
        digests.add(result.digest)
        if options.verbose and is_root:
            counts = {name: count for name, count in result.sync.items() if count}
            seconds = {name: round(value, 3) for name, value in result.seconds.items()}
            print(" ", name, dict(result.events), counts, seconds, flush=True)
        return rate(result)

    is_root, runs = world.rank == 0, {"sequential": alone, "ceiling": both}
    for name in contenders:
        runs[name] = (
            (lambda n=name: alone(**ALONE[n])) if name in ALONE else lambda n=name: parallel(n)
        )
    rates = alternate(runs, options.repeats)
    assert len(digests) == 1, "the kernels gave different answers"
    return rates | {"seconds": events[0] / rates["sequential"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument(
        "--kernels", nargs="+", choices=[*KERNELS, *ALONE], default=list(KERNELS)[:3]
    )
    parser.add_argument("--transport", default="auto")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--length", type=float, default=1.0, help="a factor on each run's length")
    parser.add_argument("--verbose", action="store_true", help="show each run's counters")
    options = parser.parse_args()
    if launched()[0] == 1:
        command = [*launch_command(2), sys.executable, "-m", "mpi4py", *sys.argv]
        os.execve(command[0], command, os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    from mpi4py import MPI

    logging.getLogger("pdes").setLevel(logging.ERROR)
    world, speedups = MPI.COMM_WORLD, {name: [] for name in options.kernels}
    if world.rank == 0:
        row("model", "one rank, millions a second", "its seconds", "ceiling", *options.kernels)
    for title in options.models:
        name, parameters, until = MODELS[title]
        model = build_model(str(name), {key: str(value) for key, value in parameters.items()})
        settings = {"until": until * options.length, "warmup": 0}
        rates = measure(world, model, options.kernels, options, settings)
        one, seconds = rates.pop("sequential"), rates.pop("seconds")
        ceiling = min(2.0, rates.pop("ceiling") / one)
        for kernel, found in rates.items():
            speedups[kernel].append(found / one)
        cells = (f"{found / one:.2f} ({found / one / ceiling:.0%})" for found in rates.values())
        if world.rank == 0:
            row(title, f"{one / 1e6:.2f}", f"{seconds:.1f}", f"{ceiling:.2f}", *cells)
    if world.rank == 0:
        means = (f"{statistics.geometric_mean(found):.2f}" for found in speedups.values())
        row("geometric mean", "", "", "", *means)


if __name__ == "__main__":
    main()
