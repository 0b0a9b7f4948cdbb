"""Finds the modeller's code and globals that a class's methods can reach, without reading source.

It follows names, so it may take in too much. It misses only what is reached by reflection, or
through an object whose class none of that code mentions.
"""

from __future__ import annotations

import contextlib
import dis
import functools
import inspect
import sys
import sysconfig
from collections.abc import Callable, Container, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from pdes.compiler.constants import as_constant
from pdes.compiler.source import is_library
from pdes.modeling.processes.marking import generator_of

_INSTALLED = tuple(
    {sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")}
)


def is_installed(filename: str) -> bool:
    """Tell whether a file belongs to Python or to an installed package."""
    return filename.startswith((*_INSTALLED, "<frozen")) or "site-packages" in filename


def is_own(module_name: str, packages: Container[str]) -> bool:
    """Tell whether a module is the modeller's: in one of the model's packages, or not installed."""
    package = module_name.partition(".")[0]
    filename = getattr(sys.modules.get(module_name), "__file__", None)
    is_local = package != "pdes" and filename is not None and not is_installed(filename)
    return is_local or package in packages


class Reach:
    def __init__(self, cls: type) -> None:
        # Every attribute or global that the code mentions.
        self.names: set[str] = set()
        # For each variable outside the LP that the code can see: how to read it.
        self.variables: dict[str, Callable[[], Any]] = {}
        self.functions: list[FunctionType] = []
        self._package = cls.__module__.partition(".")[0]
        self._seen: set[int] = set()
        self._visit(cls)

    def written(self) -> frozenset[str]:
        """Return the code and constants as their author wrote them."""
        values = {name: read() for name, read in self.variables.items()}
        constants = [
            f"{name} = {value!r}"
            for name, value in values.items()
            if isinstance(value, int | float | str | tuple) and as_constant(value) is not None
        ]
        return frozenset([*constants, *map(_text_of, self.functions)])

    def _is_own(self, module_name: str) -> bool:
        return is_own(module_name, [self._package])

    def _visit(self, thing: Any) -> None:
        if id(thing) in self._seen:
            return
        self._seen.add(id(thing))
        if isinstance(thing, type):
            for base in thing.__mro__:
                if not is_library(base) and self._is_own(base.__module__):
                    self._visit_class(base)
        elif isinstance(thing, property):
            self._visit(thing.fget)
            self._visit(thing.fset)
        elif isinstance(thing, FunctionType):
            if self._is_own(str(thing.__module__)):
                self._visit_function(generator_of(thing) or thing)
        elif isinstance(thing, staticmethod | classmethod):
            self._visit(thing.__func__)
        elif self._is_own(type(thing).__module__):
            self._visit(type(thing))

    def _visit_class(self, cls: type) -> None:
        for name, member in vars(cls).items():
            if name.startswith("_pdes_"):
                continue
            if not (name.startswith("_") and name.endswith("_")) or inspect.isfunction(member):
                self._note(f"{cls.__name__}.{name}", functools.partial(vars(cls).get, name))

    def _visit_function(self, function: FunctionType) -> None:
        self.functions.append(function)
        codes = list(codes_within(function.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        self.names.update(names)
        for name in globals_of(function.__code__):
            self._note(name, functools.partial(function.__globals__.get, name))
            module = function.__globals__.get(name)
            if isinstance(module, ModuleType) and self._is_own(module.__name__):
                for member in filter(vars(module).__contains__, names):
                    self._note(f"{name}.{member}", functools.partial(vars(module).get, member))
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        for name, cell in cells:
            self._note(name, functools.partial(_content_of, cell))
        if function.__defaults__:
            self._note(f"a default of {function.__name__}", lambda: function.__defaults__)

    def _note(self, label: str, read: Callable[[], Any]) -> None:
        self.variables[label] = read
        self._visit(read())


def codes_within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_within(constant)


@functools.lru_cache(maxsize=1024)
def globals_of(code: CodeType) -> list[str]:
    steps = (step for inner in codes_within(code) for step in dis.get_instructions(inner))
    return sorted({step.argval for step in steps if step.opname.endswith("_GLOBAL")})


def _content_of(cell: Any) -> Any:
    with contextlib.suppress(ValueError):
        return cell.cell_contents


@functools.lru_cache(maxsize=1024)
def _text_of(function: FunctionType) -> str:
    try:
        lines = inspect.getsourcelines(function)[0]
    except OSError:
        return function.__qualname__
    return "".join(line for line in lines if line.strip() and not line.lstrip().startswith("#"))
