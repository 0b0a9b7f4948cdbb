"""Compiles a unit's functions, each once for each list of argument types.

A function that can fail returns whether it did, and leaves its value where its first argument
points. Any other returns its value.
"""

from __future__ import annotations

import functools
from types import FunctionType
from typing import Any

from llvmlite import ir

from pdes.compiler.backend.code import BIT, FALSE, I64, POINTER, TRUE
from pdes.compiler.backend.flow import AlreadyReported, Findings, Flow
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.statements import Statements
from pdes.compiler.backend.storage import load, store
from pdes.compiler.backend.types import NONE_TYPE, IteratorType
from pdes.compiler.backend.values import Value, recognised
from pdes.compiler.problems import Problem
from pdes.compiler.resolver import read_source
from pdes.compiler.source import Source, is_library
from pdes.errors import CompileError
from pdes.native import kinds

# Types only widen from pass to pass, so a few passes are enough.
MOST_PASSES = 50
# Calls nest this deep only if a function calls itself with ever new types.
DEEPEST = 200

# Our own functions cannot change while the process lives.
_library_source = functools.cache(read_source)


class Functions:
    def __init__(self, module: Any) -> None:
        self.module = module
        self._sources: dict[FunctionType, Source] = {}
        self._outcomes: dict[Any, Plan | list[Problem]] = {}
        self._under_way: list[tuple[FunctionType, tuple[Any, ...]]] = []
        self._note_site = _define_note_site(module)

    def plan(self, function: FunctionType, arguments: tuple[Any, ...]) -> Plan:
        key = function, arguments
        if any(isinstance(argument, IteratorType) for argument in arguments):
            raise CompileError("an iterator cannot be passed to a function")
        if key in self._under_way or len(self._under_way) > DEEPEST:
            # A speculative event could recurse without end, and that cannot be rolled back.
            raise CompileError(
                f"{function.__name__} calls itself; write a loop, or, to schedule it, "
                "name it without calling it"
            )
        if key not in self._outcomes:
            self._under_way.append(key)
            try:
                self._outcomes[key] = self._compile(function, arguments)
            finally:
                self._under_way.pop()
        outcome = self._outcomes[key]
        if isinstance(outcome, Plan):
            return outcome
        if is_library(function) and not all(is_library(each) for each, _ in self._under_way):
            # A mistake in the use of one of our functions is shown where the model calls it.
            for problem in outcome:
                if problem.filename == function.__code__.co_filename:
                    raise CompileError(problem.text)
        raise AlreadyReported(*outcome)

    def _compile(self, function: FunctionType, arguments: tuple[Any, ...]) -> Plan | list[Problem]:
        if function not in self._sources:
            reader = _library_source if is_library(function) else read_source
            self._sources[function] = reader(function)
        source = self._sources[function]
        signature = ir.FunctionType(BIT, [POINTER, *(argument.llvm for argument in arguments)])
        name = self.module.get_unique_name(f"pdes.{function.__qualname__}")
        definition, findings = ir.Function(self.module, signature, name), Findings()
        for _ in range(MOST_PASSES):
            findings.are_new = False
            flow = Flow(Emitter(definition, is_checked=not is_library(function)), findings)
            given = zip(source.tree.args.args, arguments, definition.args[1:], strict=True)
            for parameter, type_, code in given:
                flow.write(parameter.arg, recognised(type_, code))
            statements = Statements(source, flow)
            result = statements.function()
            if not findings.are_new:
                break
        problems = statements.problems
        if findings.are_new or isinstance(result.type, IteratorType):
            text = "a compiled function cannot return an iterator"
            if findings.are_new:
                text = "a loop here makes a tuple or a string grow, and handlers cannot allocate"
            problems.append(Problem(source.filename, source.tree.lineno, text))
        if problems:
            definition.blocks = []
            return problems
        for attribute in function.__dict__.get("_llvm_attributes", ()):
            definition.attributes.add(attribute)
        return self._finish(definition, flow, result)

    def _finish(self, definition: Any, flow: Flow, result: Value) -> Plan:
        out, builder, can_fail = flow.out, flow.out.builder, bool(flow.out.exits)
        has_value = result.type != NONE_TYPE
        definition.linkage = "internal"
        if not can_fail:
            signature = ir.FunctionType(result.code.type, definition.ftype.args)
            definition.ftype, definition.type = signature, signature.as_pointer()
            definition.return_value.type = result.code.type
        if flow.is_reachable:
            if can_fail and has_value:
                place = builder.bitcast(definition.args[0], result.code.type.as_pointer())
                builder.store(result.code, place)
            builder.ret(FALSE if can_fail else result.code)
        for site, block in out.exits.items():
            builder.position_at_end(block)
            if site:
                builder.call(self._note_site, [out.text_address(site)])
            builder.ret(TRUE)

        def emit(out: Emitter, *operands: Any) -> Any:
            place = out.variable(result.code.type) if can_fail and has_value else None
            first = POINTER(None) if place is None else out.builder.bitcast(place, POINTER)
            returned = out.builder.call(definition, [first, *operands])
            if not can_fail:
                return returned
            out.leave_if(returned)
            return None if place is None else out.builder.load(place)

        return Plan(result.type, emit)


def _define_note_site(module: Any) -> Any:
    """Define the function that keeps the innermost line of the model that a failure passes."""
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [I64]), "pdes.note_site")
    function.linkage = "internal"
    for attribute in ("noinline", "cold"):
        function.attributes.add(attribute)
    out = Emitter(function)
    builder, site = out.builder, out.failure_field("site")
    inner = load(builder, kinds.INT, site)
    chosen = builder.select(builder.icmp_signed("==", inner, I64(0)), function.args[0], inner)
    store(builder, kinds.INT, site, chosen)
    builder.ret_void()
    return function
