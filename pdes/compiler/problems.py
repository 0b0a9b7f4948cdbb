"""What keeps a model from compiling, and the error that lists all of it."""

from __future__ import annotations

import linecache
import re
from collections.abc import Iterable
from typing import NamedTuple

from pdes.errors import CompileError, short_path

WAY_OUT = "To run any Python, derive the class from pdes.PythonLP; to debug it, use --interpret."
# The names that pdes gives to things within itself, and what a modeller knows them as.
_SPELLINGS = {
    r"\bVectorVariate\b": "Multivariate",
    r"\bVariate\b": "Distribution",
    r"\bTargets\b": "self.links",
    r"\b\w+\.local_(\w+)": r"\1",
    r"(\w+\.)?_pdes_\w+": "a value here",
}


def _in_users_words(text: str) -> str:
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    return text


class Problem(NamedTuple):
    filename: str
    line: int
    text: str

    @classmethod
    def of(cls, error: CompileError, filename: str, line: int) -> Problem:
        """Return an error as a problem in this line, unless it has a line of its own."""
        return error.__dict__.get("_problem") or cls(filename, line, _in_users_words(str(error)))

    def __str__(self) -> str:
        code = linecache.getline(self.filename, self.line).strip()
        return f"{short_path(self.filename)}:{self.line}: {self.text}\n    {code}".rstrip()


def report(problems: Iterable[Problem], advice: str = WAY_OUT) -> CompileError:
    return CompileError("\n".join([*map(str, sorted(set(problems))), advice]).rstrip())


def located(filename: str, line: int, text: str, advice: str = WAY_OUT) -> CompileError:
    """Return the error for a problem in one line of a model."""
    error = report([Problem(filename, line, text)], advice)
    error.__dict__["_problem"] = Problem(filename, line, text)
    return error
