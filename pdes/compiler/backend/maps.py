"""The code for a map's keys and views."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from pdes.compiler.backend.code import I64, packed_words
from pdes.compiler.backend.intrinsics import intrinsic
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.storage import load, members_of, require, struct_type, type_of
from pdes.compiler.backend.types import INT, Tuple
from pdes.errors import CompileError
from pdes.native import kinds
from pdes.native.kinds import WORD, Kind
from pdes.native.struct import layout_of


def _words(builder: Any, kind: Kind, value: Any) -> Iterator[Any]:
    if isinstance(kind, kinds.Compound):
        for (_, member), part in zip(kind.members, members_of(builder, kind, value), strict=True):
            yield from _words(builder, member, part)
    elif kind == kinds.FLOAT:
        # Adding zero turns -0.0 into 0.0, which is the same key.
        yield builder.bitcast(builder.fadd(value, ir.DoubleType()(0.0)), I64)
    else:
        yield builder.zext(value, I64)


@intrinsic
def key_words(holder: Any, given: Any) -> Plan:
    key = holder.layout.key
    require(key, given, f"a key of a {holder}")

    def emit(out: Emitter, _: Any, value: Any) -> Any:
        words = _words(out.builder, key, out.convert(value, given, key))
        return packed_words(out.builder, list(words))

    return Plan(Tuple([INT] * (key.size // WORD)), emit)


@intrinsic
def load_key(holder: Any, address: Any) -> Plan:
    key = holder.layout.key
    return Plan(
        type_of(key),
        lambda out, _, address: load(out.builder, key, out.pointer(address)),
    )


@intrinsic
def map_view(cls: Any, holder: Any) -> Plan:
    owner = holder.layout.owner
    view = cls.layout.owner[owner._key, owner._item]
    return Plan(struct_type(layout_of(view)), lambda out, _, pointer: pointer)


@intrinsic
def default_of(holder: Any, given: Any) -> Plan:
    if len(given) > 1:
        raise CompileError("pop() takes a key and at most one default")
    if len(given) == 1:
        return Plan(given[0], lambda out, _, packed: out.builder.extract_value(packed, 0))
    item = type_of(holder.layout.item)
    return Plan(item, lambda out, *_: item.llvm(None))
