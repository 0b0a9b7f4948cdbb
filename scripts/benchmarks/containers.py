"""What it costs under Time Warp to change one item of a small container, and of a large one."""

import functools

from _runs import alternate, row

from models import containers
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network

REPEATS = 5
# The number of items, and how many of them the events visit.
SIZES = [(10, 10), (100_000, 10), (100_000, 100_000)]


def nanoseconds(model, forced_rollbacks):
    settings = {"kernel": "timewarp", "batch": 2048, "forced_rollbacks": forced_rollbacks}
    result = run_simulated(model, Network(1, 0), **settings)
    assert result.events.rolled_back > 0
    return 1e9 * result.seconds.run / result.events.processed


def main():
    row("container", "ns with 10 items", "100,000, of which 10 are visited", "all are visited")
    for kind in ("array", "map", "queues"):
        runs = {
            size: functools.partial(nanoseconds, containers.build(kind, *size), 0.5)
            for size in SIZES
        }
        small, *large = alternate(runs, REPEATS).values()
        row(kind, f"{small:.0f}", *(f"{each:.0f} ({each / small:.2f} times)" for each in large))


if __name__ == "__main__":
    main()
