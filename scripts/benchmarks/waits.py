"""What a user waits for: the first compile, a small run, and a checkpoint of a million LPs."""

import os
import statistics
import tempfile
import time

from _runs import PHOLD, pdes, row, sets

REPEATS = 5


def seconds(*words):
    began = time.perf_counter()
    pdes(*words)
    return time.perf_counter() - began


def saving_seconds(*words):
    with tempfile.TemporaryDirectory() as folder:
        return seconds(*words, "--checkpoint", folder) - seconds(*words)


def main():
    with tempfile.TemporaryDirectory() as os.environ["PDES_CACHE"]:
        small = "run", "roundabout", "-n", 2
        row("roundabout on 2 ranks, empty cache", f"{seconds(*small):.1f} s")
        warm = statistics.median(seconds(*small) for _ in range(REPEATS))
        row("the same, warm cache", f"{warm:.2f} s")
        pdes("run", "phold", "--until", 1)
        for ranks in (1, 2):
            huge = "run", "phold", *sets(**PHOLD["huge"]), "--until", 1, "-n", ranks
            added = statistics.median(saving_seconds(*huge) for _ in range(3))
            row(f"a checkpoint of huge PHOLD with -n {ranks} adds", f"{added:.1f} s")


if __name__ == "__main__":
    main()
