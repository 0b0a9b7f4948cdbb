"""Python's constants as compiled values."""

from __future__ import annotations

import enum
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.np import numpy_support

from pdes.compiler.backend.conversions import bounded_tuple
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.types import (
    BIT,
    DOUBLE,
    I64,
    BoundedType,
    EnumType,
    WideType,
    array_at,
    numba_type,
)
from pdes.compiler.backend.values import BOOL, FLOAT, INT, NOTHING, UNKNOWN, Value
from pdes.compiler.constants import as_constant, require_valid_records, widened
from pdes.errors import CompileError
from pdes.native.primitives import signed
from pdes.native.record import Record
from pdes.native.struct import Struct, value_kind


def constant(out: Emitter, value: Any) -> Value:
    """`value` is None, or what `as_constant` gives."""
    numba, is_simple = _type_of(value), isinstance(value, int | float | str | None)
    return Value(numba, _code_of(out, value, numba), value if is_simple else UNKNOWN)


def truth_value(known: bool) -> Value:
    return Value(BOOL, BIT(int(known)), known)


def plan_constant(value: Any, what: str) -> Plan:
    fixed = as_constant(value)
    if fixed is None and value is not None:
        kind = type(value).__name__
        advice = f"; declare a field as 'name: pdes.{kind}'" if isinstance(value, Struct) else ""
        raise CompileError(f"{what} is a {kind}, which handlers cannot use{advice}")
    require_valid_records(fixed)
    return Plan(_type_of(fixed), lambda out, *_: constant(out, fixed).code)


def _type_of(value: Any) -> Any:
    if value is None:
        return types.none
    if isinstance(value, bool):
        return BOOL
    if isinstance(value, enum.Enum) and isinstance(value, int):
        return EnumType(type(value))
    if isinstance(value, int):
        return INT if signed(value) == value else WideType(value)
    if isinstance(value, float):
        return FLOAT
    if isinstance(value, complex):
        return types.complex128
    if isinstance(value, str):
        return types.StringLiteral(str.__str__(value))
    if isinstance(value, Record):
        return numba_type(value_kind(type(value), "a constant"))
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_type_of(item) for item in value])
    if isinstance(value, np.ndarray):
        item = numpy_support.from_dtype(widened(value).dtype)
        return types.Array(item, value.ndim, "C", readonly=True)
    raise CompileError(f"cannot compile {value!r}, a {type(value).__name__}")


def _code_of(out: Emitter, value: Any, numba: Any) -> Any:
    if numba == BOOL:
        return BIT(int(value))
    if numba == FLOAT:
        return DOUBLE(float(value))
    if isinstance(value, int | np.integer):
        return I64(signed(int(value)))
    if isinstance(value, complex):
        return out.aggregate(numba, [DOUBLE(value.real), DOUBLE(value.imag)])
    if isinstance(numba, BoundedType):
        items = [_code_of(out, item, numba_type(numba.kind.item)) for item in value]
        return bounded_tuple(out, numba, I64(len(items)), items)
    if isinstance(value, tuple):
        pairs = zip(tuple.__iter__(value), numba, strict=True)
        return out.aggregate(numba, [_code_of(out, *pair) for pair in pairs])
    if isinstance(value, np.ndarray):
        data = out.constant_data(cgutils.make_bytearray(widened(value).tobytes() or b"\0"))
        shape = [I64(extent) for extent in value.shape]
        return array_at(out.context, out.builder, numba, data, shape)
    return NOTHING
