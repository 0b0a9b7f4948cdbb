"""Measure `pdes fit`: its time, how often it finds the true family, and the level of its tests.

Usage: .venv/bin/python scripts/benchmarks/fitting.py time|recovery|level [TRIALS]
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import pdes

DRAWS = 5000
TRUTHS = {
    "gamma": lambda rng, n: rng.gamma(2.5, 1.5, n),
    "lognormal": lambda rng, n: rng.lognormal(1.0, 0.6, n),
    "weibull": lambda rng, n: 3.0 * rng.weibull(1.7, n),
    "poisson": lambda rng, n: rng.poisson(4.2, n),
}
# A label, the family, the sample size, and the truth.
LEVEL_CASES = [
    *((name, name, 100, draw) for name, draw in TRUTHS.items()),
    ("uniform", "uniform", 100, lambda rng, n: rng.uniform(1, 4, n)),
    ("shifted gamma", "shifted_gamma", 100, lambda rng, n: 5 + rng.gamma(3, 1, n)),
    (
        "negative binomial",
        "negative_binomial",
        100,
        lambda rng, n: rng.negative_binomial(3, 0.4, n),
    ),
    ("gamma to 0.1", "gamma", 1000, lambda rng, n: rng.gamma(2.5, 1.5, n).round(1)),
    ("gamma to 1", "gamma", 1000, lambda rng, n: rng.gamma(2.5, 1.5, n).round()),
    ("exponential to 0.1", "exponential", 1000, lambda rng, n: rng.exponential(1, n).round(1)),
    ("gamma(0.6) to 0.01", "gamma", 1000, lambda rng, n: rng.gamma(0.6, 1, n).round(2)),
]


def measure_time(trials: int = 1) -> None:
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        data, picture = Path(folder, "data.csv"), Path(folder, "fit.png")
        command = [
            sys.executable,
            "-m",
            "pdes",
            "fit",
            data,
            "--json",
            "--plot",
            picture,
            "--force",
        ]
        for name, draw in [*TRUTHS.items()] * trials:
            np.savetxt(data, draw(rng, DRAWS), header="value", comments="")
            began = time.perf_counter()
            done = subprocess.run(command, check=True, stdout=subprocess.PIPE)
            seconds = time.perf_counter() - began
            print(f"{name:<10} {seconds:4.1f} s  {json.loads(done.stdout)['fits'][0]['text']}")


def measure_recovery(trials: int = 200) -> None:
    rng = np.random.default_rng(2)
    for name, draw in TRUTHS.items():
        firsts = Counter(pdes.fit(draw(rng, DRAWS), resamples=0).best.family for _ in range(trials))
        print(f"{name:<10} {dict(firsts.most_common())}")


def measure_level(trials: int = 500) -> None:
    """With 19 resamples the least p-value is 0.05. A true family should get it 5% of the time."""
    rng = np.random.default_rng(3)
    print(f"{'rejected at 5%':<20}     n   chi2    K-S    A-D")
    for label, family, count, draw in LEVEL_CASES:
        rejections = np.zeros(3)
        for _ in range(trials):
            tests = pdes.fit(draw(rng, count), families=[family], resamples=19).best.tests
            rejections += [test["p"] <= 0.05 for test in tests.values()]
        shares = " ".join(f"{share:6.1%}" for share in rejections / trials)
        print(f"{label:<20} {count:5} {shares}", flush=True)


if __name__ == "__main__":
    measures = {"time": measure_time, "recovery": measure_recovery, "level": measure_level}
    if len(sys.argv) < 2 or sys.argv[1] not in measures:
        sys.exit(__doc__)
    measures[sys.argv[1]](*map(int, sys.argv[2:]))
