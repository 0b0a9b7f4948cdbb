"""Shortens whatever went wrong inside Numba to one sentence and the model's line."""

from __future__ import annotations

import re
import traceback

from pdes.compiler.source import Source, located
from pdes.errors import CompileError

_SPELLINGS = [
    (r"\x1b\[[0-9;]*m", ""),
    (r"Literal\[(\w+)\]\([^)]*\)", r"\1"),
    (r"\b(int|float)64\b", r"\1"),
    (r"\bunicode_type\b", "str"),
    (r"\b(\w+)\.\d+\b(?=')", r"\1"),
]
_ALLOCATES = "this needs new memory, and handlers cannot allocate arrays, lists or texts"
_CAUSES = [
    (r"NRT required but not enabled|Only accept returning of array", _ALLOCATES),
    (r">>> setitem\(readonly", "tables and constant arrays are read-only"),
    (r">>> i(?:add|sub)\((Counter|Level|Tally|Histogram),", r"a \1 changes through its add()"),
    (r">>> (?:static_)?(\w+)\((.*)\)", r"cannot compile \1 for (\2)"),
    (r"Cannot unify (.*) and (.*) for '(\w+)", r"\3 is sometimes \1 and sometimes \2"),
    (r"Can't unify return type from the following types: (.*)", r"it returns different types: \1"),
    (r"Untyped global name.*?((?:<class |<built-in )[^>]*>)", r"cannot compile a use of \1"),
]


def explain(error: Exception, source: Source) -> CompileError:
    """Return the error to show for a failure to compile one of the model's functions."""
    if isinstance(error, CompileError):
        if "_located" in error.__dict__:
            return error
        problem = str(error)
    else:
        problem = _cause(str(error))
    return located(source.filename, _line(error, source), problem)


def _cause(dump: str) -> str:
    for pattern, spelling in _SPELLINGS:
        dump = re.sub(pattern, spelling, dump)
    for pattern, cause in _CAUSES:
        if match := re.search(pattern, dump):
            return match.expand(cause)
    lines = [
        line for line in dump.splitlines() if line.strip() and not line.startswith("Failed in")
    ]
    return f"cannot compile this: {lines[0].strip()[:200] if lines else 'no reason given'}"


def _line(error: Exception, source: Source) -> int:
    """Find the line on which Numba was working: its passes and constraints each carry a `loc`."""
    workers = [frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__)]
    for holder in [error, *reversed(workers)]:
        place = getattr(holder, "__dict__", {}).get("loc")
        if getattr(place, "filename", None) == source.filename and place.line:  # type: ignore[union-attr]
            return int(place.line)  # type: ignore[union-attr]
    return source.tree.lineno
