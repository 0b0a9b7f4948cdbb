"""Repeats runs on real MPI ranks with random settings, and compares each with a sequential run."""

import argparse
import functools
import random
import sys
import time
from collections import Counter
from pathlib import Path

from _runs import answer, pdes, sets

TESTS = Path(__file__).parents[2] / "tests"
MODELS = [
    ("roundabout", *sets(junctions=12), "--until", 600),
    ("roundabout", *sets(junctions=40, travel_time=0), "--until", 100),
    ("phold", *sets(lps=128, events=4, remote=0.9), "--until", 30),
    ("phold", *sets(lps=64, events=2, lookahead=0), "--until", 10),
    (TESTS / "models" / "tandem.py", "--warmup", 10, "--until", 200),
    ("machine-shop", "--warmup", 0, "--until", 500),
]
KERNELS = [
    ("--kernel", "conservative"),
    ("--cancellation", "aggressive"),
    ("--cancellation", "lazy"),
    ("--cancellation", "lazy", "--state-interval", 5),
    ("--memory", "20K"),
]


@functools.cache
def expected(model):
    return answer(pdes("run", *model))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--ranks", type=int, nargs="+", default=range(2, 9))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    dice, totals, began = random.Random(options.seed), Counter(), time.perf_counter()
    for number in range(options.runs):
        model, ranks = dice.choice(MODELS), dice.choice(options.ranks)
        partition = dice.choice(["block", "round-robin"])
        words = *model, *KERNELS[number % len(KERNELS)], "-n", ranks, "--partition", partition
        summary = pdes("run", *words, limit=180)
        if answer(summary) != expected(model):
            sys.exit(f"another answer from: pdes run {' '.join(map(str, words))}")
        totals.update(summary["sync"])
    print(f"{options.runs} runs agree, in {time.perf_counter() - began:.0f} s: {dict(totals)}")


if __name__ == "__main__":
    main()
