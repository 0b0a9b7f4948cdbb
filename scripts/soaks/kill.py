"""Kills runs at random moments, and resumes each under another kernel or number of ranks.

Checkpoints follow each other so closely that many kills fall within the writing of one. Some
runs are made to move their LPs just as often.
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

from pdes.launch.launcher import launch_command

MODEL = "roundabout", *sets(junctions=3000)
UNTIL = 1500
WAYS = [
    ("--kernel", "sequential"),
    *(("--kernel", kernel, "-n", n) for kernel in ("conservative", "timewarp") for n in (2, 3)),
    ("--cancellation", "lazy", "-n", 2),
    *(("--kernel", "auto", "-n", n) for n in (2, 2, 3)),
]
MOVING = "--moving"


def run_with_moves(mark):
    """Be the command, but move the LPs at random at every pause. `mark` exists during a move."""
    import numpy as np

    from pdes.cli import main as command
    from pdes.placement.owners import Listed
    from pdes.runtime import driver, run_loop

    dice, move_lps = np.random.default_rng(1), run_loop.move_lps

    class Restless(driver.LoadReviewer):
        def review(self, rank):
            plan = rank.plan
            turned = (np.arange(len(plan.model)) + dice.integers(len(plan.model))) % len(plan.model)
            return Listed(turned * plan.ranks // len(plan.model), plan.ranks)

    def marked(*arguments):
        mark.touch()
        plan = move_lps(*arguments)
        mark.unlink(missing_ok=True)
        return plan

    driver.LoadReviewer, run_loop.move_lps = Restless, marked
    command()


def descendants(pid):
    children = [
        int(child)
        for listing in Path(f"/proc/{pid}/task").glob("*/children")
        for child in listing.read_text().split()
    ]
    return [*children, *(found for child in children for found in descendants(child))]


def kill_a_run(way, folder, delay):
    """Return whether a checkpoint was being written, and whether LPs were moving."""
    words = "run", *MODEL, *way, "--until", UNTIL, "--checkpoint", folder
    mark = folder / "moving"
    moving = (
        [*launch_command(way[-1]), sys.executable, __file__, MOVING, mark] if "auto" in way else []
    )
    command = [*map(str, [*(moving or PDES), *words]), "--checkpoint-every", "0.01s"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while not (folder / "checkpoint.json").exists() and run.poll() is None:
            time.sleep(0.005)
        time.sleep(delay)
        if run.poll() is not None:
            sys.exit(f"the run ended before the kill, with status {run.returncode}")
        for pid in [*reversed(descendants(run.pid)), run.pid]:
            os.kill(pid, signal.SIGKILL)
    return len(list(folder.glob("state-*"))) > 1, mark.exists()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    dice, expected = random.Random(options.seed), answer(pdes("run", *MODEL, "--until", UNTIL))
    moments, times = [], []
    for _ in range(options.runs):
        first, second = dice.sample(WAYS, 2)
        with tempfile.TemporaryDirectory() as name:
            moments.append(kill_a_run(first, Path(name), dice.uniform(0, 0.6)))
            times.append(json.loads(Path(name, "checkpoint.json").read_text())["time"])
            resumed = pdes("resume", name, *second, "--checkpoint-every", "10m")
            if answer(resumed) != expected:
                sys.exit(f"another answer after a kill under {first} and a resume under {second}")
    in_writes, in_moves = map(sum, zip(*moments, strict=True))
    print(
        f"{options.runs} runs resumed to the same answer, from t={min(times):.0f} to "
        f"{max(times):.0f} of {UNTIL}; "
        f"{in_writes} were killed while saving, and {in_moves} during a move"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == [MOVING]:
        sys.argv.pop(1)
        run_with_moves(Path(sys.argv.pop(1)))
    else:
        main()
