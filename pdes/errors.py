"""The errors that pdes raises, and the wording that they share."""

import difflib
import os
import re
import traceback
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


def printable(text: str, keep: str = "\n") -> str:
    """Spell out the characters with which a name could steer a terminal, or reorder its line."""
    controls = r"[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]"
    return re.sub(controls, lambda c: c[0] if c[0] in keep else ascii(c[0])[1:-1], text)


def short_path(filename: str) -> str:
    """Return a path relative to the working folder, if it lies within it."""
    relative = os.path.relpath(filename) if os.path.isabs(filename) else filename
    return filename if relative.startswith("..") else relative


def describe_exception(error: BaseException, filename: str | None = None) -> str:
    """Return an exception in one line, with its innermost place, in `filename` if there is one."""
    frames = list(traceback.extract_tb(error.__traceback__))
    frames = [frame for frame in frames if frame.filename == filename] or frames
    if isinstance(error, Error) and frames[-1].line and frames[-1].line.startswith("raise"):
        return str(error)  # it was raised on purpose, and says enough
    place = f" ({short_path(frames[-1].filename)}:{frames[-1].lineno})" if frames else ""
    cause = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
    return cause + place
