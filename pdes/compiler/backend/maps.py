"""The code for a map's keys, and for loops over a map."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.extending import models, register_model

from pdes.compiler.backend.calls import plan_call
from pdes.compiler.backend.intrinsics import intrinsic
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.types import (
    I64,
    MapCursorType,
    MapType,
    load,
    members_of,
    numba_type,
    require,
    struct_type,
)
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
        return cgutils.pack_array(out.builder, list(words))

    return Plan(types.UniTuple(types.int64, key.size // WORD), emit)


@intrinsic
def load_key(holder: Any, address: Any) -> Plan:
    key = holder.layout.key
    return Plan(
        numba_type(key),
        lambda out, _, address: load(out.context, out.builder, key, out.pointer(address)),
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
    item = numba_type(holder.layout.item)
    return Plan(item, lambda out, *_: out.context.get_constant_null(item))


@register_model(MapCursorType)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, cursor: MapCursorType) -> None:
        entry = types.EphemeralPointer(types.int64)
        members = [("holder", cursor.holder), ("changes", types.int64), ("entry", entry)]
        super().__init__(manager, cursor, members)


def _call(out: Emitter, holder: MapType, name: str, pointer: Any, *numbers: Any) -> Any:
    arguments = (holder, *[types.int64] * len(numbers))
    return plan_call(getattr(holder.layout.owner, name), arguments, {}).emit(out, pointer, *numbers)


@lower_builtin("getiter", MapType)
def _start_walk(context: Any, builder: Any, typed: Any, operands: Any) -> Any:
    cursor = context.make_helper(builder, typed.return_type)
    cursor.holder = operands[0]
    cursor.changes = _call(Emitter(context, builder), typed.args[0], "_version", operands[0])
    cursor.entry = cgutils.alloca_once_value(builder, I64(0))
    return cursor._getvalue()


@lower_builtin("iternext", MapCursorType)
@iternext_impl(RefType.UNTRACKED)
def _walk(context: Any, builder: Any, typed: Any, operands: Any, result: Any) -> None:
    out, holder = Emitter(context, builder), typed.args[0].holder
    cursor = context.make_helper(builder, typed.args[0], operands[0])
    entry = _call(out, holder, "_after", cursor.holder, builder.load(cursor.entry), cursor.changes)
    has_more = cgutils.is_not_null(builder, entry)
    result.set_valid(has_more)
    with builder.if_then(has_more):
        result.yield_(_call(out, holder, "_shown", cursor.holder, entry))
        builder.store(entry, cursor.entry)
