"""Measures the report of a million LPs. The target is under 10 MB and under 10 seconds.

.venv/bin/python scripts/benchmarks/report.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pdes
from pdes.analysis.report.run import report_run
from pdes_models import roundabout

LPS = 1_000_000
MOST_BYTES, MOST_SECONDS = 10_000_000, 10.0


def main() -> int:
    model = roundabout.build(junctions=LPS)
    with tempfile.TemporaryDirectory() as name:
        folder, began = Path(name), time.perf_counter()
        result = pdes.run(model, until=20, sample=5, out=folder)
        saved = time.perf_counter()
        report_run(folder, model, result, {})
        drawn = time.perf_counter()
        subprocess.run([sys.executable, "-m", "pdes", "report", name], check=True)
        again = time.perf_counter() - drawn
        size = (folder / "report.html").stat().st_size
        table = (folder / "Junction.csv").stat().st_size
    writing = saved - began - result.seconds.setup - result.seconds.run
    print(f"{LPS:,} LPs, {len(result.stats)} statistics, {result.events.committed:,} events")
    print(f"pooling, and the CSV with a row for each LP: {writing:.1f} s, {table / 1e6:.0f} MB")
    print(f"the page: {drawn - saved:.1f} s, {size / 1e6:.2f} MB; pdes report: {again:.1f} s")
    return int(size >= MOST_BYTES or max(drawn - saved, again) >= MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
