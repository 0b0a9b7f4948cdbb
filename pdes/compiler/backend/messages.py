"""Texts and rows as compiled code leaves them: a constant description, and a word for each value.

`compiler.descriptions` turns the two back into text.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from pdes.compiler.backend.code import I64, offset_by
from pdes.compiler.backend.intrinsics import intrinsic
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.storage import spell, store, value_kind_of
from pdes.compiler.backend.types import (
    BOOL,
    FLOAT,
    INT,
    MIXED,
    NONE_TYPE,
    BoundedType,
    Optional,
    StringChoice,
    StringConstant,
    TextType,
    Tuple,
    is_number,
)
from pdes.errors import CompileError
from pdes.native import kinds
from pdes.native.kinds import WORD, Kind
from pdes.native.memory import FAILURE_VALUES


def _formatted(value: Any, spec: str) -> str:
    try:
        return format(value, spec)
    except (TypeError, ValueError) as error:
        raise CompileError(f"bad format in an f-string: {error}") from None


def _value_pieces(given: Any, spec: str = "", *, is_item: bool = False) -> Iterator[Any]:
    """Yield the literal texts that show a value, and a hole for each of its words."""

    def string(text: str) -> str:
        return repr(text) if is_item else _formatted(text, spec)

    if isinstance(given, TextType):
        values = iter(given.values)
        for piece in given.pieces:
            yield from [piece] if isinstance(piece, str) else _value_pieces(next(values), piece[0])
    elif isinstance(given, StringConstant):
        yield string(given.text)
    elif isinstance(given, StringChoice):
        yield ["text", {hashed: string(text) for hashed, text in given.by_hash().items()}]
    elif given == NONE_TYPE:
        yield "None"
    elif isinstance(given, Optional):
        held = list(_value_pieces(given.held, spec, is_item=is_item))
        yield from (["is_present", len(held)], *held)
    elif given == MIXED:
        yield from (["is_int", ""], ["int", spec], ["float", spec])
    elif isinstance(given, Tuple):
        yield f"{given if given.record else ''}("
        for position, item in enumerate(given):
            yield ", " if position else ""
            yield f"{given.record._fields[position]}=" if given.record else ""
            yield from _value_pieces(item, is_item=True)
        yield ",)" if len(given) == 1 and not given.record else ")"
    elif isinstance(given, BoundedType):
        pieces = list(_value_pieces(given.item))
        yield from (["length", given.kind.bound, len(pieces)], *pieces * given.kind.bound)
    elif is_number(given):
        kind = value_kind_of(given)
        assert isinstance(kind, kinds.Scalar)
        _formatted(kind.python(), spec)
        yield [str(kind), spec]
    else:
        raise CompileError(f"a message can show numbers, strings and records, not {spell(given)}")


def _words(out: Emitter, value: Any, given: Any) -> Iterator[tuple[Kind, Any]]:
    """Yield what fills each hole of `_value_pieces`."""
    if isinstance(given, StringChoice):
        yield kinds.INT, value
    elif isinstance(given, Optional):
        yield kinds.BOOL, out.builder.extract_value(value, 1)
        yield from _words(out, out.builder.extract_value(value, 0), given.held)
    elif given == MIXED:
        yield from _words(out, value, Tuple([BOOL, INT, FLOAT]))
    elif isinstance(given, BoundedType):
        yield from _words(out, value, Tuple([INT, Tuple([given.item] * given.kind.bound)]))
    elif isinstance(given, Tuple | TextType):
        for position, item in enumerate(given if isinstance(given, Tuple) else given.values):
            yield from _words(out, out.builder.extract_value(value, position), item)
    elif kind := value_kind_of(given):
        yield kind, out.convert(value, given, kind)


def _pieces(parts: Any) -> Iterator[Any]:
    """Yield the literal texts and the holes of message parts, which are joined by spaces."""
    for position, part in enumerate(parts):
        if position:
            yield " "
        yield from _value_pieces(part)


def _word_count(parts: Any) -> int:
    return sum(not isinstance(piece, str) for piece in _pieces(parts))


def _write(out: Emitter, pointer: Any, parts: Any, packed: list[Any]) -> None:
    for part, whole in zip(parts, packed, strict=True):
        for kind, word in _words(out, whole, part):
            store(out.builder, kind, pointer, word)
            pointer = offset_by(out.builder, pointer, WORD)


def plan_template(pieces: tuple[Any, ...], values: tuple[Any, ...]) -> Plan:
    text = TextType(pieces, values)
    return Plan(text, lambda out, *operands: out.aggregate(text, list(operands)))


def plan_raise(exception: str, parts: tuple[Any, ...]) -> Plan:
    if _word_count(parts) > FAILURE_VALUES:
        raise CompileError(f"an exception's message can show at most {FAILURE_VALUES} numbers")
    pieces = list(_pieces(parts))

    def emit(out: Emitter, *operands: Any) -> None:
        out.describe_failure(exception, pieces)
        _write(out, out.failure_field("values"), parts, list(operands))

    return Plan(NONE_TYPE, emit)


@intrinsic
def describe_text(parts: Any) -> Plan:
    description = json.dumps({"text": list(_pieces(parts))})
    return Plan(INT, lambda out, _: out.text_address(description))


@intrinsic
def describe_row(row: Any) -> Plan:
    kind = value_kind_of(row)
    if not isinstance(kind, kinds.Value):
        raise CompileError(f"self.write takes a pdes.Record, not {spell(row)}")
    columns = [[name, str(scalar)] for name, scalar, _ in kinds.leaves(kind)]
    description = json.dumps({"table": str(kind), "columns": columns})
    return Plan(INT, lambda out, _: out.text_address(description))


@intrinsic
def count_values(parts: Any) -> Plan:
    count = _word_count(parts)
    return Plan(INT, lambda out, _: I64(count))


@intrinsic
def store_values(address: Any, parts: Any) -> Plan:
    def emit(out: Emitter, address: Any, packed: Any) -> None:
        operands = [out.builder.extract_value(packed, position) for position in range(len(parts))]
        _write(out, out.pointer(address), parts, operands)

    return Plan(NONE_TYPE, emit)
