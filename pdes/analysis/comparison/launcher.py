"""Starts workers on a number of ranks, collects their answers, and ends any that take too long."""

from __future__ import annotations

import contextlib
import json
import math
import os
import pickle
import selectors
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from pdes.analysis.comparison import worker
from pdes.errors import InputError, RunError
from pdes.launch.environment import environment_for_launcher
from pdes.launch.launcher import launch_command

PLACEHOLDER = "{ranks}"
# With a timeout, starting the ranks and building the model may take this much longer than a run.
START_SECONDS = 600.0
END_SECONDS = 5.0
QUOTED_LINES = 12
_PROGRAM = f"import sys, {worker.__name__} as worker; worker.main(sys.argv[1])"


def launcher_words(template: str) -> list[str]:
    """Split a launcher's command as a shell would. No shell ever sees it."""
    try:
        words = shlex.split(template)
    except ValueError as error:
        raise InputError(f"cannot read the launcher {template!r}: {str(error).lower()}") from None
    if not any(PLACEHOLDER in word for word in words):
        raise InputError(f"the launcher needs {PLACEHOLDER}, as in 'srun -n {PLACEHOLDER}'")
    if not shutil.which(words[0]):
        raise InputError(f"cannot find the launcher {words[0]!r}")
    return words


@dataclass
class Launcher:
    # None picks the launcher of the MPI library, and none at all for one rank.
    words: list[str] | None
    timeout: float | None
    settings: dict[str, Any]
    # For each number of ranks, what the workers found: their machine, and their number of cores.
    machines: dict[int, dict[str, Any]] = field(default_factory=dict)
    cores: dict[int, int] = field(default_factory=dict)

    def command(self, ranks: int) -> list[str]:
        if self.words is None:
            return launch_command(ranks) if ranks > 1 else []
        return [word.replace(PLACEHOLDER, str(ranks)) for word in self.words]

    def perform(
        self, model: bytes, ranks: int, tasks: list[worker.Task]
    ) -> Generator[dict[str, Any] | None]:
        """Yield each task's outcome, or None if it has none or its time ran out."""
        while tasks:
            with self._started(model, ranks, tasks) as answers:
                greeting = answers.next(self.timeout and self.timeout + START_SECONDS)
                if greeting is None:
                    raise RunError(f"the launcher did not start {ranks} ranks in time")
                self.machines[ranks], self.cores[ranks] = greeting["machine"], greeting["cores"]
                while tasks:
                    answer, tasks = answers.next(self.timeout), tasks[1:]
                    yield answer and answer["done"]
                    if answer is None:
                        break
                else:
                    answers.wait_for_end()

    @contextlib.contextmanager
    def _started(self, model: bytes, ranks: int, tasks: list[Any]) -> Iterator[_Answers]:
        job = {
            "model": model,
            "ranks": ranks,
            "tasks": tasks,
            "settings": self.settings,
            "timeout": self.timeout,
        }
        with contextlib.ExitStack() as cleanup:
            try:
                # The hosts of a cluster share the working folder, but seldom /tmp.
                place = None if self.words is None else Path.cwd()
                folder = cleanup.enter_context(tempfile.TemporaryDirectory("", ".pdes-", place))
                (path := Path(folder, "job")).write_bytes(pickle.dumps(job))
                errors = cleanup.enter_context(tempfile.TemporaryFile())
                process = subprocess.Popen(
                    [*self.command(ranks), sys.executable, "-P", "-c", _PROGRAM, path],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    env=environment_for_launcher(),
                    process_group=0,
                )
            except OSError as error:
                raise RunError(f"cannot start the ranks: {error}") from None
            cleanup.enter_context(process)
            cleanup.callback(_end, process)
            yield _Answers(process, errors)


class _Answers:
    def __init__(self, process: subprocess.Popen[bytes], errors: IO[bytes]) -> None:
        assert process.stdout
        self._process, self._errors, self._pipe = process, errors, process.stdout.fileno()
        self._unread = b""

    def next(self, patience: float | None) -> dict[str, Any] | None:
        """Return the next answer, or None if it takes longer than so many seconds."""
        deadline = time.monotonic() + (patience or math.inf)
        while (line := self._line(deadline)) is not None:
            if text := line.partition(worker.MARK.encode())[2]:
                answer: dict[str, Any] = json.loads(text)
                if "error" in answer:
                    raise (InputError if answer["is_input"] else RunError)(answer["error"])
                return answer
        return None

    def wait_for_end(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(END_SECONDS)

    def _line(self, deadline: float) -> bytes | None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._pipe, selectors.EVENT_READ)
            while b"\n" not in self._unread:
                if (left := deadline - time.monotonic()) <= 0:
                    return None
                if selector.select(min(left, 3600)):
                    if not (chunk := os.read(self._pipe, 2**16)):
                        raise self._early_end()
                    self._unread += chunk
        line, _, self._unread = self._unread.partition(b"\n")
        return line

    def _early_end(self) -> RunError:
        self.wait_for_end()
        self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - 2**14))
        said = self._errors.read().decode(errors="replace").strip().splitlines()[-QUOTED_LINES:]
        return RunError(
            "\n  ".join([f"the ranks ended early, with status {self._process.returncode}", *said])
        )


def _end(process: subprocess.Popen[bytes]) -> None:
    """Ask first, since only a launcher that is still alive can end its ranks on other hosts."""
    for request in (signal.SIGTERM, signal.SIGKILL):
        if process.poll() is None:
            with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, request)
                process.wait(END_SECONDS)
