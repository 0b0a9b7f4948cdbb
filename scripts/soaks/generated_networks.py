"""Compares generated networks, full of ties, visit by visit with a plain reference simulator.

python scripts/soaks/generated_networks.py [--networks 5000] [--parallel 500] [--alone 200]

The networks run side by side, 250 to a model, so that little is compiled. Those that run alone are
interpreted, and cover the choice of classes and whether ties can matter.
"""

import argparse
import functools
import itertools
import logging
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from queueing.generated import expected_side_by_side, generate, side_by_side
from support import PARALLEL_KERNELS, simulated

TO_A_MODEL = 250


def differing(cases, expected, **settings):
    """Return the places of the cases that have a wrong visit."""
    visits = side_by_side(cases).visits(**settings)
    owners = [place for place, case in enumerate(cases) for _ in case.stations]
    wrong = {owners[visit[0]] for visit in set(visits) ^ set(expected)}
    return wrong or set(range(len(cases)) if visits != expected else ())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"networks": 5000, "parallel": 500, "alone": 200, "first": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--unit", type=float, default=1, help="of which all times are multiples")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    failed, visits = set(), 0
    for number, done in enumerate(range(0, options.networks, TO_A_MODEL)):
        seeds = range(options.first, options.first + options.networks)[done : done + TO_A_MODEL]
        draw = functools.partial(generate, has_classes=number % 2 == 1, unit=options.unit)
        cases = [draw(seed, prefix=f"{seed}.") for seed in seeds]
        expected, runs = expected_side_by_side(cases), [{}]
        if done < options.parallel:
            kernels = zip(PARALLEL_KERNELS.values(), itertools.cycle((2, 3, 4)))
            runs += [
                {"run": simulated, "ranks": ranks, "batch": 256} | kernel
                for kernel, ranks in kernels
            ]
        for settings in runs:
            failed |= {seeds[place] for place in differing(cases, expected, **settings)}
        visits += len(expected)
        print(
            f"{done + len(cases)} networks, {visits} visits, failed: {sorted(failed)}", flush=True
        )
    for seed in range(options.first, options.first + options.alone):
        case = generate(seed, unit=options.unit)
        if case.visits(interpret=True) != case.expected():
            print(f"alone, {seed} failed")
            failed.add(seed)
    print(f"{len(failed)} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
