"""Runs Numba on one function, up to unoptimised LLVM code. The linker optimises all at once."""

from __future__ import annotations

import ast
from dataclasses import dataclass
from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, compiler, ir, lowering, typed_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.registry import cpu_target

from pdes.compiler.backend import members
from pdes.compiler.backend.calls import CalleeType, numba_global
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.types import I64, load, store
from pdes.compiler.source import Source, is_library
from pdes.native import kinds


class Fragment(JITCodeLibrary):
    """The LLVM modules of one function, and the fragments and Numba libraries that it calls."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.modules: list[Any] = []
        self.needs: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        self.needs.append(library)


@dataclass(frozen=True)
class Compiled:
    descriptor: Any
    fragment: Fragment


class _Lower(lowering.Lower):
    """Emits our calls and attributes, and notes the model's line on each way out by an error."""

    def planned(self, plan: Plan, operands: list[Any], wanted: Any) -> Any:
        value = plan.emit(Emitter(self.context, self.builder), *operands)
        value = self.context.get_dummy_value() if value is None else value
        return self.context.cast(self.builder, value, plan.result, wanted)

    def lower_call(self, wanted: Any, call: Any) -> Any:
        callee = self.typeof(call.func.name)
        if not isinstance(callee, CalleeType):
            return super().lower_call(wanted, call)
        values = [self.loadvar(variable.name) for variable in call.args]
        actual = [self.typeof(variable.name) for variable in call.args]
        if call.vararg:
            values += cgutils.unpack_tuple(self.builder, self.loadvar(call.vararg.name))
            actual += list(self.typeof(call.vararg.name))
        positional = len(values)
        values += [self.loadvar(variable.name) for _, variable in call.kws]
        actual += [self.typeof(variable.name) for _, variable in call.kws]
        formal = self.fndesc.calltypes[call].args
        operands = [
            self.context.cast(self.builder, *triple)
            for triple in zip(values, actual, formal, strict=True)
        ]
        if callee.receiver is not None:
            operands.insert(0, self.loadvar(call.func.name))
        keywords = dict(zip((name for name, _ in call.kws), formal[positional:], strict=True))
        return self.planned(callee.plan(formal[:positional], keywords), operands, wanted)

    def lower_expr(self, wanted: Any, expression: Any) -> Any:
        if expression.op == "getattr":
            holder = self.typeof(expression.value.name)
            if members.has_our_member(holder, expression.attr):
                plan = members.plan_get(holder, expression.attr)
                return self.planned(plan, [self.loadvar(expression.value.name)], wanted)
        return super().lower_expr(wanted, expression)

    def lower_inst(self, statement: Any) -> None:
        blocks = self.builder.function.blocks
        first_block, known = self.builder.block, len(blocks)
        if isinstance(statement, ir.SetAttr):
            holder, value = statement.target.name, statement.value.name
            plan = members.plan_set(self.typeof(holder), statement.attr, self.typeof(value))
            self.planned(plan, [self.loadvar(holder), self.loadvar(value)], plan.result)
        else:
            super().lower_inst(statement)
        if not isinstance(statement, ir.Return) and not is_library(self.func_ir.func_id.func):
            for block in [first_block, *blocks[known:]]:
                if isinstance(block.terminator, llvm.Ret):
                    self.note_site(block.terminator, statement.loc)

    def note_site(self, leaving: Any, place: Any) -> None:
        builder = llvm.IRBuilder()
        builder.position_before(leaving)
        out = Emitter(self.context, builder)
        site = out.failure_field("site")
        inner = load(self.context, builder, kinds.INT, site)
        here = out.text_address(f"{place.filename}:{place.line}")
        chosen = builder.select(builder.icmp_signed("==", inner, I64(0)), here, inner)
        store(self.context, builder, kinds.INT, site, chosen)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):
    _name = "pdes_lowering"
    lowering_class = _Lower


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        builder, manager = compiler.DefaultPassBuilder, PassManager("pdes")
        manager.passes += builder.define_untyped_pipeline(self.state).passes
        manager.passes += builder.define_typed_pipeline(self.state).passes
        manager.add_pass(typed_passes.IRLegalization)
        manager.add_pass(_Lowering)
        manager.finalize()
        return [manager]


def compile_source(source: Source, arguments: tuple[Any, ...]) -> Compiled:
    namespace = {name: numba_global(value) for name, value in source.references.items()}
    namespace["__name__"] = source.function.__module__
    # This only defines the function again, from the tree in which its globals are resolved.
    exec(compile(ast.Module([source.tree], []), source.filename, "exec"), namespace)
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    checked = not is_library(source.function)
    flags.boundscheck = checked
    flags.error_model = "python" if checked else "numpy"
    fragment = Fragment(source.function.__qualname__)
    typing, target = cpu_target.typing_context, cpu_target.target_context
    pipeline = _Compiler(typing, target, fragment, arguments, None, flags, {})
    descriptor = pipeline.compile_extra(namespace[source.tree.name]).fndesc
    definition = fragment.modules[-1].get_global(descriptor.mangled_name)
    for attribute in source.function.__dict__.get("_llvm_attributes", ()):
        definition.attributes.add(attribute)
    return Compiled(descriptor, fragment)
