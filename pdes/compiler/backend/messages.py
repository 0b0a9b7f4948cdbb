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
    INT,
    MIXED,
    NONE_TYPE,
    StringConstant,
    TextType,
    is_plain_tuple,
)
from pdes.compiler.backend.values import is_narrow
from pdes.errors import CompileError
from pdes.native import kinds
from pdes.native.kinds import WORD, Kind
from pdes.native.memory import FAILURE_VALUES

# A mixed number lies in a message as it does in a register.
_MIXED = kinds.Tuple.of([kinds.BOOL, kinds.INT, kinds.FLOAT])


def _shown_kind(given: Any) -> Kind:
    if given == MIXED:
        return _MIXED
    if is_plain_tuple(given):
        return kinds.Tuple.of(map(_shown_kind, given))
    kind = value_kind_of(given)
    if kind is None:
        raise CompileError(f"a message can show numbers and records, not {spell(given)}")
    return kind


def _value_pieces(kind: Kind, spec: str = "") -> Iterator[Any]:
    if kind is _MIXED:
        yield from (["is_int", ""], ["int", spec], ["float", spec])
    elif isinstance(kind, kinds.Value):
        for position, (name, member) in enumerate(kind.members):
            yield f"{', ' if position else f'{kind}('}{name}="
            yield from _value_pieces(member)
        yield ")"
    elif isinstance(kind, kinds.Tuple):
        yield "("
        for position, (_, member) in enumerate(kind.members):
            yield ", " if position else ""
            yield from _value_pieces(member)
        yield ",)" if len(kind.members) == 1 else ")"
    elif isinstance(kind, kinds.Bounded):
        item = list(_value_pieces(kind.item))
        yield ["length", kind.bound, len(item)]
        yield from item * kind.bound
    else:
        try:
            format(kind.python(), spec)  # type: ignore[attr-defined]
        except ValueError as error:
            raise CompileError(f"bad format in an f-string: {error}") from None
        yield [str(kind), spec]


def _pieces(parts: Any) -> Iterator[Any]:
    """Yield the literal texts and the holes of message parts, which are joined by spaces."""
    for position, part in enumerate(parts):
        if position:
            yield " "
        yield from _part_pieces(part)


def _part_pieces(part: Any, spec: str = "") -> Iterator[Any]:
    if isinstance(part, StringConstant):
        yield part.text
    elif isinstance(part, TextType):
        values = iter(part.values)
        for piece in part.pieces:
            yield from [piece] if isinstance(piece, str) else _part_pieces(next(values), piece[0])
    else:
        yield from _value_pieces(_shown_kind(part), spec)


def _holes(part: Any, path: tuple[int, ...] = ()) -> Iterator[tuple[Any, tuple[int, ...]]]:
    """Yield the type of each value that a part shows, and its place within the part."""
    if isinstance(part, TextType):
        for position, inner in enumerate(part.values):
            yield from _holes(inner, (*path, position))
    elif not isinstance(part, StringConstant):
        yield part, path


def _word_count(parts: Any) -> int:
    return sum(_shown_kind(t).size for part in parts for t, _ in _holes(part)) // WORD


def _write(out: Emitter, pointer: Any, parts: Any, packed: list[Any]) -> None:
    for part, whole in zip(parts, packed, strict=True):
        for given, path in _holes(part):
            value = out.builder.extract_value(whole, list(path)) if path else whole
            kind = _shown_kind(given)
            store(out.builder, kind, pointer, _widened(out, value, given))
            pointer = offset_by(out.builder, pointer, kind.size)


def _widened(out: Emitter, value: Any, given: Any) -> Any:
    return out.convert(value, given, _shown_kind(given)) if is_narrow(given) else value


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
