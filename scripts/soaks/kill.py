"""Kills runs at random moments, and resumes each under another kernel or number of ranks.

Checkpoints follow each other so closely that many kills fall within the writing of one.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from _runs import PDES, answer, pdes, sets

MODEL = "roundabout", *sets(junctions=3000)
UNTIL = 1500
WAYS = [
    ("--kernel", "sequential"),
    *(("--kernel", kernel, "-n", n) for kernel in ("conservative", "timewarp") for n in (2, 3)),
    ("--cancellation", "lazy", "-n", 2),
]


def descendants(pid):
    children = [
        int(child)
        for listing in Path(f"/proc/{pid}/task").glob("*/children")
        for child in listing.read_text().split()
    ]
    return [*children, *(found for child in children for found in descendants(child))]


def kill_a_run(way, folder, delay):
    """Return whether a checkpoint was being written."""
    words = "run", *MODEL, *way, "--until", UNTIL, "--checkpoint", folder
    command = [*PDES, *map(str, words), "--checkpoint-every", "0.01s"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while not (folder / "checkpoint.json").exists() and run.poll() is None:
            time.sleep(0.005)
        time.sleep(delay)
        if run.poll() is not None:
            sys.exit(f"the run ended before the kill, with status {run.returncode}")
        for pid in [*reversed(descendants(run.pid)), run.pid]:
            os.kill(pid, signal.SIGKILL)
    return len(list(folder.glob("state-*"))) > 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    dice, expected = random.Random(options.seed), answer(pdes("run", *MODEL, "--until", UNTIL))
    in_writes, times = 0, []
    for _ in range(options.runs):
        first, second = dice.sample(WAYS, 2)
        with tempfile.TemporaryDirectory() as name:
            in_writes += kill_a_run(first, Path(name), dice.uniform(0, 0.6))
            times.append(json.loads(Path(name, "checkpoint.json").read_text())["time"])
            if answer(pdes("resume", name, *second)) != expected:
                sys.exit(f"another answer after a kill under {first} and a resume under {second}")
    print(
        f"{options.runs} runs resumed to the same answer, from t={min(times):.0f} to "
        f"{max(times):.0f} of {UNTIL}; {in_writes} were killed while saving"
    )


if __name__ == "__main__":
    main()
