"""The contract between typing and lowering: a plan gives a type now and emits code later."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from pdes.compiler.backend.types import I64, POINTER, numba_type, offset_by, store
from pdes.native.kinds import Kind
from pdes.native.memory import Failure, Runtime
from pdes.native.struct import layout_of

RUNTIME_VARIABLE = "pdes_runtime"


@dataclass(frozen=True)
class Emitter:
    """Numba's target context and the place in a function at which code is being written."""

    context: Any
    builder: Any

    def convert(self, value: Any, source: Any, kind: Kind) -> Any:
        if isinstance(source, types.Optional):
            optional = self.context.make_helper(self.builder, source, value)
            with self.builder.if_then(self.builder.not_(optional.valid), likely=False):
                message = f"expected {kind}, not None"
                self.context.call_conv.return_user_exc(self.builder, TypeError, (message,))
            value, source = optional.data, source.type
        return self.context.cast(self.builder, value, source, numba_type(kind))

    def put(
        self, kind: Kind, pointer: Any, value: Any, source: Any, tag: str | None = None
    ) -> None:
        store(self.context, self.builder, kind, pointer, self.convert(value, source, kind), tag)

    def pointer(self, address: Any) -> Any:
        return self.builder.inttoptr(address, POINTER)

    def text_address(self, text: str) -> Any:
        """Return the address of a constant, zero-terminated UTF-8 string."""
        content = cgutils.make_bytearray(text.encode(errors="backslashreplace") + b"\0")
        module = self.builder.module
        constant = cgutils.global_constant(module, module.get_unique_name("text"), content)
        return self.builder.ptrtoint(constant, I64)

    def runtime_variable(self) -> Any:
        """Return the global in which each export leaves the address of its `Runtime`."""
        module = self.builder.module
        if RUNTIME_VARIABLE not in module.globals:
            variable = ir.GlobalVariable(module, POINTER, RUNTIME_VARIABLE)
            variable.linkage, variable.initializer = "common", POINTER(None)
        return module.globals[RUNTIME_VARIABLE]

    def failure_field(self, name: str) -> Any:
        offset = (
            layout_of(Runtime).fields["failure"].offset + layout_of(Failure).fields[name].offset
        )
        return offset_by(self.builder, self.builder.load(self.runtime_variable()), offset)


@dataclass(frozen=True)
class Plan:
    """The type of an operation's result, and `emit(emitter, *operands)`, which computes it."""

    result: Any
    emit: Callable[..., Any]
