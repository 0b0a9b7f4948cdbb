"""Times how long a run on 2 ranks takes to end, with light events and with events of 10 ms.

For a failing handler, the time is that beyond a run which ends normally just before the failure.
"""

import signal
import subprocess
import tempfile
import time
from pathlib import Path

from _runs import PDES, pdes, rate, row, sets

MODEL = Path(__file__).parent / "models" / "slow.py"
EVENT_SECONDS, RUNNING_SECONDS = 0.01, 2.5


def seconds_of(words, stop=None):
    """Return the seconds from the building of the model, or else from a signal, to the end."""
    with tempfile.TemporaryDirectory() as folder:
        mark = Path(folder, "built")
        command = [*PDES, "run", MODEL, "-n", 2, *sets(mark=mark), *words]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(list(map(str, command)), cwd=folder, **quiet) as run:
            while not mark.exists():
                assert run.poll() is None, "the run ended before it began"
                time.sleep(0.005)
            if stop:
                time.sleep(RUNNING_SECONDS)
                run.send_signal(stop)
            began = time.perf_counter()
            run.wait(120)
    return time.perf_counter() - began


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    trial = 100_000
    work = round(
        trial * EVENT_SECONDS * rate(pdes("run", MODEL, *sets(work=trial), "--until", 0.1))
    )
    row(
        "events",
        "kernel",
        "Ctrl-C",
        "a failing handler",
        "a wall limit",
        "SIGUSR1 and a checkpoint",
    )
    for title, steps, end in (("light", 0, 1000), ("10 ms", work, 0.05)):
        for kernel in ("conservative", "timewarp", "auto"):
            words = *sets(work=steps), "--kernel", kernel
            normal = min(seconds_of([*words, "--until", end]) for _ in range(2))
            saving = *words, "--checkpoint", "saved"
            found = (
                seconds_of(words, signal.SIGINT),
                seconds_of([*words, *sets(fails_at=end)]) - normal,
                seconds_of([*saving, "--wall-limit", RUNNING_SECONDS]) - RUNNING_SECONDS,
                seconds_of(saving, signal.SIGUSR1),
            )
            row(title, kernel, *(f"{seconds:.2f}" for seconds in found))


if __name__ == "__main__":
    main()
