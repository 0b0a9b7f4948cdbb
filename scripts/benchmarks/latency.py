"""Runs 4 ranks over TCP between network namespaces, with a delay on every link.

It needs root, iproute2 and Open MPI.
"""

import argparse
import os
import re
import statistics
import subprocess

from _hosts import hosts, launcher
from _runs import PDES, answer, pdes, rate, row, sets

RANKS = 4
MODELS = {
    "dense PHOLD": ["phold", "--until", 20],
    "10,000 junctions": ["roundabout", *sets(junctions=10_000), "--until", 600],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--delays", type=float, nargs="+", default=[0, 0.5, 2, 8], help="in ms")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--mpiexec", default="mpiexec.openmpi")
    parser.add_argument("--library", default="libmpi.so.40")
    options = parser.parse_args()
    os.environ |= {"MPI4PY_LIBMPI": options.library}
    expected = {name: answer(pdes("run", *words)) for name, words in MODELS.items()}
    columns = [(name, kernel) for name in MODELS for kernel in ("conservative", "timewarp")]
    row("added delay", "measured latency", *map(", ".join, columns))
    with hosts(RANKS) as (names, switch):
        start = launcher(names, options.mpiexec)
        for delay in options.delays:
            switch.delay, rates = delay / 1000, []
            found = subprocess.check_output([*start, *PDES, "doctor"], text=True, timeout=120)
            for name, kernel in columns:
                words = "run", *MODELS[name], "--kernel", kernel
                runs = [pdes(*words, launcher=start) for _ in range(options.repeats)]
                assert all(answer(run) == expected[name] for run in runs), "another answer"
                rates.append(f"{statistics.median(map(rate, runs)) / 1e6:.2f}")
            row(f"{delay:g} ms", re.search(r"latency +(\S+ \S+)", found)[1], *rates)


if __name__ == "__main__":
    main()
