"""Compares PHOLD's committed events a second with those of ROSS, mode by mode.

ROSS gets the best of a few settings, found by a trial run of each. Its runs are shorter in
simulated time, so that both programs run for a similar wall time.
"""

import argparse
import functools
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

from _runs import KERNELS, PHOLD, TIME_LIMIT, alternate, pdes, rate, row, sets

SYNCH = {"sequential": 1, "conservative": 2, "timewarp": 3}
# --batch and --gvt-interval.
SETTINGS = {
    "sequential": [(16, 16)],
    "conservative": [(16, 16), (128, 16), (1024, 1)],
    "timewarp": [(16, 16), (8, 128), (64, 32), (256, 8)],
}
# The end times of pdes and of ROSS.
UNTIL = {"dense": (150, 12), "huge": (6, 1.5), "tight": (2500, 300)}
UNTIL_TIGHT_CONSERVATIVE = 500, 50


def ross_rate(options, workload, kernel, until, setting):
    ranks, parameters = 1 if kernel == "sequential" else 2, PHOLD[workload]
    flags = {
        "synch": SYNCH[kernel],
        "nlp": parameters["lps"] // ranks,
        "start-events": parameters["events"],
        "lookahead": parameters["lookahead"],
        "remote": 0.25,
        "mean": 1.0,
        "end": until,
        "batch": setting[0],
        "gvt-interval": setting[1],
        "extramem": 65536,
    }
    command = [*shlex.split(options.launcher), "-n", str(ranks), str(options.phold.resolve())]
    # ROSS leaves a file of statistics in its working folder.
    with tempfile.TemporaryDirectory() as folder:
        report = subprocess.run(
            command + [f"--{name}={value}" for name, value in flags.items()],
            cwd=folder,
            check=True,
            capture_output=True,
            text=True,
            timeout=TIME_LIMIT,
        ).stdout
    events = int(re.search(r"Net Events Processed\s+(\d+)", report)[1])
    return events / float(re.search(r"Running Time = ([\d.]+)", report)[1])


def compare(options, workload, kernel):
    is_creeping = (workload, kernel) == ("tight", "conservative")
    our_end, their_end = UNTIL_TIGHT_CONSERVATIVE if is_creeping else UNTIL[workload]
    theirs = functools.partial(ross_rate, options, workload, kernel, their_end)
    best = max(SETTINGS[kernel], key=theirs) if kernel != "sequential" else SETTINGS[kernel][0]
    words = "run", "phold", *sets(**PHOLD[workload]), *KERNELS[kernel], "--until", our_end
    words += "--transport", options.transport
    contenders = {"pdes": lambda: rate(pdes(*words)), "ROSS": lambda: theirs(best)}
    ours, ross = alternate(contenders, options.repeats).values()
    row(workload, kernel, f"{ours / 1e6:.3f}", f"{ross / 1e6:.3f}", f"{ours / ross:.2f}", best)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--phold", type=Path, required=True, help="ROSS's phold binary")
    parser.add_argument("--launcher", default="mpirun", help="the launcher of ROSS's MPI")
    parser.add_argument("--workloads", nargs="+", choices=PHOLD, default=list(PHOLD))
    parser.add_argument("--kernels", nargs="+", choices=KERNELS, default=list(KERNELS))
    parser.add_argument("--transport", default="auto", help="that of pdes")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    row("workload", "kernel", "pdes, millions a second", "ROSS", "ratio", "batch, GVT interval")
    for workload in options.workloads:
        for kernel in options.kernels:
            compare(options, workload, kernel)


if __name__ == "__main__":
    main()
