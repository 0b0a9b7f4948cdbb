"""Fields, properties, methods and constants of LPs, structs, records and arrays."""

from __future__ import annotations

import functools
import inspect
from types import FunctionType
from typing import Any

from pdes.compiler.backend import foreign, iteration, strings, subscripts
from pdes.compiler.backend.calls import plan_call
from pdes.compiler.backend.code import POINTER, offset_by
from pdes.compiler.backend.constants import constant, plan_constant
from pdes.compiler.backend.operators import class_of
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.storage import load, require, spell, type_of
from pdes.compiler.backend.types import (
    INT,
    NONE_TYPE,
    RANGE,
    RANGE_BOUNDS,
    Array,
    CalleeType,
    EnumType,
    LimitsType,
    SliceType,
    StructType,
    record_class,
)
from pdes.compiler.backend.values import Value, apply, make_tuple, member, plain, present
from pdes.compiler.source import is_library
from pdes.errors import CompileError, unknown
from pdes.modeling.processes.habits import explained
from pdes.native import kinds

_MISSING = object()


def get(out: Emitter, holder: Value, name: str) -> Value:
    holder = present(out, holder)
    record = record_class(holder.type)
    if record and name in record._fields:
        return member(out, holder, record._fields.index(name))
    if isinstance(holder.type, EnumType) and name == "value":
        return plain(out, holder)
    if isinstance(holder.type, EnumType) and name == "name":
        return strings.name_of(out, holder)
    if holder.type == RANGE and name in RANGE_BOUNDS:
        return Value(INT, out.builder.extract_value(holder.code, RANGE_BOUNDS[name]))
    if isinstance(holder.type, SliceType) and name in SliceType.PARTS:
        return subscripts.bounds_of(out, holder)[SliceType.PARTS.index(name)]
    if class_of(holder.type):
        return apply(out, _plan_get(holder.type, name), holder)
    if isinstance(holder.type, Array) and name in ("shape", "size", "ndim"):
        shape = subscripts.shape_of(out, holder)
        if name == "shape":
            return make_tuple(out, [Value(INT, extent) for extent in shape])
        size = functools.reduce(out.builder.mul, shape, constant(out, 1).code)
        return Value(INT, size) if name == "size" else constant(out, len(shape))
    if isinstance(holder.type, Array) and name == "flat":
        return iteration.grid_items(out, holder, with_indices=False)
    if isinstance(holder.type, LimitsType) and hasattr(holder.type.limits, name):
        return apply(out, plan_constant(getattr(holder.type.limits, name), name))
    if foreign.is_foreign(holder.type) or name in ("real", "imag"):
        return foreign.evaluate(out, f"{{}}.{name}", [holder], f".{name}")
    raise CompileError(f"{spell(holder.type)} has no attribute {name!r}")


def assign(out: Emitter, holder: Value, name: str, value: Value) -> None:
    holder = present(out, holder)
    apply(out, _plan_set(holder.type, name, value.type), holder, value)


def _field_pointer(out: Emitter, field: kinds.Field, struct: Any) -> Any:
    if field.indirect:
        struct = out.builder.load(out.builder.bitcast(struct, POINTER.as_pointer()))
    return offset_by(out.builder, struct, field.offset)


def _plan_get(holder: Any, name: str) -> Plan:
    fields = holder.layout.fields if isinstance(holder, StructType) else {}
    if name in fields:
        field = fields[name]

        def emit(out: Emitter, struct: Any) -> Any:
            pointer = _field_pointer(out, field, struct)
            return load(out.builder, field.kind, pointer, field.tag)

        return Plan(type_of(field.kind), emit)
    owner = class_of(holder)
    assert owner is not None
    found = inspect.getattr_static(owner, name, _MISSING)
    if found is _MISSING:
        public = [other for other in [*fields, *dir(owner)] if not other.startswith("_")]
        problem = unknown(f"attribute of {owner.__name__}", name, dict.fromkeys(public))
        advice = "state must be an annotated field"
        if owner.__name__ == "Stream":
            advice = "for other distributions, give a pdes.Distribution field one from pdes.dist"
        raise CompileError(explained(name) or f"{problem} ({advice})")
    if isinstance(found, property):
        return plan_call(found.fget, (holder,), {})
    if isinstance(found, classmethod) or inspect.isdatadescriptor(found):
        raise CompileError(f"cannot compile {owner.__name__}.{name}")
    if isinstance(found, staticmethod):
        return Plan(CalleeType(found.__func__), lambda out, _: None)
    if isinstance(found, FunctionType):
        return Plan(CalleeType(found, holder), lambda out, receiver: receiver)
    return plan_constant(found, f"{owner.__name__}.{name}")


def _plan_set(holder: Any, name: str, given: Any) -> Plan:
    if record := record_class(holder):
        raise CompileError(
            f"a {record.__name__} is immutable; make a copy with .replace({name}=...)"
        )
    if not isinstance(holder, StructType) or name not in holder.layout.fields:
        found = inspect.getattr_static(class_of(holder), name, None)
        if isinstance(found, property) and is_library(found.fset):
            return plan_call(found.fset, (holder, given), {})
        if class_of(holder):
            _plan_get(holder, name)  # this names the nearest field, if the name is unknown
        raise CompileError(f"{spell(holder)}.{name} is not a field, so it cannot be assigned")
    field = holder.layout.fields[name]
    require(field.kind, given, f"{holder}.{name}")

    def emit(out: Emitter, struct: Any, value: Any) -> None:
        out.put(field.kind, _field_pointer(out, field, struct), value, given, field.tag)

    return Plan(NONE_TYPE, emit)
