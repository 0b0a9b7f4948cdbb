"""This host's processor, as LLVM sees it."""

from typing import Any

import llvmlite.binding as llvm


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every platform
        return ""


def describe() -> str:
    """Return a text that differs between hosts that cannot share machine code."""
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {_features()}"


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple = llvm.get_process_triple()
    relocation = "static" if triple.startswith("x86") else "pic" if "ppc" in triple else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=_features(),
        opt=3,
        reloc=relocation,
        codemodel="jitdefault",
        jit=True,
    )
