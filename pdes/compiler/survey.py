"""Finds all the code and constants that a class's handlers can reach, without compiling.

Methods are found by name: a method counts if any reachable code mentions an attribute of its
name. That may take in too much, never too little.
"""

from __future__ import annotations

import enum
import hashlib
import linecache
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any

import numpy as np

from pdes.compiler.constants import as_constant
from pdes.compiler.problems import Problem
from pdes.compiler.references import Convert, HandlerName, Inherited, Refused
from pdes.compiler.resolver import read_source
from pdes.compiler.source import Source, code_text, find_definition, is_from, is_library
from pdes.native import kinds
from pdes.native.record import Record
from pdes.native.struct import kind_of, layout_of

_BINARY = "add sub mul matmul truediv floordiv mod pow lshift rshift and or xor divmod"
_OTHERS = (
    "lt le eq ne gt ge neg pos abs invert bool len getitem setitem delitem contains iter reversed "
    "call int float index round floor ceil trunc str repr new init getattribute"
)
# Operators and built-in functions call these without naming them.
_SPECIAL_METHODS = [
    *(f"__{prefix}{name}__" for name in _BINARY.split() for prefix in ("", "r", "i")),
    *(f"__{name}__" for name in _OTHERS.split()),
]

Reader = Callable[[FunctionType], Source]


class Survey:
    def __init__(
        self,
        cls: type,
        roots: Iterable[FunctionType],
        used: Iterable[kinds.Kind],
        read: Reader = read_source,
    ) -> None:
        self._read = read
        self.attributes: set[str] = set()
        self.assigned: set[str] = set()
        self.handlers: list[HandlerName] = []
        self._holders = [cls]
        self._numbers: dict[Any, int] = {}
        # Where the code stands, which shows in error messages but does not change what it does.
        self.places: list[Any] = []
        # The modeller's functions, each as it was before any rewriting.
        self.reached: set[FunctionType] = set()
        self._visited: set[tuple[type, str]] = set()
        self._enums: list[type] = []
        self._written: set[str] = set()
        self._is_refused = False
        self.invalid_constants: list[Problem] = []
        self._facts: list[str] = []
        self._facts.append(repr([self._fact(thing) for thing in (*roots, *used)]))
        self._visit_members()
        # The code and constants as their author wrote them. Checkpoints hold a hash of this, so it
        # must never take in more; `checkpoint.definitions` covers the rest.
        self.written, self.is_refused = frozenset(self._written), self._is_refused
        self.attributes.update(_SPECIAL_METHODS)
        while True:
            self._holders += [cls for cls in dict.fromkeys(self._enums) if cls not in self._holders]
            self._enums.clear()
            self._visit_members()
            if not self._enums:
                break

    def fingerprint(self) -> str:
        return hashlib.sha256("\n".join(self._facts).encode(errors="surrogatepass")).hexdigest()

    def _visit_members(self) -> None:
        visited = self._visited
        while waiting := [
            (holder, name)
            for holder in self._holders
            for name in sorted(self.attributes)
            if (holder, name) not in visited
        ]:
            visited.update(waiting)
            for holder, name in waiting:
                for position, base in enumerate(holder.__mro__):
                    if name in vars(base) and name not in getattr(holder, "_fields", ()):
                        fact = self._fact(vars(base)[name])
                        if not is_library(base) and as_constant(vars(base)[name]) is not None:
                            self._written.add(f"{name} = {_constant_text(vars(base)[name])}")
                        self._facts.append(f"{holder.__qualname__} {position} {name} {fact}")

    def _fact(self, thing: Any) -> str:
        """Return a text that changes whenever the code for `thing` would, and visit its parts."""
        if isinstance(thing, property | staticmethod):
            inner = thing.fget if isinstance(thing, property) else thing.__func__
            return f"{type(thing).__name__} {self._fact(inner)}"
        if isinstance(thing, FunctionType) and not _is_foreign(thing):
            return f"function {self._visit_function(thing)}"
        if isinstance(thing, FunctionType):
            self.attributes.update(thing.__dict__.get("_mentions", ()))
        if isinstance(thing, Convert):
            return self._fact(thing.kind)
        if isinstance(thing, HandlerName):
            self.handlers.append(thing)
        if isinstance(thing, HandlerName | Inherited):
            return f"{type(thing).__name__} {thing.owner.__qualname__} {thing.name}"
        if isinstance(thing, type) and issubclass(thing, Record):
            return self._fact(kind_of(thing))
        if isinstance(thing, enum.EnumType):
            self._enums.append(thing)
            return f"{thing.__mro__} {list(thing.__members__.items())}"
        if isinstance(thing, enum.Enum):
            return f"{self._fact(type(thing))} {thing!r}"
        if isinstance(thing, kinds.Kind):
            return self._kind_fact(thing)
        if isinstance(thing, tuple):
            record = self._fact(type(thing)) if isinstance(thing, Record) else ""
            return f"{record}{[self._fact(item) for item in thing]}"
        if isinstance(thing, np.ndarray):
            return _constant_text(thing)
        if (constant := as_constant(thing)) is not None:
            return repr(constant)
        if hasattr(thing, "__name__"):
            name = getattr(thing, "__qualname__", thing.__name__)
            return f"{getattr(thing, '__module__', '')} {name}"
        # Our own markers print their content. Anything else is refused if a handler uses it.
        return (
            repr(thing)
            if type(thing).__module__ == HandlerName.__module__
            else type(thing).__name__
        )

    def _kind_fact(self, kind: kinds.Kind) -> str:
        if isinstance(kind, kinds.Value):
            if kind.record not in self._holders:
                self._holders.append(kind.record)
            parameters = kind.record._signature.parameters  # type: ignore[attr-defined]
            bases = [base.__qualname__ for base in kind.record.__mro__]
            members = [
                (name, self._fact(member), self._fact(parameters[name].default))
                for name, member in kind.members
            ]
            return f"record {self._holders.index(kind.record)} {kind} {bases} {members}"
        if isinstance(kind, kinds.Compound):
            return f"{kind} {[self._fact(member) for _, member in kind.members]}"
        if isinstance(kind, kinds.Inline | kinds.RecordTable):
            layout = layout_of(kind.struct)
            return f"{kind} {self._fact(layout.key)} {self._fact(layout.item)}"
        return f"{kind} {self._fact(getattr(kind, 'enum', None))}"

    def _visit_function(self, function: FunctionType) -> int:
        if function not in self._numbers:
            self._numbers[function] = len(self._numbers)
            source = self._read(function)
            self.attributes |= source.attributes
            self.assigned |= source.assigned_attributes
            self._is_refused |= any(isinstance(r, Refused) for r in source.references.values())
            self.invalid_constants += source.invalid_constants
            origin = function.__dict__.get("_origin", function)
            self.reached |= set() if is_library(origin) else {origin}
            code = function.__code__
            constants = [c for c in source.references.values() if as_constant(c) is not None]
            self._written.add(_lines_of(function) + _constant_text(tuple(constants)))
            defaults = (function.__defaults__, tuple((function.__kwdefaults__ or {}).items()))
            shape = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount)
            used = self._fact((*source.references.values(), defaults, shape))
            self._facts.append(f"{self._numbers[function]} {source.dump} {used}")
            self.places += [source.filename, source.line_numbers]
        return self._numbers[function]


def _is_foreign(function: FunctionType) -> bool:
    """Tell whether a function's code is covered by a package's version instead."""
    return is_library(function) or is_from(function, "numpy") or is_from(function, "enum")


def _constant_text(constant: Any) -> str:
    if isinstance(constant, tuple):
        return f"({', '.join(map(_constant_text, constant))})"
    if isinstance(constant, np.ndarray):
        return f"{constant.dtype} {constant.shape} {hashlib.sha256(constant.tobytes()).hexdigest()}"
    return repr(int(constant) if isinstance(constant, enum.IntEnum) else as_constant(constant))


def _lines_of(function: FunctionType) -> str:
    """Return a function's text, without blank lines and lines that are only comments."""
    function = function.__dict__.get("_origin", function)
    code, last = function.__code__, find_definition(function).end_lineno
    lines = linecache.getlines(code.co_filename)[code.co_firstlineno - 1 : last]
    return code_text(lines)
