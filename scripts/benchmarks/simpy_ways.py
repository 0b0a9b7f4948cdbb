"""Times an M/M/1 queue of processes in SimPy and in each kind of LP, and plants on two ranks."""

import argparse
import functools
import os
import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import simpy
from _runs import alternate, row, sets
from _runs import pdes as command

import pdes
from pdes_models import queue_processes

UNTIL, COMPILED_UNTIL = 30_000, 2_000_000
PLANTS = Path(__file__).parent / "models" / "plants.py"


def bank(env, note_wait):
    teller, draw = simpy.Resource(env), random.Random(1).expovariate

    def customer():
        arrived = env.now
        with teller.request() as turn:
            yield turn
            note_wait(env.now - arrived)
            yield env.timeout(draw(1 / 0.8))

    while True:
        yield env.timeout(draw(1.0))
        env.process(customer())


class SimPyBank(pdes.SimPyLP):
    wait: pdes.Tally

    def start(self):
        self.env.process(bank(self.env, self.wait.add))


class PythonBank(queue_processes.Bank, pdes.PythonLP):
    pass


def simpy_rate():
    env, waits, began = simpy.Environment(), [], time.process_time()
    env.process(bank(env, waits.append))
    env.run(UNTIL)
    return len(waits) / (time.process_time() - began)


def rate_of(cls, until):
    """Return the customers served in a second of CPU time, set-up included."""
    model, exponential = pdes.Model(), pdes.dist.exponential
    times = {"gap": exponential(mean=1.0), "service": exponential(mean=0.8)}
    model.add(cls, **({} if cls is SimPyBank else times))
    began = time.process_time()
    served = pdes.run(model, until=until).stats[f"{cls.__name__}.wait"].count
    return served / (time.process_time() - began)


def queue(options):
    ways = {SimPyBank: UNTIL, PythonBank: UNTIL, queue_processes.Bank: COMPILED_UNTIL}
    for cls in ways:
        rate_of(cls, 10)
    contenders = {"SimPy": simpy_rate}
    for cls, until in ways.items():
        contenders[cls.__name__] = functools.partial(rate_of, cls, until)
    rates = alternate(contenders, options.repeats)
    for name, rate in rates.items():
        row(name, f"{rate:,.0f} customers a second", f"{rate / rates['SimPy']:.2f} times SimPy")


def release(options):
    """Compare the compiled queue with that of another copy of pdes."""

    def rate(path):
        os.environ["PYTHONPATH"] = path
        summary = command("run", "queue-processes", "--until", 2 * COMPILED_UNTIL)
        return summary["stats"]["Bank.wait"]["count"] / summary["seconds"]["run"]

    paths = {"this": "", "other": options.other}
    rates = alternate({k: functools.partial(rate, p) for k, p in paths.items()}, options.repeats)
    row(
        *(f"{k}: {rate:,.0f}" for k, rate in rates.items()), f"{rates['this'] / rates['other']:.2f}"
    )


def plants(options):
    def seconds(ranks):
        return command("run", PLANTS, *sets(plants=64, parts=60), "-n", ranks)["seconds"]["run"]

    def side_by_side():
        with ThreadPoolExecutor() as pool:
            return statistics.harmonic_mean(pool.map(seconds, (1, 1)))

    contenders = {n: functools.partial(seconds, n) for n in (1, 2)} | {"both": side_by_side}
    one, two, both = alternate(contenders, options.repeats).values()
    ceiling = f"the machine's ceiling is {min(2, 2 * one / both):.2f}"
    row(f"{one:.2f} s on 1 rank", f"{two:.2f} s on 2", f"{one / two:.2f}", ceiling)


def main():
    parts = {part.__name__: part for part in (queue, release, plants)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--other", default="", help="for release: the other copy's PYTHONPATH")
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
