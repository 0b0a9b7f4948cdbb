"""Times the wait from the command to the result: with an empty cache, and after one edit.

With --beside, another checkout of pdes runs the same file in turn, and the ratios are shown.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from _runs import PDES, TIME_LIMIT, row

Clock = Callable[[], float]

HERE = Path(__file__).parents[2]
# A line of one handler in each model. An edit puts a new statement before it.
HANDLER_LINES = {"roundabout": "self.crossings.add()", "machine_shop": "self.made.add()"}


def processor_time() -> float:
    return os.times().children_user + os.times().children_system


def run(clock: Clock, checkout: Path, cache: Path, *words: object) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout), "PDES_CACHE": str(cache)}
    began = clock()
    command = [*PDES, *map(str, words)]
    done = subprocess.run(command, env=environment, capture_output=True, timeout=TIME_LIMIT)
    assert done.returncode == 0, done.stderr.decode()
    return clock() - began


def edited(text: str, model: str, statement: str) -> str:
    (line,) = (line for line in text.splitlines(True) if line.strip() == HANDLER_LINES[model])
    return text.replace(line, line.replace(line.strip(), statement) + line)


def measure(clock: Clock, checkout: Path, model: str, text: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        file, cache, times = Path(folder, "model.py"), Path(folder, "cache"), {}
        run(clock, checkout, cache, "run", "-h")  # Python compiles the package's own files once
        file.write_text(text)
        times["first run"] = run(clock, checkout, cache, "run", file)
        file.write_text(edited(text, model, "assert self.now >= 0"))
        times["after an edit"] = run(clock, checkout, cache, "run", file)
        times["unchanged"] = run(clock, checkout, cache, "run", file)
        return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(HANDLER_LINES))
    parser.add_argument("--beside", type=Path, help="another checkout, such as the last release")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="count processor time, on a busy host")
    options = parser.parse_args()
    clock = processor_time if options.cpu else time.perf_counter
    checkouts = [HERE, *([options.beside] if options.beside else [])]
    row("model", "case", "seconds", *(["beside", "ratio"] if options.beside else []))
    for model in options.models:
        text = (checkouts[-1] / "models" / f"{model}.py").read_text()
        rounds = [
            [measure(clock, c, model, text) for c in checkouts] for _ in range(options.repeats)
        ]
        for case in rounds[0][0]:
            times = [
                statistics.median(each[case] for each in own) for own in zip(*rounds, strict=True)
            ]
            times += [times[0] / times[1]] if options.beside else []
            row(model, case, *(f"{value:.2f}" for value in times))


if __name__ == "__main__":
    main()
