"""Measures how often the intervals of `pdes experiment` cover the true mean wait of an M/M/1 queue.

Each method gets 200 experiments with seeds 1 to 200. The exit status is 1 if a coverage lies
outside 90% to 99%, or if common random numbers do not narrow the paired difference.
"""

import logging
import statistics
import sys

import pdes
from pdes_models.queue_events import build

SEEDS = range(1, 201)
SERVICE, FASTER = 0.8, 0.78
WARMUP = 500
METHODS = {
    "10 replications": {"until": 10_000},
    "5 antithetic pairs": {"until": 10_000, "replications": 5, "antithetic": True},
    "precision of 5%": {"until": 10_000, "precision": 0.05, "on": "Bank.wait"},
    "20 batches": {"until": 100_000, "batches": 20, "sample": 500},
}


def true_wait(service: float) -> float:
    return service**2 / (1 - service)


def report(method: str, intervals: list[pdes.Figures], truth: float) -> bool:
    coverage = statistics.mean(found.low <= truth <= found.high for found in intervals)
    width = statistics.mean(found.half_width for found in intervals)
    print(f"{method:20} covers {coverage:.1%}, with a mean half-width of {width:.4f}", flush=True)
    return 0.90 <= coverage <= 0.99


def differences() -> bool:
    sweep = {"service": [SERVICE, FASTER]}
    results = [pdes.experiment(build, sweep=sweep, seed=seed, warmup=WARMUP) for seed in SEEDS]
    paired = [result.difference("Bank.wait", service=FASTER) for result in results]
    is_covered = report("paired difference", paired, true_wait(FASTER) - true_wait(SERVICE))
    first, second = (
        [result.estimate("Bank.wait", service=service).mean for result in results]
        for service in (SERVICE, FASTER)
    )
    # Setting each seed against the next one takes the common random numbers away.
    common, independent = (
        statistics.stdev(b - a for a, b in zip(first, others, strict=True))
        for others in (second, second[1:] + second[:1])
    )
    print(f"its standard deviation is {common:.4f}, and {independent:.4f} with different seeds")
    return is_covered and common < independent


def main() -> int:
    logging.getLogger("pdes").setLevel(logging.ERROR)
    model, passed = build(service=SERVICE), []
    for method, settings in METHODS.items():
        results = (pdes.experiment(model, seed=seed, warmup=WARMUP, **settings) for seed in SEEDS)
        intervals = [result.estimate("Bank.wait") for result in results]
        passed.append(report(method, intervals, true_wait(SERVICE)))
    return 0 if all([*passed, differences()]) else 1


if __name__ == "__main__":
    sys.exit(main())
