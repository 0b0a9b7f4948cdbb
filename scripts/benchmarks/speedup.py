"""Two ranks against the sequential kernel, and a model that has almost no parallelism."""

import argparse
import functools

from _runs import KERNELS, alternate, pdes, rate, row, sets

WORK_SECONDS = 10e-6


def work_for_ten_microseconds():
    trial = 1000
    seconds = 1 / rate(pdes("run", "phold", *sets(work=trial), "--until", 1))
    return round(trial * WORK_SECONDS / seconds)


def measure(words, configurations, repeats):
    def one(configuration):
        return rate(pdes("run", *words, *configuration))

    runs = {name: functools.partial(one, words) for name, words in configurations.items()}
    return alternate(runs, repeats)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats, work = parser.parse_args().repeats, work_for_ten_microseconds()
    models = {
        "dense PHOLD": ["phold", "--until", 200],
        "10,000 junctions": ["roundabout", *sets(junctions=10_000), "--until", 1200],
        f"PHOLD, work={work}": ["phold", *sets(work=work), "--until", 2],
    }
    row("model", "sequential, events a second", "conservative", "Time Warp")
    for name, words in models.items():
        sequential, *parallel = measure(words, KERNELS, repeats).values()
        row(name, f"{sequential:,.0f}", *(f"{each / sequential:.2f} times" for each in parallel))
    crowded = {
        (kernel, ranks): ["--kernel", kernel, "-n", ranks]
        for kernel in ("conservative", "timewarp")
        for ranks in (2, 3)
    }
    for (kernel, ranks), found in measure(["roundabout", "--until", 1e5], crowded, repeats).items():
        row("3 junctions", kernel, f"{ranks} ranks", f"{found:,.0f} events a second")


if __name__ == "__main__":
    main()
