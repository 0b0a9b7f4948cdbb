"""Finds all that a modeller's code names, through containers, objects, defaults and imports."""

from __future__ import annotations

import dis
import functools
import gc
import sys
from collections.abc import Iterable, Iterator
from types import (
    BuiltinMethodType,
    CellType,
    CodeType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from pdes.compiler.reach import codes_within, is_own

_HOLDERS = (
    *(tuple, list, set, frozenset, dict, SimpleNamespace, CellType),
    *(functools.partial, MethodType, BuiltinMethodType, property, staticmethod, classmethod),
)


def things_named(values: list[Any], classes: list[type]) -> dict[int, Any]:
    """Return each thing by its identity. What belongs to other packages is not looked into."""
    packages = {cls.__module__.partition(".")[0] for cls in classes}
    found: dict[int, Any] = {}
    waiting = [*values, *classes]
    while waiting:
        thing = waiting.pop()
        if id(thing) not in found and not isinstance(thing, int | float | str):
            found[id(thing)] = thing
            waiting += _parts_of(thing, packages)
    return found


def _parts_of(thing: Any, packages: set[str]) -> Iterable[Any]:
    if not isinstance(thing, ModuleType | type | FunctionType):
        is_open = isinstance(thing, _HOLDERS) or is_own(type(thing).__module__, packages)
        return gc.get_referents(thing) if is_open else ()
    module = thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__)
    looks_inside = is_own(module, packages)
    if not isinstance(thing, FunctionType):
        members = vars(thing).items() if looks_inside else ()
        return [*getattr(thing, "__bases__", ()), *(m for n, m in members if n != "__builtins__")]
    # A library's decorator keeps the modeller's function in a closure.
    held: list[Any] = [thing.__closure__, thing.__defaults__, thing.__kwdefaults__]
    for code in codes_within(thing.__code__) if looks_inside else ():
        held += [code, *_globals_named(code, thing.__globals__)]
    return held


def _globals_named(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """Yield what a function imports, and the value of each name such as `np.random.normal`."""
    value = None
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            value = getattr(value, step.argval, None)
        elif step.opname != "EXTENDED_ARG":
            yield value
            value = namespace.get(step.argval) if step.opname == "LOAD_GLOBAL" else None
            if step.opname == "IMPORT_NAME":
                yield sys.modules.get(step.argval)
