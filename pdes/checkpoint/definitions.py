"""Describes what a class's code refers to: its helpers, constants, defaults and types.

The description is stored, so it holds only what the modeller wrote. It starts from all that the
compiler's survey reached, and follows each name to what it stands for now.
"""

from __future__ import annotations

import ast
import contextlib
import enum
import functools
import inspect
import linecache
from collections.abc import Iterator
from types import FunctionType, MethodType, ModuleType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from pdes.checkpoint.fingerprints import fingerprint
from pdes.compiler.program import CompiledClass
from pdes.compiler.reach import codes_within, globals_of, is_installed
from pdes.compiler.source import code_text, file_lines, is_library
from pdes.modeling.lp import LP
from pdes.modeling.processes.marking import generator_of
from pdes.modeling.python_lp import PythonLP
from pdes.native.record import Record
from pdes.native.struct import AtMost, Struct, annotations_of


def field_types(compiled: CompiledClass) -> list[Any]:
    """Return the types of the fields and payloads, down to the fields of records."""
    cls, describe = compiled.schema.cls, _Definitions(compiled).annotation
    handlers = {name: getattr(cls, name) for name in compiled.schema.handlers}
    hints = [(name, hint) for name, hint in annotations_of(cls).items() if name != "rng"]
    for name, handler in handlers.items():
        if not is_library(handler):
            with contextlib.suppress(NameError):
                hints.append((name, list(get_type_hints(handler, include_extras=True).values())))
    return sorted((name, fingerprint(describe(hint))) for name, hint in hints)


def definitions(compiled: CompiledClass) -> list[str]:
    return _Definitions(compiled).all()


class _Definitions:
    def __init__(self, compiled: CompiledClass) -> None:
        self._cls, self._roots = compiled.schema.cls, compiled.reached
        # Python handlers may fill a global as they run, so only its first assignment counts.
        self._may_change_globals = issubclass(self._cls, PythonLP)
        self._package = self._cls.__module__.partition(".")[0]
        self._names: set[str] = {"start", *compiled.schema.handlers, *compiled.schema.endings}
        self._under_way: list[Any] = []
        self._described: dict[Any, Any] = {}
        self._annotated: dict[type, None] = {}

    def all(self) -> list[str]:
        # Where functions refer to each other, their descriptions depend on which comes first.
        roots = sorted(self._roots, key=lambda root: (root.__qualname__, _text_of(root)))
        entries = {fingerprint(self.value(root, set())) for root in roots}
        if self._may_change_globals:
            # No survey tells which methods of its fields' classes a Python handler calls.
            self._annotated.clear()
            self.annotation(list(annotations_of(self._cls).values()))
            classes = [cls for cls in self._annotated if not issubclass(cls, LP)]
            entries |= {fingerprint(self.value(c, set())) for c in classes if self._own_bases(c)}
        done: set[str] = set()
        while waiting := sorted(self._names - done):
            done.update(waiting)
            for name in waiting:
                if members := self._members(self._cls, name):
                    entries.add(fingerprint([name, [self.value(m, set()) for m in members]]))
        return sorted(entries)

    def annotation(self, hint: Any, *around: type) -> Any:
        """`around` are the records within whose fields the hint stands."""
        if isinstance(hint, list):
            return [self.annotation(each, *around) for each in hint]
        if isinstance(hint, AtMost):
            return int(hint.items)
        if origin := get_origin(hint):
            # Other notes of `Annotated` change nothing.
            parts = [part for part in get_args(hint) if not isinstance(part, str)]
            return [getattr(origin, "__name__", ""), self.annotation(parts, *around)]
        if not isinstance(hint, type):
            return type(hint).__name__
        self._annotated[hint] = None
        if issubclass(hint, Struct):
            return [hint.__name__.partition("[")[0], self.annotation([hint._key, hint._item])]
        if issubclass(hint, Record) and not is_library(hint):
            fields = annotations_of(hint) if hint not in around else {}
            described = [(name, self.annotation(t, *around, hint)) for name, t in fields.items()]
            return [hint.__name__, described]
        if issubclass(hint, enum.Enum):
            return [hint.__name__, [(member.name, repr(member.value)) for member in hint]]
        return hint.__name__

    def value(self, value: Any, names: set[str]) -> Any:
        """`names` are the attributes that the code which sees the value mentions."""
        value = getattr(value, "py_func", value) if callable(value) else value
        if isinstance(value, enum.Enum):
            return [self.annotation(type(value)), value.name]
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, int | float | complex | str | bytes):
            return value
        if isinstance(value, tuple):
            items = [self.value(item, names) for item in tuple.__iter__(value)]
            return [self.value(type(value), names), items]
        if isinstance(value, property):
            return [self.value(value.fget, names), self.value(value.fset, names)]
        if isinstance(value, staticmethod | classmethod):
            return [type(value).__name__, self.value(value.__func__, names)]
        if isinstance(value, MethodType):
            return self.value((value.__func__, value.__self__), names)
        if isinstance(value, functools.partial):
            return self.value((value.func, value.args, *sorted(value.keywords.items())), names)
        if isinstance(value, np.ndarray) and not self._may_change_globals:
            return fingerprint(value) if value.dtype != object else "objects"
        if any(value is other for other in self._under_way):
            return "again"
        with self._within(value):
            if isinstance(value, FunctionType):
                return self._function(generator_of(value) or value)
            return self._holder(value, names)

    @contextlib.contextmanager
    def _within(self, value: Any) -> Iterator[None]:
        self._under_way.append(value)
        yield
        self._under_way.pop()

    def _is_own(self, filename: str | None, module: str) -> bool:
        package = module.partition(".")[0]
        is_local = filename is not None and not is_installed(filename)
        return package != "pdes" and (is_local or package == self._package)

    def _function(self, function: FunctionType) -> Any:
        code, scope = function.__code__, function.__globals__
        is_own = self._is_own(code.co_filename, str(scope.get("__name__")))
        if not (is_own or function in self._roots):
            return function.__name__
        if function not in self._described:
            names = {name for inner in codes_within(code) for name in inner.co_names}
            self._names |= names
            seen = {name: scope[name] for name in globals_of(code) if name in scope}
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
                with contextlib.suppress(ValueError):  # it is empty
                    seen[name] = cell.cell_contents
            parts = [
                (name, self.value(seen[name], names), self._assignment(function, name, seen[name]))
                for name in sorted(seen.keys() - {"__class__"})
            ]
            defaults = function.__defaults__, tuple(sorted((function.__kwdefaults__ or {}).items()))
            described = [_text_of(function), parts, self.value(defaults, names)]
            self._described[function] = fingerprint(described)
        return self._described[function]

    def _assignment(self, function: FunctionType, name: str, value: Any) -> list[str]:
        """Return the statements that give a global, which Python code may change, its value."""
        is_fixed = callable(value) or isinstance(value, int | float | str | tuple | ModuleType)
        if is_fixed or not self._may_change_globals:
            return []
        text = "".join(linecache.getlines(function.__code__.co_filename))
        with contextlib.suppress(SyntaxError):
            return [
                " ".join((ast.get_source_segment(text, statement) or "").split())
                for statement in ast.parse(text).body
                if isinstance(statement, ast.Assign | ast.AnnAssign)
                for target in getattr(statement, "targets", None) or [statement.target]  # type: ignore[union-attr]
                if isinstance(target, ast.Name) and target.id == name
            ]
        return []

    def _holder(self, holder: Any, names: set[str]) -> Any:
        """Describe a class, a module or an object, by the members that the code mentions."""
        if isinstance(holder, ModuleType):
            is_own = self._is_own(getattr(holder, "__file__", None), holder.__name__)
            found = names & vars(holder).keys() if is_own else set()
            members = [(name, self.value(vars(holder)[name], names)) for name in sorted(found)]
            return members if is_own else holder.__name__
        if not isinstance(holder, type) and not self._own_bases(type(holder)):
            if is_library(type(holder)):
                return None  # a field's first value, which has a fingerprint of its own
            if callable(holder):
                inner = getattr(holder, "__wrapped__", None)
                if isinstance(inner, FunctionType):
                    return self.value(inner, names)
                is_math = getattr(holder, "__module__", None) == "math"
                return f"{'math.' * is_math}{getattr(holder, '__name__', '')}"
        if not isinstance(holder, type):
            state = {} if self._may_change_globals else _attributes(holder, names)
            members = [(name, self.value(state[name], names)) for name in sorted(state)]
            return [self.value(type(holder), names), members]
        bases = self._own_bases(holder)
        if not issubclass(holder, LP):
            # Its instances may be anywhere, so any of its methods may run.
            names = {name for base in bases for name in vars(base) if _is_written(base, name)}
        members = [
            (name, [self.value(member, names) for member in self._members(holder, name)])
            for name in sorted(names)
            if self._members(holder, name)
        ]
        if issubclass(holder, Record) and bases:
            parameters = holder._signature.parameters.values()
            members += [(p.name, self.value(p.default, names)) for p in parameters]
        return [self.annotation(holder) if bases else holder.__name__, members]

    def _own_bases(self, cls: type) -> list[type]:
        def is_own(base: type) -> bool:
            filename = None
            with contextlib.suppress(TypeError, OSError):
                filename = inspect.getfile(base)
            return self._is_own(filename, base.__module__)

        return [base for base in cls.__mro__ if is_own(base)]

    def _members(self, cls: type, name: str) -> list[Any]:
        """Return the definition that counts first, and then those that `super()` leads to."""
        bases = [base for base in cls.__mro__ if name in vars(base) and _is_written(base, name)]
        own = self._own_bases(cls) if bases else []
        return [vars(base)[name] for base in bases if base in own]


def _is_written(cls: type, name: str) -> bool:
    """Tell a member that its author wrote from one that Python or pdes added."""
    member = vars(cls)[name]
    added = {*getattr(cls, "_fields", ()), *getattr(cls, "__members__", ())}
    added |= {"_fields", "_signature", "_abc_impl"}
    if name.startswith("_pdes_") or name in added:
        return False
    if name.startswith("_") and name.endswith("_"):
        filename = member.__code__.co_filename if isinstance(member, FunctionType) else "<string>"
        return filename != "<string>" and not is_installed(filename)
    return not inspect.ismemberdescriptor(member)


def _attributes(holder: Any, names: set[str]) -> dict[str, Any]:
    stored = {*getattr(holder, "__dict__", ()), *getattr(type(holder), "__slots__", ())}
    return {name: getattr(holder, name, None) for name in names & stored}


def _text_of(function: FunctionType) -> str:
    # `inspect.getsourcelines` would search all loaded modules for the file.
    rest = file_lines(function)[function.__code__.co_firstlineno - 1 :]
    return code_text(inspect.getblock(rest)) if rest else function.__qualname__
