"""What `pdes run` and `pdes resume` do alike, once they have a model."""

from __future__ import annotations

import contextlib
import logging
import shlex
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdes.checkpoint.origin import Origin
from pdes.checkpoint.schedule import note_early_requests
from pdes.cli.closing import print_result
from pdes.cli.progress import showing_progress
from pdes.launch.world import joined
from pdes.modeling.model import Model
from pdes.results.files import SUMMARY, require_writable
from pdes.runtime.driver import run_model
from pdes.transport.base import Team
from pdes.transport.failures import together

_log = logging.getLogger("pdes")

SAVED_AND_STOPPED = 3


@contextlib.contextmanager
def joined_for_run(saves: bool) -> Iterator[Team]:
    """Join the ranks. If the run saves checkpoints, SIGUSR1 asks for one from now on."""
    if saves:
        note_early_requests()
        # MPICH takes the signal for itself as it starts, so it has to wait until then.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    with joined() as team:
        if saves:
            note_early_requests()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])
        yield team


def run_and_print(
    team: Team,
    model: Model,
    settings: dict[str, Any],
    began: float,
    as_json: bool,
    origin: Origin | None = None,
) -> int:
    """Return the exit status."""
    # Python's own handler would never get a turn if a compiled handler looped for ever.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    folder = None if settings.get("out") is None else Path(settings["out"])
    if folder:
        _require_room_for_page(team, folder, settings)
    with contextlib.ExitStack() as stack:
        # A progress bar would draw over the debugger, and a handler's prints would spoil the JSON.
        observer = None if settings.get("interpret") else stack.enter_context(showing_progress())
        if as_json:
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        result = run_model(
            team, model, settings | {"tables": False}, observer, began, origin=origin
        )
    if result.is_root:
        print_result(result, as_json)
        if not result.is_complete:
            _log.info(
                "saved and stopped at t=%g; go on with: pdes resume %s",
                result.end_time,
                shlex.quote(str(settings["checkpoint"])),
            )
        elif folder:
            from pdes.analysis.report.run import report_run

            sys.stdout.flush()
            report_run(folder, model, result, settings)
    return 0 if result.is_complete else SAVED_AND_STOPPED


def _require_room_for_page(team: Team, folder: Path, settings: dict[str, Any]) -> None:
    from pdes.analysis.report.folder import DETAILS
    from pdes.analysis.report.page import PAGE

    with together(team):
        for name in (SUMMARY, PAGE, DETAILS) if team.rank == 0 else ():
            require_writable(folder / name, settings.get("force", False))
