"""Measures queueing networks: against SimPy, across kernels, and at a million stations.

python scripts/benchmarks/queueing.py simpy | parallel | scale
"""

import argparse
import math
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

from _runs import alternate, pdes

SIDE = 100
LOAD = 0.8


def run(*arguments):
    return pdes("run", *arguments)


def services_a_second(result):
    return result["stats"]["Station.served"]["count"] / result["seconds"]["run"]


def neighbours(station, rows, columns):
    row, column = divmod(station, columns)
    steps = ((1, 0), (-1, 0), (0, 1), (0, -1))
    return [(row + down) % rows * columns + (column + right) % columns for down, right in steps]


def simpy_services_a_second(until, transit):
    """The torus as SimPy's users write it. It keeps one count, and no other statistics."""
    import simpy

    environment, generator, served = simpy.Environment(), random.Random(1), 0
    servers = [simpy.Resource(environment) for _ in range(SIDE * SIDE)]
    routes = [neighbours(station, SIDE, SIDE) for station in range(SIDE * SIDE)]

    def job(station):
        nonlocal served
        while True:
            with servers[station].request() as request:
                yield request
                yield environment.timeout(generator.expovariate(1))
            served += 1
            if (turn := int(generator.random() * 5)) == 4:
                return
            station = routes[station][turn]
            if transit:
                yield environment.timeout(transit)

    def source(station):
        while True:
            yield environment.timeout(generator.expovariate(0.2 * LOAD))
            environment.process(job(station))

    for station in range(SIDE * SIDE):
        environment.process(source(station))
    began = time.perf_counter()
    environment.run(until)
    return served / (time.perf_counter() - began)


def against_simpy(options):
    for transit in (0.1, 0):
        theirs = simpy_services_a_second(options.simpy_until, transit)
        settings = "network", "--set", f"transit={transit}", "--until", options.until
        ways = settings, (*settings, "--set", "percentiles=true")
        contenders = {way: lambda way=way: services_a_second(run(*way)) for way in ways}
        ours, detailed = alternate(contenders, options.repeats).values()
        print(
            f"transit {transit}: pdes {ours:,.0f}, SimPy {theirs:,.0f}, {ours / theirs:.1f} times"
        )
        print(f"    with percentiles: {detailed:,.0f}, {detailed / theirs:.1f} times")


def across_kernels(options):
    for transit in (0.1, 0):
        settings = "network", "--set", f"transit={transit}", "--until", options.until
        results = {"sequential": [], "conservative": [], "timewarp": []}
        for _ in range(options.repeats):
            for kernel, runs in results.items():
                ranks = 1 if kernel == "sequential" else 2
                runs.append(run(*settings, "--kernel", kernel, "-n", ranks))
        if len({result["digest"] for runs in results.values() for result in runs}) != 1:
            sys.exit("the digests differ")
        rates = {name: statistics.median(map(services_a_second, r)) for name, r in results.items()}
        for kernel, rate in rates.items():
            last = results[kernel][-1]
            print(
                f"transit {transit}, {kernel}: {rate:,.0f}, {rate / rates['sequential']:.2f} times"
            )
            print("   ", last["events"], last["sync"], last["seconds"])


def write_torus(folder, stations):
    rows = max(n for n in range(1, math.isqrt(stations) + 1) if stations % n == 0)
    with (folder / "stations.csv").open("w") as file:
        file.write("name,service,arrivals,transit\n")
        times = f"exponential(mean=1),exponential(rate={0.2 * LOAD:g}),0.1"
        file.writelines(f"s{station},{times}\n" for station in range(stations))
    with (folder / "routes.csv").open("w") as file:
        file.write("from,to,probability\n")
        for station in range(stations):
            targets = neighbours(station, rows, stations // rows)
            file.writelines(f"s{station},s{target},0.2\n" for target in targets)
    (folder / "torus.toml").write_text(
        'until = 20\nstations = "stations.csv"\nroutes = "routes.csv"\n'
    )
    return folder / "torus.toml"


def at_scale(options):
    figures = []
    for stations in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            result = run(write_torus(Path(folder), stations), "-n", 2)
        setup, memory = result["seconds"]["setup"], result["memory"]["peak_bytes"] / 2**20
        figures.append((setup, memory))
        print(
            f"{stations:,} stations: set-up {setup:.1f} s, {memory:,.0f} MiB a rank, "
            f"{services_a_second(result):,.0f} services a second"
        )
    setup, memory = (large / small for small, large in zip(*figures, strict=True))
    print(f"growth: set-up {setup:.1f} times, memory {memory:.1f} times")


def main():
    parts = {"simpy": against_simpy, "parallel": across_kernels, "scale": at_scale}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--until", type=float, default=400)
    parser.add_argument("--simpy-until", type=float, default=20)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
