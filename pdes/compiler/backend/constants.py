"""Python's constants as compiled values."""

from __future__ import annotations

import enum
from typing import Any

import numpy as np

from pdes.compiler.backend.code import BIT, DOUBLE, I64
from pdes.compiler.backend.conversions import bounded_tuple
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.storage import array_at, number_type, type_of
from pdes.compiler.backend.types import (
    BOOL,
    COMPLEX,
    FLOAT,
    INT,
    NONE_TYPE,
    Array,
    BoundedType,
    EnumType,
    StringConstant,
    Tuple,
    WideType,
)
from pdes.compiler.backend.values import NOTHING, UNKNOWN, Value
from pdes.compiler.constants import as_constant, require_valid_records
from pdes.errors import CompileError
from pdes.native.primitives import signed
from pdes.native.record import Record
from pdes.native.struct import Struct, value_kind


def constant(out: Emitter, value: Any) -> Value:
    """`value` is None, or what `as_constant` gives."""
    type_, is_simple = _type_for(value), isinstance(value, int | float | str | None)
    return Value(type_, _code_of(out, value, type_), value if is_simple else UNKNOWN)


def truth_value(known: bool) -> Value:
    return Value(BOOL, BIT(int(known)), known)


def plan_constant(value: Any, what: str) -> Plan:
    fixed = as_constant(value)
    if fixed is None and value is not None:
        kind = type(value).__name__
        advice = f"; declare a field as 'name: pdes.{kind}'" if isinstance(value, Struct) else ""
        raise CompileError(f"{what} is a {kind}, which handlers cannot use{advice}")
    require_valid_records(fixed)
    return Plan(_type_for(fixed), lambda out, *_: constant(out, fixed).code)


def _type_for(value: Any) -> Any:
    if value is None:
        return NONE_TYPE
    if isinstance(value, bool):
        return BOOL
    if isinstance(value, enum.Enum) and isinstance(value, int):
        return EnumType(type(value))
    if isinstance(value, int):
        return INT if signed(value) == value else WideType(value)
    if isinstance(value, float):
        return FLOAT
    if isinstance(value, complex):
        return COMPLEX
    if isinstance(value, str):
        return StringConstant(str.__str__(value))
    if isinstance(value, Record):
        return type_of(value_kind(type(value), "a constant"))
    if isinstance(value, tuple):
        return Tuple([_type_for(item) for item in value])
    if isinstance(value, np.ndarray):
        return Array(number_type(_native(value).dtype), value.ndim)
    raise CompileError(f"cannot compile {value!r}, a {type(value).__name__}")


def _native(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    is_odd_float = array.dtype.kind == "f" and array.itemsize not in (4, 8)
    return array.astype(float if is_odd_float else array.dtype.newbyteorder("="), copy=False)


def _code_of(out: Emitter, value: Any, type_: Any) -> Any:
    if type_ == BOOL:
        return BIT(int(value))
    if type_ == FLOAT:
        return DOUBLE(float(value))
    if isinstance(value, int | np.integer):
        return I64(signed(int(value)))
    if isinstance(value, complex):
        return out.aggregate(type_, [DOUBLE(value.real), DOUBLE(value.imag)])
    if isinstance(type_, BoundedType):
        items = [_code_of(out, item, type_of(type_.kind.item)) for item in value]
        return bounded_tuple(out, type_, I64(len(items)), items)
    if isinstance(value, tuple):
        pairs = zip(tuple.__iter__(value), type_, strict=True)
        return out.aggregate(type_, [_code_of(out, *pair) for pair in pairs])
    if isinstance(value, np.ndarray):
        data = out.constant_bytes(_native(value).tobytes() or b"\0")
        shape = [I64(extent) for extent in value.shape]
        return array_at(out.builder, type_, data, shape)
    return NOTHING
