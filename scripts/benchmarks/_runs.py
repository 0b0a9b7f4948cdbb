"""What the benchmarks and soaks share: whole runs of the command, and medians of their rates."""

import json
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable
from typing import Any

PDES = [sys.executable, "-P", "-m", "pdes"]
TIME_LIMIT = 600

Summary = dict[str, Any]

KERNELS = {
    "sequential": ["--kernel", "sequential"],
    "conservative": ["--kernel", "conservative", "-n", "2"],
    "timewarp": ["--kernel", "timewarp", "-n", "2"],
}
PHOLD = {
    "dense": {"lps": 4096, "events": 16, "lookahead": 0.1},
    "huge": {"lps": 2**20, "events": 1, "lookahead": 0.1},
    "tight": {"lps": 4096, "events": 1, "lookahead": 0.0001},
}


def sets(**parameters: Any) -> list[str]:
    return [word for name, value in parameters.items() for word in ("--set", f"{name}={value}")]


def pdes(*words: Any, launcher: Iterable[str] = (), limit: float = TIME_LIMIT) -> Summary:
    command = [*launcher, *PDES, *map(str, words), "--json"]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=limit)
    return json.loads(done.stdout)


def rate(summary: Summary) -> float:
    return summary["events"]["committed"] / summary["seconds"]["run"]


def answer(summary: Summary) -> Any:
    return summary["digest"], summary["events"]["committed"], summary["stats"]


def alternate(contenders: dict[Any, Callable[[], float]], repeats: int) -> dict[Any, float]:
    """Run each in turn, so that all meet the same noise, and return their medians."""
    rounds = [[measure() for measure in contenders.values()] for _ in range(repeats)]
    return dict(zip(contenders, map(statistics.median, zip(*rounds, strict=True)), strict=True))


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
