"""Consoles for results and notes. Rich is imported only when something is drawn."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Any

from pdes.errors import printable

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

# A launcher gives its ranks pipes, so the widths of the real terminals are handed down, or 0.
_WIDTH_VARIABLES = {1: "PDES_STDOUT_COLUMNS", 2: "PDES_STDERR_COLUMNS"}
# A table in a file or a pipe is never wrapped.
UNLIMITED_WIDTH = 10_000


def terminal_width(descriptor: int) -> int | None:
    """Return the width of the terminal behind stdout (1) or stderr (2), if there is one."""
    if (inherited := os.environ.get(_WIDTH_VARIABLES[descriptor], "")).isdecimal():
        return int(inherited) or None
    # Open MPI gives its ranks a terminal of its own, wherever their output then goes.
    if os.isatty(descriptor) and "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return os.get_terminal_size(descriptor).columns or 80
    return None


def share_terminal() -> dict[str, str]:
    return {name: str(terminal_width(number) or 0) for number, name in _WIDTH_VARIABLES.items()}


def console(*, stderr: bool = False) -> Console:
    from rich.console import Console

    class Screen(Console):
        def render_str(self, text: str, **options: Any) -> Text:
            """Every text that is printed comes through here, a table's cells too."""
            return super().render_str(printable(text), **options)

    width = terminal_width(2 if stderr else 1)
    return Screen(
        file=sys.stderr if stderr else sys.stdout,
        force_terminal=width is not None,
        width=width or UNLIMITED_WIDTH,
        # Users' names are text, never markup.
        markup=False,
        emoji=False,
        highlight=False,
    )
