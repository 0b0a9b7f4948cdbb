"""What a long queue costs under Time Warp, and where lazy cancellation helps."""

import functools
import statistics
from pathlib import Path

from _runs import alternate, pdes, rate, row, sets

from models import backlog
from pdes.runtime.simulated import run_simulated
from pdes.transport.simulated import Network

GAUGES = Path(__file__).parent / "models" / "gauges.py"
MODELS = {"gauges": [GAUGES], "gossiping gauges": [GAUGES, *sets(gossips=True)]}
REPEATS = 5


def nanoseconds(jobs, forced_rollbacks):
    settings = {"kernel": "timewarp", "batch": 2048, "forced_rollbacks": forced_rollbacks}
    # Left to itself, the kernel would answer the rollbacks with steps of one event.
    settings["window"] = 1e9
    result = run_simulated(backlog.build(jobs), Network(1, 0), **settings)
    assert (result.events.rolled_back > 0) == (forced_rollbacks > 0)
    return 1e9 * result.seconds.run / result.events.processed


def main():
    row("rollbacks", "ns for an event with 10 jobs", "with 100,000", "ratio")
    for name, chance in {"none": 0.0, "forced": 0.5}.items():
        runs = {jobs: functools.partial(nanoseconds, jobs, chance) for jobs in (10, 100_000)}
        short, long = alternate(runs, REPEATS).values()
        row(name, f"{short:.0f}", f"{long:.0f}", f"{long / short:.2f}")
    row("model", "cancellation", "anti-messages", "lazy hits", "rolled back", "events a second")
    for name, model in MODELS.items():
        # A fixed batch and window give both kinds of cancellation the same optimism.
        words = "run", *model, "-n", 2, "--batch", 512
        rounds = [
            [pdes(*words, "--window", 4, "--cancellation", way) for way in ("aggressive", "lazy")]
            for _ in range(REPEATS)
        ]
        for runs in zip(*rounds, strict=True):
            figures = [
                (
                    r["sync"]["anti_messages"],
                    r["sync"]["lazy_hits"],
                    r["events"]["rolled_back"],
                    rate(r),
                )
                for r in runs
            ]
            medians = (f"{statistics.median(each):,.0f}" for each in zip(*figures, strict=True))
            row(name, runs[0]["cancellation"], *medians)


if __name__ == "__main__":
    main()
