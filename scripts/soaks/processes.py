"""Compares generated scripts of processes with SimPy: typed, as Python LPs, and with rollbacks."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from generated.processes import PythonCell, TypedCell, model_of, outcomes_in, script_for
from generated.simpy_processes import in_simpy
from support import simulated

SCENARIOS_IN_A_MODEL = 50
FORCED = {"kernel": "timewarp", "forced_rollbacks": 0.1, "batch": 512, "window": 20.0}
WAYS = {
    "typed": (TypedCell, {"kernel": "sequential"}),
    "typed-forced": (TypedCell, FORCED),
    "python": (PythonCell, {"kernel": "sequential"}),
    "python-forced": (PythonCell, FORCED),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first model's seed")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    options = parser.parse_args()
    models, began = -(-options.scenarios // SCENARIOS_IN_A_MODEL), time.process_time()
    rolled_back, events = dict.fromkeys(options.ways, 0), 0
    for seed in range(options.first, options.first + models):
        script = script_for(seed, SCENARIOS_IN_A_MODEL)
        expected = in_simpy(script)
        for name in options.ways:
            cls, settings = WAYS[name]
            with tempfile.TemporaryDirectory() as folder:
                result = simulated(model_of(cls, script), 1, seed, out=folder, **settings)
                if outcomes_in(Path(folder)) != expected:
                    print(f"the model with seed {seed} differs from SimPy: {name}")
                    return 1
            rolled_back[name] += result.events.rolled_back
        events += result.events.committed
        print(f"seed {seed} agrees", file=sys.stderr)
    for name, count in rolled_back.items():
        print(f"{name}: {models * SCENARIOS_IN_A_MODEL:,} agree, {count:,} events rolled back")
    print(f"{events:,} events committed in each way; {time.process_time() - began:.0f} s of CPU")
    return 0


if __name__ == "__main__":
    sys.exit(main())
