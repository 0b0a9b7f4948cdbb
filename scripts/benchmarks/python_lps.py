"""PHOLD as plain Python LPs beside the same model in SimPy, on one core. Set-up is included."""

import argparse
import random
import statistics
import time

import simpy

import pdes

REMOTE, LOOKAHEAD, EXTRA_DELAY = 0.25, 0.1, 0.9


class Node(pdes.PythonLP):
    lps: int
    events: int
    handled: int

    def start(self):
        for _ in range(self.events):
            self.schedule(LOOKAHEAD + self.rng.exponential(EXTRA_DELAY), Node.hop)

    @pdes.event
    def hop(self):
        self.handled += 1
        target = self.rng.integers(self.lps) if self.rng.random() < REMOTE else self.id
        self.send(target, LOOKAHEAD + self.rng.exponential(EXTRA_DELAY), Node.hop)


def with_pdes(lps, events, until):
    model = pdes.Model(until=until)
    model.add(Node, lps, lps=lps, events=events)
    model.link_all(lookahead=LOOKAHEAD)
    return pdes.run(model).events.committed


def with_simpy(lps, events, until):
    """Each message is a process that only waits: no Store, so SimPy has one event for each hop."""
    environment, rng, handled = simpy.Environment(), random.Random(1), [0] * lps

    def message(place):
        while True:
            yield environment.timeout(LOOKAHEAD + rng.expovariate(1 / EXTRA_DELAY))
            handled[place] += 1
            place = rng.randrange(lps) if rng.random() < REMOTE else place

    for place in range(lps * events):
        environment.process(message(place % lps))
    environment.run(until)
    return sum(handled)


def rate(simulate, *workload):
    began = time.perf_counter()
    return simulate(*workload) / (time.perf_counter() - began)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=400_000, help="events in each run")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with_pdes(1, 1, 10)
    print("LPs x events    pdes events/s   SimPy events/s   ratio")
    for lps, events in ((16, 1), (1024, 1), (1024, 16)):
        workload = lps, events, arguments.events / (lps * events)
        pairs = [
            (rate(with_pdes, *workload), rate(with_simpy, *workload))
            for _ in range(arguments.repeats)
        ]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(f"{lps:>5} x {events:<4} {ours:>16,.0f} {theirs:>16,.0f} {ours / theirs:>7.2f}")


if __name__ == "__main__":
    main()
