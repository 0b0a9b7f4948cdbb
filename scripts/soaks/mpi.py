"""Repeats runs on real MPI ranks with random settings, and compares each with a sequential run.

Each launch makes several runs. Launches take turns among MPICH, Open MPI, and Open MPI on several
hosts with two ranks on each; the last needs root and iproute2.
"""

import argparse
import contextlib
import json
import logging
import os
import random
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from _hosts import hosts, launcher
from _runs import TIME_LIMIT, answer

TESTS = Path(__file__).parents[2] / "tests"
MODELS = [
    ("roundabout", {"junctions": "12"}, 600),
    ("roundabout", {"junctions": "40", "travel_time": "0"}, 100),
    ("phold", {"lps": "128", "events": "4", "remote": "0.9"}, 30),
    ("phold", {"lps": "64", "events": "2", "lookahead": "0"}, 10),
    (str(TESTS / "models" / "tandem.py"), {}, 200),
    ("machine-shop", {"shops": "8"}, 500),
    ("inventory", {}, 40),
]
KERNELS = [
    {"kernel": "auto"},
    {"kernel": "auto", "cancellation": "lazy", "state_interval": 3, "rebalance": True},
    {"protocol": "adaptive"},
    {"protocol": "null-messages"},
    {"protocol": "windows"},
    {"cancellation": "aggressive"},
    {"cancellation": "lazy", "state_interval": 5},
    {"memory": "20K"},
]
PLACES = ("mpich", "openmpi", "hosts")
OPEN_MPI = {"MPI4PY_LIBMPI": "libmpi.so.40"}


def within_a_launch(seed, runs):
    from mpi4py import MPI

    import pdes
    from pdes.loading.catalog import build_model

    logging.getLogger("pdes").setLevel(logging.ERROR)
    world, dice, totals = MPI.COMM_WORLD, random.Random(seed), Counter()
    for _ in range(runs):
        name, parameters, until = dice.choice(MODELS)
        model, span = build_model(name, parameters), {"until": until, "warmup": 0}
        settings = dice.choice(KERNELS) | {"transport": dice.choice(["auto", "mpi"])}
        settings["partition"] = dice.choice(["block", "round-robin"])
        found = pdes.run(model, **span, **settings).to_dict()
        if world.rank == 0:
            expected = pdes.run(model, comm=MPI.COMM_SELF, **span).to_dict()
            assert answer(found) == answer(expected), (name, parameters, settings)
        totals.update({f"transport {settings['transport']}": 1, **found["sync"]})
    sharing = world.Split_type(MPI.COMM_TYPE_SHARED).size
    if world.rank == 0:
        print(json.dumps({"sharing": sharing, "totals": totals}))


def launch(place, ranks, seed, runs):
    program = [sys.executable, "-m", "mpi4py", __file__, "--inside", str(seed), "--runs", str(runs)]
    environment = {"OPENBLAS_NUM_THREADS": "1"} | ({} if place == "mpich" else OPEN_MPI)
    with contextlib.ExitStack() as cleanup:
        if place == "hosts":
            names, _ = cleanup.enter_context(hosts(max(2, ranks // 2)))
            start = launcher(names, "mpiexec.openmpi", ranks_on_each=2)
        elif place == "openmpi":
            start = ["mpiexec.openmpi", "--allow-run-as-root", "--oversubscribe", "-n", str(ranks)]
        else:
            start = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]
        said = subprocess.check_output(
            [*start, *program], env=os.environ | environment, timeout=TIME_LIMIT, text=True
        )
    outcome = json.loads(said.splitlines()[-1])
    assert outcome["sharing"] == (2 if place == "hosts" else ranks), "the hosts are not as meant"
    return outcome["totals"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--runs-in-a-launch", type=int, default=15)
    parser.add_argument("--ranks", type=int, nargs="+", default=range(2, 9))
    parser.add_argument("--places", nargs="+", choices=PLACES, default=PLACES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--inside", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside is not None:
        within_a_launch(options.inside, options.runs)
        return
    totals, began = Counter(), time.perf_counter()
    for number, first in enumerate(range(0, options.runs, options.runs_in_a_launch)):
        place, ranks = (each[number % len(each)] for each in (options.places, options.ranks))
        runs = min(options.runs_in_a_launch, options.runs - first)
        totals.update(launch(place, ranks, options.seed * 10**6 + number, runs) | {place: runs})
        print(f"{first + runs} agree ({place}, {ranks} ranks)", flush=True)
    print(f"{options.runs} runs agree, in {time.perf_counter() - began:.0f} s: {dict(totals)}")


if __name__ == "__main__":
    main()
