"""Finds a function's syntax tree, and tells whose function it is.

A `Source` is the only input to compilation and to the cache key alike, so whatever can change
the machine code also changes the key.
"""

from __future__ import annotations

import ast
import functools
import linecache
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from pdes.compiler.problems import Problem, located


@dataclass
class Source:
    function: FunctionType
    # Each name in it that is not a local is a key of `references`.
    tree: ast.FunctionDef
    references: dict[str, Any] = field(default_factory=dict)
    attributes: set[str] = field(default_factory=set)
    assigned_attributes: set[str] = field(default_factory=set)
    # The mistakes that are mistakes however the function is run.
    invalid_constants: list[Problem] = field(default_factory=list)

    @property
    def filename(self) -> str:
        return self.function.__code__.co_filename

    @functools.cached_property
    def dump(self) -> str:
        return ast.dump(self.tree)

    @functools.cached_property
    def line_numbers(self) -> list[int]:
        return [getattr(node, "lineno", 0) for node in ast.walk(self.tree)]


def is_library(thing: Any) -> bool:
    """Tell whether a function or class is part of pdes itself."""
    return is_from(thing, "pdes")


def is_from(thing: Any, package: str) -> bool:
    # A decorator's wrapper takes the `__module__` of what it wraps.
    is_function = isinstance(thing, FunctionType)
    module = thing.__globals__.get("__name__") if is_function else getattr(thing, "__module__", "")
    return str(module).partition(".")[0] == package


def mangled(attribute: str, method: FunctionType) -> str:
    """Return the name that Python gives to a private attribute within a method's class."""
    scopes = method.__qualname__.split(".")
    if attribute.startswith("__") and not attribute.endswith("__") and len(scopes) > 1:
        return f"_{scopes[-2].lstrip('_')}{attribute}"
    return attribute


def file_lines(function: FunctionType) -> list[str]:
    """Return the lines of a function's file as it is now, or none if there is no file."""
    filename = function.__code__.co_filename
    linecache.checkcache(filename)
    return linecache.getlines(filename, function.__globals__)


def code_text(lines: list[str]) -> str:
    """Join the lines that are neither blank nor only a comment. Checkpoints hold hashes of this."""
    return "".join(line for line in lines if line.strip() and not line.lstrip().startswith("#"))


@functools.lru_cache(maxsize=128)
def _definitions(text: str) -> dict[tuple[str, int], ast.FunctionDef]:
    found = {}
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.FunctionDef):
            first_line = min([node.lineno, *(part.lineno for part in node.decorator_list)])
            found[node.name, first_line] = node
    return found


def find_definition(function: FunctionType) -> ast.FunctionDef:
    """Return a function's tree, which is shared. A rewritten process carries its own."""
    if "_tree" in function.__dict__:
        return function.__dict__["_tree"]  # type: ignore[no-any-return]
    code = function.__code__
    text = "".join(file_lines(function))
    try:
        return _definitions(text)[code.co_name, code.co_firstlineno]
    except (KeyError, SyntaxError):
        cause = "the file has changed since it was imported" if text else "it has no source file"
        if code.co_name == "<lambda>":
            cause = "it is a lambda; use def"
        raise located(
            code.co_filename, code.co_firstlineno, f"cannot compile {function.__name__}: {cause}"
        ) from None
