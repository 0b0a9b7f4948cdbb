"""Loads object code into the process and makes its exports callable."""

from __future__ import annotations

import ctypes
import functools
import inspect
from collections.abc import Callable
from typing import Any, Generic, TypeVar, get_type_hints

import llvmlite.binding as llvm
import numpy as np

from pdes.compiler import cache, machine
from pdes.compiler.descriptions import take_failure
from pdes.compiler.unit import Export, ObjectCode, Unit
from pdes.errors import CompileError, RunError
from pdes.native import kinds
from pdes.native.kinds import Kind, Layout
from pdes.native.memory import Runtime
from pdes.native.struct import Struct, kind_of, layout_of

R = TypeVar("R", bound=Runtime)

# Code stays loaded for the life of the process: descriptions and handlers point into it.
_loaded: dict[str, Library] = {}
# This form keeps the interpreter's lock, which guards the library's runtime variable.
_prototype = functools.cache(ctypes.PYFUNCTYPE)


class Library:
    """The machine code of one unit."""

    def __init__(self, unit: Unit, code: ObjectCode) -> None:
        self.exports = {export.name: export for export in unit.exports}
        self._jit = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine.target_machine())
        _provide(code.imports)
        self._jit.add_object_file(llvm.ObjectFileRef.from_data(code.binary))
        self._jit.finalize_object()

    def address(self, name: str) -> int:
        return int(self._jit.get_function_address(name))


def load(unit: Unit) -> Library:
    key = cache.key_of(unit)
    if key not in _loaded:
        _loaded[key] = Library(unit, cache.fetch(unit, key))
    return _loaded[key]


def _provide(imports: list[str]) -> None:
    """Make sure that each symbol resolves, because LLVM aborts the process if one does not."""
    process = ctypes.CDLL(None)
    missing = [name for name in imports if not hasattr(process, name)]
    if missing:
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()  # registers Numba's C helpers
    for name in missing:
        if not llvm.address_of_symbol(name):
            raise CompileError(f"the model needs the C function {name}, which is not available")


def export_of(function: Callable[..., Any], owner: type[Struct] | None = None) -> Export:
    """Describe an annotated function, or a method of `owner`, for export under its own name."""
    hints = get_type_hints(function)
    arguments: list[Layout | Kind] = []
    for name in inspect.signature(function).parameters:
        kind = kind_of(hints.get(name, owner))
        assert kind is not None, f"{function.__qualname__}: {name} has no native form"
        arguments.append(layout_of(kind.struct) if isinstance(kind, kinds.Inline) else kind)
    return Export(function.__qualname__, function, tuple(arguments))


class Instance(Generic[R]):
    """A zeroed runtime struct, on which Python calls a library's exports."""

    def __init__(self, library: Library, runtime: type[R]) -> None:
        self.library = library
        self._memory = np.zeros(layout_of(runtime).size // kinds.WORD, np.int64)
        self.address: int = self._memory.ctypes.data
        self.state = runtime._at(self.address)

    def bind(self, function: Callable[..., Any], *leading: int) -> Callable[..., None]:
        """Return a compiled function with its first arguments fixed. Structs go by address."""
        export = self.library.exports[function.__qualname__]
        c_types = [
            ctypes.c_double if argument == kinds.FLOAT else ctypes.c_void_p
            for argument in export.arguments
        ]
        prototype = _prototype(ctypes.c_int64, ctypes.c_void_p, *c_types)
        native, fixed = prototype(self.library.address(export.name)), (self.address, *leading)

        def call(*arguments: Any) -> None:
            if native(*fixed, *arguments):
                raise RunError(take_failure(self.state.failure).message)

        return call
