"""Compiles a unit: a C entry point for each export, and the functions that those call."""

from __future__ import annotations

import contextlib
import gc
import sys
import threading
from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from pdes.compiler.backend import linker, maps  # noqa: F401 (it registers intrinsics)
from pdes.compiler.backend.calls import call
from pdes.compiler.backend.code import I64, POINTER, offset_by
from pdes.compiler.backend.flow import AlreadyReported
from pdes.compiler.backend.functions import DEEPEST, Functions
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.scope import SCOPE, Scope
from pdes.compiler.backend.storage import load, struct_type, type_of, value_kind_of
from pdes.compiler.backend.types import is_number
from pdes.compiler.backend.values import Value
from pdes.compiler.problems import Problem, report
from pdes.compiler.unit import Export, ObjectCode, Unit
from pdes.errors import CompileError
from pdes.native.kinds import Layout

# Compiling a call within a call takes about this many more of Python's frames.
FRAMES_PER_CALL = 60

_LOCK = threading.Lock()


def build(unit: Unit) -> ObjectCode:
    module, problems = ir.Module(unit.title), list[Problem]()
    scope = Scope(unit.slots, Functions(module).plan)
    with _compiling(scope):
        for export in unit.exports:
            try:
                _add_entry(module, export)
            except AlreadyReported as error:
                problems += error.args
            except CompileError as error:
                code = export.function.__code__
                problems.append(Problem.of(error, code.co_filename, code.co_firstlineno))
        if problems:
            raise report(problems)
        return linker.link(module, scope.libraries, {export.name for export in unit.exports})


@contextlib.contextmanager
def _compiling(scope: Scope) -> Iterator[None]:
    with _LOCK:
        token, limit, collects = SCOPE.set(scope), sys.getrecursionlimit(), gc.isenabled()
        sys.setrecursionlimit(limit + DEEPEST * FRAMES_PER_CALL)
        # All that is made here lives to the end, so looking for garbage would only take time.
        gc.disable()
        try:
            yield
        finally:
            SCOPE.reset(token)
            sys.setrecursionlimit(limit)
            if collects:
                gc.enable()


def _add_entry(module: Any, export: Export) -> None:
    direct = [struct_type(a) if isinstance(a, Layout) else type_of(a) for a in export.arguments]
    c_types = [POINTER, *(type_.llvm for type_ in direct)]
    c_types += [] if export.payload is None else [POINTER]
    entry = ir.Function(module, ir.FunctionType(I64, c_types), export.name)
    out = Emitter(entry)
    builder, (runtime, *codes) = out.builder, entry.args
    builder.store(runtime, out.runtime_variable())
    operands = [Value(*pair) for pair in zip(direct, codes, strict=False)]
    for position, kind in enumerate(export.payload or ()):
        offset = sum(earlier.size for earlier in (export.payload or ())[:position])
        code = load(builder, kind, offset_by(builder, codes[-1], offset))
        operands.append(Value(type_of(kind), code))
    result = call(out, export.function, *operands)
    if is_number(result.type) and (kind_returned := value_kind_of(result.type)):
        out.put(kind_returned, runtime, result.code, result.type)
    builder.ret(I64(0))
    for block in out.exits.values():
        ir.IRBuilder(block).ret(I64(1))
