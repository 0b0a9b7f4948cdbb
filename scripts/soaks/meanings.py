"""Compares generated handlers, compiled and interpreted, with plain CPython."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from generated.meanings import Comparison, compare

HANDLERS_IN_A_MODEL = 100


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000, help="statements and expressions")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    total, seed = Comparison(), arguments.seed
    with tempfile.TemporaryDirectory() as cache:
        os.environ.setdefault("PDES_CACHE", cache)
        while total.statements + total.expressions < arguments.count and not total.differences:
            with tempfile.TemporaryDirectory() as folder:
                compare(HANDLERS_IN_A_MODEL, seed, Path(folder), total)
            print(
                f"seed {seed}: {total.statements:,} statements and {total.expressions:,} "
                f"expressions so far, in {total.runs:,} runs, of which {total.failing:,} fail; "
                f"{total.left_out:,} more cannot be compared",
                flush=True,
            )
            seed += 1
    print("\n\n".join(total.differences) or "No differences.")
    return 1 if total.differences else 0


if __name__ == "__main__":
    sys.exit(main())
