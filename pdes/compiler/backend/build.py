"""Compiles a unit: its functions on demand, then a C entry point for each export."""

from __future__ import annotations

import warnings
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import signature

from pdes.compiler.backend import diagnosis, linker, maps, tuples  # noqa: F401 (these register)
from pdes.compiler.backend.pipeline import Compiled, Fragment, compile_source
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.scope import SCOPE, Scope
from pdes.compiler.backend.types import (
    I64,
    POINTER,
    load,
    numba_type,
    offset_by,
    store,
    struct_type,
    value_kind_of,
)
from pdes.compiler.source import is_library, read_source
from pdes.compiler.unit import Export, ObjectCode, Unit
from pdes.errors import CompileError
from pdes.native import kinds
from pdes.native.kinds import Layout

Specialisation = tuple[FunctionType, tuple[Any, ...]]

# Our own functions cannot change while the process lives, so all units share them.
_library: dict[Specialisation, Compiled] = {}


class _Functions:
    """The functions of one unit, each compiled once for each list of argument types."""

    def __init__(self) -> None:
        self.compiled: dict[Specialisation, Compiled] = {}
        self.under_way: set[Specialisation] = set()

    def get(self, function: Any, arguments: tuple[Any, ...]) -> Compiled:
        key = function, arguments
        known = _library if is_library(function) else self.compiled
        if key not in known:
            if key in self.under_way:
                # A speculative event could recurse without end, and that cannot be rolled back.
                raise CompileError(
                    f"{function.__name__} calls itself; write a loop, or, to schedule it, "
                    "name it without calling it"
                )
            source = read_source(function)
            self.under_way.add(key)
            try:
                known[key] = compile_source(source, arguments)
            except Exception as error:
                if is_library(function):
                    raise
                raise diagnosis.explain(error, source) from None
            finally:
                self.under_way.remove(key)
        return known[key]

    def plan(self, function: Any, arguments: tuple[Any, ...]) -> Plan:
        compiled = self.get(function, arguments)
        typed = signature(compiled.descriptor.restype, *arguments)

        def emit(out: Emitter, *operands: Any) -> Any:
            out.context.add_linking_libs([compiled.fragment])
            return out.context.call_internal(out.builder, compiled.descriptor, typed, operands)

        return Plan(typed.return_type, emit)


def build(unit: Unit) -> ObjectCode:
    functions = _Functions()
    token = SCOPE.set(Scope(unit.slots, functions.plan))
    try:
        with global_compiler_lock, warnings.catch_warnings(action="ignore"):
            entries = Fragment(unit.title)
            for export in unit.exports:
                _add_entry(entries, export, functions)
            return linker.link(entries, {export.name for export in unit.exports})
    finally:
        SCOPE.reset(token)


def _add_entry(entries: Fragment, export: Export, functions: _Functions) -> None:
    context = cpu_target.target_context
    direct = [struct_type(a) if isinstance(a, Layout) else numba_type(a) for a in export.arguments]
    arguments = (*direct, *(numba_type(kind) for kind in export.payload or ()))
    compiled = functions.get(export.function, arguments)
    module = entries.create_ir_module(export.name)
    entries.add_ir_module(module)
    entries.add_linking_library(compiled.fragment)

    c_types = [POINTER, *(context.get_value_type(numba) for numba in direct)]
    c_types += [] if export.payload is None else [POINTER]
    entry = ir.Function(module, ir.FunctionType(I64, c_types), export.name)
    builder = ir.IRBuilder(entry.append_basic_block())
    out = Emitter(context, builder)
    runtime, *operands = entry.args
    builder.store(runtime, out.runtime_variable())
    if export.payload is not None:
        pointer = operands.pop()
        for kind in export.payload:
            operands.append(load(context, builder, kind, pointer))
            pointer = offset_by(builder, pointer, kind.size)

    returned = compiled.descriptor.restype
    typed = signature(returned, *arguments)
    status, value = context.call_internal_no_propagate(
        builder, compiled.descriptor, typed, operands
    )
    with builder.if_then(status.is_error, likely=False):
        exception = builder.ptrtoint(status.excinfoptr, I64)
        store(context, builder, kinds.INT, out.failure_field("numba_exception"), exception)
        builder.ret(I64(1))
    if isinstance(returned, types.Number | types.Boolean):
        result_kind = value_kind_of(returned)
        assert result_kind is not None
        out.put(result_kind, runtime, value, returned)
    builder.ret(I64(0))
