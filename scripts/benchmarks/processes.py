"""Times the process view of M/M/1 beside SimPy, and rollbacks of a young and an old process."""

import random
import statistics
import time
from collections.abc import Generator
from typing import Any

import simpy

import pdes
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network
from pdes_models import queue_events, queue_processes

REPEATS = 5
SIMPY_UNTIL, PDES_UNTIL = 200_000, 4_000_000
AGES = (100_000, 1_000_000, 4_000_000)


def simpy_rate() -> float:
    """Return the customers served in a second of wall time."""
    env, draw = simpy.Environment(), random.Random(1).expovariate
    teller, served, waited = simpy.Resource(env), 0, 0.0

    def customer() -> Generator[Any, Any, None]:
        nonlocal served, waited
        arrived = env.now
        with teller.request() as turn:
            yield turn
            served, waited = served + 1, waited + env.now - arrived
            yield env.timeout(draw(1 / 0.8))

    def door() -> Generator[Any, Any, None]:
        while True:
            yield env.timeout(draw(1.0))
            env.process(customer())

    env.process(door())
    began = time.perf_counter()
    env.run(SIMPY_UNTIL)
    return served / (time.perf_counter() - began)


def pdes_rate(model: pdes.Model) -> float:
    """The same, by the whole call of `pdes.run`, set-up included."""
    began = time.perf_counter()
    result = pdes.run(model, until=PDES_UNTIL)
    return float(result.stats["Bank.wait"].count / (time.perf_counter() - began))


def rollback_cost(age: int) -> str:
    """The door is one endless process, and is as old as the run."""
    settings: dict[str, Any] = {"kernel": "timewarp", "forced_rollbacks": 0.5, "batch": 512}
    # Left to itself, the kernel would answer the rollbacks with steps of one event.
    settings["window"] = age
    result = run_simulated(queue_processes.build(), Network(1, 0), until=age, **settings)
    nanoseconds = 1e9 * result.seconds.run / result.events.processed
    share = result.events.rolled_back / result.events.processed
    return f"{nanoseconds:.0f} ns for each event processed, {share:.0%} of them rolled back"


def main() -> None:
    views = {"process view": queue_processes.build(), "event view": queue_events.build()}
    for model in views.values():
        pdes.run(model, until=100)
    rounds = [[simpy_rate(), *map(pdes_rate, views.values())] for _ in range(REPEATS)]
    rates = [statistics.median(column) for column in zip(*rounds, strict=True)]
    for name, rate in zip(["SimPy", *views], rates, strict=True):
        print(f"{name:13} {rate:12,.0f} customers a second, {rate / rates[0]:5.1f} times SimPy")
    for age in AGES:
        print(f"until {age:9,}: {rollback_cost(age)}")


if __name__ == "__main__":
    main()
