"""Where code is being written, and plans, which give a type now and emit code later."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from pdes.compiler.backend import conversions
from pdes.compiler.backend.code import BYTE, DOUBLE, I64, POINTER, offset_by, packed
from pdes.compiler.backend.storage import store, type_of
from pdes.native import kinds
from pdes.native.kinds import WORD, Kind
from pdes.native.memory import Failure, Runtime
from pdes.native.struct import layout_of

RUNTIME_VARIABLE = "pdes_runtime"


class Emitter:
    """The place in a function at which code is being written.

    `is_checked` is true in a model's code, which means what it does in Python. Our own code has no
    checks, and its variables are floats if they ever hold one.
    """

    def __init__(self, function: Any, *, is_checked: bool = False) -> None:
        self.is_checked = is_checked
        function.blocks = []
        self._variables = ir.IRBuilder(function.append_basic_block())
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._variables.position_before(self._variables.branch(self.builder.block))
        # "file:line" of the model's code that is being compiled, or "" within ours.
        self.site = ""
        # For each site, the block to which a failure leads. The function's owner fills these.
        self.exits: dict[str, Any] = {}

    def block(self) -> Any:
        return self.builder.append_basic_block()

    def variable(self, llvm_type: Any) -> Any:
        return self._variables.alloca(llvm_type)

    def leave(self) -> None:
        """Leave the function with the failure that has been recorded."""
        self.builder.branch(self._exit())

    def leave_if(self, condition: Any) -> None:
        onward = self.block()
        self.builder.cbranch(condition, self._exit(), onward).set_weights([1, 9999])
        self.builder.position_at_end(onward)

    def _exit(self) -> Any:
        if self.site not in self.exits:
            self.exits[self.site] = self.block()
        return self.exits[self.site]

    def fail_if(self, condition: Any, exception: str, *message: Any) -> None:
        """Raise an exception of this name. The message's parts are texts, ints and floats."""
        failing, onward = self.block(), self.block()
        self.builder.cbranch(condition, failing, onward).set_weights([1, 9999])
        self.builder.position_at_end(failing)
        pieces: list[Any] = []
        shown = 0
        for part in message:
            if not isinstance(part, str):
                kind = kinds.FLOAT if part.type == DOUBLE else kinds.INT
                place = offset_by(self.builder, self.failure_field("values"), shown * WORD)
                store(self.builder, kind, place, part)
                part, shown = [str(kind), ""], shown + 1
            pieces.append(part)
        self.describe_failure(exception, pieces)
        self.leave()
        self.builder.position_at_end(onward)

    def describe_failure(self, exception: str, pieces: list[Any]) -> None:
        address = self.text_address(json.dumps({"exception": exception, "text": pieces}))
        store(self.builder, kinds.INT, self.failure_field("description"), address)

    def call_named(self, name: str, result: Any, *arguments: Any) -> Any:
        """Call a C function or one of LLVM's intrinsics."""
        function = self.builder.module.globals.get(name)
        if function is None:
            signature = ir.FunctionType(result, [argument.type for argument in arguments])
            function = ir.Function(self.builder.module, signature, name)
        return self.builder.call(function, arguments)

    def aggregate(self, type_: Any, members: list[Any]) -> Any:
        return packed(self.builder, type_.llvm, members)

    def cast(self, value: Any, source: Any, target: Any) -> Any:
        """Give a value another type, which the caller knows to be able to hold it."""
        return conversions.cast(self, value, source, target)

    def convert(self, value: Any, source: Any, kind: Kind) -> Any:
        return self.cast(value, source, type_of(kind))

    def put(
        self, kind: Kind, pointer: Any, value: Any, source: Any, tag: str | None = None
    ) -> None:
        store(self.builder, kind, pointer, self.convert(value, source, kind), tag)

    def pointer(self, address: Any) -> Any:
        return self.builder.inttoptr(address, POINTER)

    def constant_data(self, content: Any, identity: bytes | None = None) -> Any:
        """Return a pointer to a constant. It is named by its content, and so is shared."""
        module = self.builder.module
        name = f"data.{hashlib.sha256(identity or str(content).encode()).hexdigest()[:24]}"
        if name not in module.globals:
            data = ir.GlobalVariable(module, content.type, name)
            data.linkage, data.global_constant, data.initializer = "internal", True, content
            data.align, data.unnamed_addr = WORD, True
        return module.globals[name]

    def constant_bytes(self, content: bytes) -> Any:
        array = ir.Constant(ir.ArrayType(BYTE, len(content)), bytearray(content))
        return self.constant_data(array, b"bytes " + content)

    def text_address(self, text: str) -> Any:
        """Return the address of a constant, zero-terminated UTF-8 string."""
        content = self.constant_bytes(text.encode(errors="backslashreplace") + b"\0")
        return self.builder.ptrtoint(content, I64)

    def runtime_variable(self) -> Any:
        """Return the global in which each export leaves the address of its `Runtime`."""
        module = self.builder.module
        if RUNTIME_VARIABLE not in module.globals:
            variable = ir.GlobalVariable(module, POINTER, RUNTIME_VARIABLE)
            variable.linkage, variable.initializer = "internal", POINTER(None)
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
