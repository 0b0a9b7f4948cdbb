"""Shows how far a run has come: a bar on a terminal, and an occasional line in a log."""

from __future__ import annotations

import contextlib
import datetime
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

from pdes.cli.terminal import console, terminal_width
from pdes.runtime.stepping import Observer, Progress

BAR_AFTER_SECONDS = 0.5
FIRST_LINE_SECONDS = 5.0
LONGEST_SILENCE_SECONDS = 60.0

# Takes the seconds so far, the share that is done if it is known, and a source of the text.
Display = Callable[[float, float | None, Callable[[], str]], None]


def _share_done(progress: Progress) -> float | None:
    span = progress.until - progress.start_time
    return (progress.committed_time - progress.start_time) / span if 0 < span < math.inf else None


def describe(progress: Progress) -> str:
    share = _share_done(progress)
    text = f"t={progress.committed_time:,.6g}"
    if share is not None:
        text += f" of {progress.until:,.6g} ({share:.0%})"
    text += f", {progress.events / progress.seconds:,.0f} events/s"
    return text + time_left(progress.seconds, share)


def time_left(seconds: float, share: float | None) -> str:
    if share and (left := seconds * (1 - share) / share) < 1e9:
        return f", {datetime.timedelta(seconds=round(left))} left"
    return ""


class _Lines:
    def __init__(self) -> None:
        self._due = FIRST_LINE_SECONDS

    def __call__(self, seconds: float, share: float | None, text: Callable[[], str]) -> None:
        if seconds >= self._due:
            self._due = seconds + min(seconds, LONGEST_SILENCE_SECONDS)
            print(f"pdes: {text()}", file=sys.stderr, flush=True)


class _Bar:
    def __init__(self, cleanup: contextlib.ExitStack) -> None:
        self._cleanup = cleanup
        self._bar: Any = None

    def __call__(self, seconds: float, share: float | None, text: Callable[[], str]) -> None:
        if seconds < BAR_AFTER_SECONDS:
            return
        if self._bar is None:
            from rich.progress import BarColumn, TextColumn
            from rich.progress import Progress as RichProgress

            columns = BarColumn(), TextColumn("{task.description}", markup=False)
            bar = RichProgress(
                *columns,
                console=console(stderr=True),
                transient=True,
                auto_refresh=False,
                # Rich would put back the stdout of this moment, which --json has diverted.
                redirect_stdout=False,
            )
            self._bar = self._cleanup.enter_context(bar)
            # A launcher's abort would leave the cursor hidden.
            bar.console.show_cursor()
            bar.add_task("", total=None if share is None else 1.0)
        self._bar.update(self._bar.task_ids[0], completed=share, description=text(), refresh=True)


@contextlib.contextmanager
def displaying() -> Iterator[Display]:
    with contextlib.ExitStack() as cleanup:
        yield _Bar(cleanup) if terminal_width(2) else _Lines()


@contextlib.contextmanager
def showing_progress() -> Iterator[Observer]:
    with displaying() as show:
        yield lambda now: show(now.seconds, _share_done(now), lambda: describe(now))
