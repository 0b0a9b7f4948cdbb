"""Joins a unit's code with Numba's, optimises it as a whole, and writes an object file."""

from __future__ import annotations

from typing import Any

import llvmlite.binding as llvm

from pdes.compiler.machine import target_machine
from pdes.compiler.unit import ObjectCode
from pdes.errors import CompileError

# Numba's own routines count references to arrays, but ours own no memory.
_NO_REFERENCE_COUNTS = """
define weak_odr void @NRT_incref(ptr %owner) alwaysinline { ret void }
define weak_odr void @NRT_decref(ptr %owner) alwaysinline { ret void }
"""


def link(module: Any, libraries: list[Any], exported: set[str]) -> ObjectCode:
    machine = target_machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    whole = llvm.parse_assembly(str(module) + _NO_REFERENCE_COUNTS)
    for library in {id(library): library for library in libraries}.values():
        whole.link_in(library, preserve=True)
    for symbol in [*whole.functions, *whole.global_variables]:
        if not symbol.is_declaration and symbol.name not in exported:
            symbol.linkage = "internal"
    whole.verify()
    _optimise(whole, machine)
    imports = [
        symbol.name
        for symbol in [*whole.functions, *whole.global_variables]
        if symbol.is_declaration and not symbol.name.startswith("llvm.")
    ]
    if any(name.startswith("NRT_") for name in imports):
        raise CompileError(f"{module.name} calls a NumPy function that allocates; handlers cannot")
    return ObjectCode(machine.emit_object(whole), imports)


def _optimise(module: Any, machine: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    # Our loops mostly run a handful of times, where set-up for vectors and unrolling is a loss.
    options.loop_vectorization = options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
