"""LLVM's types, and small pieces of code that all parts of the backend need."""

from __future__ import annotations

from typing import Any

from llvmlite import ir

BIT, BYTE, I64, DOUBLE = ir.IntType(1), ir.IntType(8), ir.IntType(64), ir.DoubleType()
POINTER = BYTE.as_pointer()
TRUE, FALSE = BIT(1), BIT(0)


def offset_by(builder: Any, pointer: Any, offset: int) -> Any:
    return builder.gep(pointer, [I64(offset)], inbounds=True) if offset else pointer


def is_not_null(builder: Any, value: Any) -> Any:
    return builder.icmp_unsigned("!=", value, value.type(None))


def packed(builder: Any, llvm_type: Any, parts: list[Any]) -> Any:
    if all(isinstance(part, ir.Constant) for part in parts):
        return ir.Constant(llvm_type, parts)
    whole = ir.Constant(llvm_type, ir.Undefined)
    for position, part in enumerate(parts):
        whole = builder.insert_value(whole, part, position)
    return whole


def packed_words(builder: Any, words: list[Any]) -> Any:
    return packed(builder, ir.ArrayType(I64, len(words)), words)


def unpacked(builder: Any, whole: Any) -> list[Any]:
    return [builder.extract_value(whole, position) for position in range(len(whole.type))]
