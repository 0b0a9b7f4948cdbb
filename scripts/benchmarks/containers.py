"""What it costs under Time Warp to change one item of a small container, and of a large one."""

import functools

from _runs import alternate, row

from models import containers
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network

REPEATS = 5
# The number of items, and the distance from one event's item to the next one's.
SIZES = [(10, 1), (100_000, 1), (100_000, 7919)]


def nanoseconds(model, ranks):
    """One rank saves the history of every event. Two simulated ranks are also made to undo it."""
    settings = {"kernel": "timewarp", "batch": 2048, "forced_rollbacks": 0.5 * (ranks > 1)}
    # Left to itself, the kernel would answer the rollbacks with steps of one event.
    settings["window"] = 1e9
    result = run_simulated(model, Network(ranks, 0), **settings)
    assert result.to_dict()["memory"]["peak_history_bytes"] > 0
    assert (result.events.rolled_back > 0) == (ranks > 1)
    return 1e9 * result.seconds.run / result.events.processed


def main():
    row("container", "rollbacks", "ns with 10 items", "100,000, taken in turn", "scattered")
    for kind in ("array", "map", "queues"):
        models = {size: containers.build(kind, *size) for size in SIZES}
        for ranks, rollbacks in {1: "none", 2: "forced"}.items():
            runs = {size: functools.partial(nanoseconds, models[size], ranks) for size in SIZES}
            small, *large = alternate(runs, REPEATS).values()
            ratios = (f"{each:.0f} ({each / small:.2f} times)" for each in large)
            row(kind, rollbacks, f"{small:.0f}", *ratios)


if __name__ == "__main__":
    main()
