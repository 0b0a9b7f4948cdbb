"""Checks generated models on generated schedules against the heapq reference in the tests."""

import argparse
import gc
import logging
import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from generated.cases import check, make_case


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    parser.add_argument("--keep-going", action="store_true", help="go on after a failed case")
    options = parser.parse_args()
    logging.getLogger("pdes").setLevel(logging.ERROR)
    # Each case writes and syncs a few small files.
    tempfile.tempdir = "/dev/shm" if Path("/dev/shm").is_dir() else None
    gc.freeze()
    gc.set_threshold(100_000)
    totals, failed, began = Counter[str](), [], time.perf_counter()
    for seed in range(options.first, options.first + options.cases):
        try:
            result = check(*make_case(random.Random(seed)))
        except Exception:
            failed.append(seed)
            print(f"case {seed} failed:\n{traceback.format_exc(limit=-1)}", flush=True)
            if not options.keep_going:
                break
        else:
            totals.update({"passed": 1, **(result.sync if result else {"model_errors": 1})})
            if result:
                summary = result.to_dict()
                totals.update({summary["kernel"]: 1, "moves": summary["partition"]["moves"]})
            if totals["passed"] % 1000 == 0:
                print(f"{totals['passed']:,} have passed", flush=True)
    print(", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in totals.items()))
    print(f"{len(failed)} failed, in {time.perf_counter() - began:.0f} s")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
