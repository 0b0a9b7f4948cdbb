"""Attributes, operators and iteration of structs, LPs and records."""

from __future__ import annotations

import inspect
import operator
from types import FunctionType
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)

from pdes.compiler.backend.calls import CalleeType, plan_call, plan_constant
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.types import (
    I64,
    POINTER,
    CursorType,
    SequenceType,
    StructType,
    load,
    numba_type,
    offset_by,
    record_class,
    require,
)
from pdes.compiler.source import is_library
from pdes.errors import CompileError, unknown
from pdes.modeling.processes.habits import explained
from pdes.native import kinds

_MISSING = object()


def has_our_member(holder: Any, name: str) -> bool:
    """Tell whether we, not Numba, handle an attribute. Numba reads the fields of records."""
    record = record_class(holder)
    return isinstance(holder, StructType) or (record is not None and name not in record._fields)


def _field_pointer(out: Emitter, field: kinds.Field, struct: Any) -> Any:
    if field.indirect:
        struct = out.builder.load(out.builder.bitcast(struct, POINTER.as_pointer()))
    return offset_by(out.builder, struct, field.offset)


def plan_get(holder: Any, name: str) -> Plan:
    record = record_class(holder)
    fields = {} if record else holder.layout.fields
    if name in fields:
        field = fields[name]

        def emit(out: Emitter, struct: Any) -> Any:
            pointer = _field_pointer(out, field, struct)
            return load(out.context, out.builder, field.kind, pointer, field.tag)

        return Plan(numba_type(field.kind), emit)
    owner = record or holder.layout.owner
    member = inspect.getattr_static(owner, name, _MISSING)
    if member is _MISSING:
        public = [other for other in [*fields, *dir(owner)] if not other.startswith("_")]
        problem = unknown(f"attribute of {owner.__name__}", name, dict.fromkeys(public))
        advice = "state must be an annotated field"
        if owner.__name__ == "Stream":
            advice = "for other distributions, give a pdes.Distribution field one from pdes.dist"
        raise CompileError(explained(name) or f"{problem} ({advice})")
    if isinstance(member, property):
        return plan_call(member.fget, (holder,), {})
    if isinstance(member, staticmethod):
        return Plan(CalleeType(member.__func__), lambda out, _: out.context.get_dummy_value())
    if isinstance(member, FunctionType):
        return Plan(CalleeType(member, holder), lambda out, receiver: receiver)
    return plan_constant(member, f"{owner.__name__}.{name}")


def plan_set(holder: Any, name: str, given: Any) -> Plan:
    if record := record_class(holder):
        raise CompileError(
            f"a {record.__name__} is immutable; make a copy with .replace({name}=...)"
        )
    member = inspect.getattr_static(holder.layout.owner, name, None)
    if (
        isinstance(member, property)
        and is_library(member.fset)
        and name not in holder.layout.fields
    ):
        return plan_call(member.fset, (holder, types.unliteral(given)), {})
    if name not in holder.layout.fields:
        raise CompileError(f"{holder}.{name} is not a field, so it cannot be assigned")
    field = holder.layout.fields[name]
    require(field.kind, given, f"{holder}.{name}")

    def emit(out: Emitter, struct: Any, value: Any) -> None:
        out.put(field.kind, _field_pointer(out, field, struct), value, given, field.tag)

    return Plan(types.none, emit)


class _Members(AttributeTemplate):
    def generic_resolve(self, holder: Any, name: str) -> Any:
        return plan_get(holder, name).result if has_our_member(holder, name) else None


for _holder in (StructType, types.BaseNamedTuple):
    infer_getattr(type("Members", (_Members,), {"key": _holder}))


def _plan_method(name: str, given: tuple[Any, ...]) -> Plan:
    method = getattr(given[0].layout.owner, name, None)
    if method is None:
        raise CompileError(f"a {given[0]} does not support this operation (it has no {name})")
    return plan_call(method, tuple(types.unliteral(numba) for numba in given), {})


def _plan_truth(holder: StructType, comparison: str) -> Plan:
    def emit(out: Emitter, struct: Any) -> Any:
        if isinstance(holder, SequenceType):
            measure = _plan_method("__len__", (holder,)).emit(out, struct)
        else:
            measure = out.builder.ptrtoint(struct, I64)
        return out.builder.icmp_signed(comparison, measure, I64(0))

    return Plan(types.boolean, emit)


def _define_operator(function: Any, arity: int, planner: Any) -> None:
    def generic(_: Any, given: tuple[Any, ...], keywords: Any) -> Any:
        if len(given) == arity and isinstance(given[0], StructType):
            plain = tuple(types.unliteral(numba) for numba in given)
            return signature(planner(plain).result, *plain)
        return None

    def lower(context: Any, builder: Any, typed: Any, operands: Any) -> Any:
        result = planner(typed.args).emit(Emitter(context, builder), *operands)
        return context.get_dummy_value() if result is None else result

    infer_global(function)(type("Operator", (AbstractTemplate,), {"generic": generic}))
    lower_builtin(function, StructType, *[types.Any] * (arity - 1))(lower)


for _function, _arity, _name in [
    (len, 1, "__len__"),
    (operator.getitem, 2, "__getitem__"),
    (operator.setitem, 3, "__setitem__"),
    (operator.delitem, 2, "__delitem__"),
    (operator.contains, 2, "__contains__"),
]:
    _define_operator(_function, _arity, lambda given, name=_name: _plan_method(name, given))
_define_operator(bool, 1, lambda given: _plan_truth(given[0], "!="))
_define_operator(operator.not_, 1, lambda given: _plan_truth(given[0], "=="))


@lower_builtin("getiter", SequenceType)
def _start_walk(context: Any, builder: Any, typed: Any, operands: Any) -> Any:
    cursor = context.make_helper(builder, typed.return_type)
    cursor.sequence = operands[0]
    cursor.index = cgutils.alloca_once_value(builder, I64(0))
    return cursor._getvalue()


@lower_builtin("iternext", CursorType)
@iternext_impl(RefType.UNTRACKED)
def _walk(context: Any, builder: Any, typed: Any, operands: Any, result: Any) -> None:
    out, sequence = Emitter(context, builder), typed.args[0].sequence
    cursor = context.make_helper(builder, typed.args[0], operands[0])
    index = builder.load(cursor.index)
    length = _plan_method("__len__", (sequence,)).emit(out, cursor.sequence)
    has_more = builder.icmp_signed("<", index, length)
    result.set_valid(has_more)
    with builder.if_then(has_more):
        item = _plan_method("__getitem__", (sequence, types.int64))
        result.yield_(item.emit(out, cursor.sequence, index))
        builder.store(builder.add(index, I64(1)), cursor.index)
