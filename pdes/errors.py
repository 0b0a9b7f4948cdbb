"""The errors that pdes raises, and the wording that they share."""

import difflib
from collections.abc import Iterable


class Error(Exception):
    """Base of every error that pdes raises on purpose."""


class InputError(Error, ValueError):
    """A model, an option or a file is wrong, and nothing has run."""


class CompileError(InputError):
    """A handler uses something that cannot be compiled."""


class RunError(Error, RuntimeError):
    """The simulation started and failed."""


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """Say that `name` is not one of `valid`, and offer the nearest."""
    choices = list(valid)
    nearest = difflib.get_close_matches(name, choices, n=1)
    if nearest:
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    if not choices:
        return f"unknown {what} {name!r}; there are none"
    listed = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return f"unknown {what} {name!r}; choose from {listed}"
