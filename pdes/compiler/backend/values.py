"""The value of an expression, and the type that holds values from several paths."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from pdes.compiler.backend.code import POINTER
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.storage import can_hold, spell
from pdes.compiler.backend.types import (
    AS_FLOAT,
    AS_INT,
    BOOL,
    FLOAT,
    INT,
    IS_INT,
    MIXED,
    NONE_TYPE,
    Array,
    BoundedType,
    EnumType,
    Float,
    Integer,
    Optional,
    StringChoice,
    StringConstant,
    Tuple,
    WideType,
    is_number,
    is_plain_tuple,
    is_string,
)
from pdes.errors import CompileError

UNKNOWN: Any = object()
NOTHING = POINTER(None)


class Value(NamedTuple):
    type: Any
    code: Any
    # The number or text that it is, if that is fixed when compiling.
    known: Any = UNKNOWN


NONE = Value(NONE_TYPE, NOTHING, None)


def apply(out: Emitter, plan: Plan, *operands: Value) -> Value:
    code = plan.emit(out, *(operand.code for operand in operands))
    return recognised(plan.result, NOTHING if code is None else code)


def recognised(type_: Any, code: Any) -> Value:
    """Return a value, as a known one if its type or its code shows what it is."""
    if isinstance(type_, StringConstant):
        return Value(type_, code, type_.text)
    python = {INT: int, FLOAT: float, BOOL: bool}.get(type_)
    if python and isinstance(code, ir.Constant) and isinstance(code.constant, int | float):
        return Value(type_, code, python(code.constant))
    return Value(type_, code)


def cast(out: Emitter, value: Value, target: Any) -> Any:
    return out.cast(value.code, value.type, target)


def present(out: Emitter, value: Value) -> Value:
    """Return what a value that may be None holds, and fail if it is None."""
    if not isinstance(value.type, Optional):
        return value
    return Value(value.type.held, cast(out, value, value.type.held))


def plain(out: Emitter, value: Value) -> Value:
    """Return a member of an enum, or a NumPy number, as a Python number. None fails."""
    value = present(out, value)
    if isinstance(value.type, EnumType):
        return Value(INT, value.code, UNKNOWN if value.known is UNKNOWN else int(value.known))
    if isinstance(value.type, WideType):
        return value._replace(known=value.type.value)
    if is_narrow(value.type):
        wide = FLOAT if isinstance(value.type, Float) else INT
        return Value(wide, cast(out, value, wide))
    return value


def is_narrow(type_: Any) -> bool:
    """Tell whether this is one of NumPy's own kinds of number, such as `np.uint8`."""
    return isinstance(type_, Integer | Float) and type_ not in (INT, FLOAT)


def integer(out: Emitter, value: Value, what: str) -> Any:
    """Return the code of a value that has to be an int."""
    value = plain(out, value)
    if value.type == FLOAT or not is_number(value.type):
        raise CompileError(f"{what} must be int, not {spell(value.type)}")
    return cast(out, value, INT)


def real(out: Emitter, value: Value, what: str) -> Any:
    value = present(out, value)
    if not is_number(value.type):
        raise CompileError(f"{what} must be a number, not {spell(value.type)}")
    return cast(out, value, FLOAT)


def make_tuple(out: Emitter, items: Sequence[Value]) -> Value:
    type_ = Tuple([item.type for item in items])
    return Value(type_, out.aggregate(type_, [item.code for item in items]))


def member(out: Emitter, whole: Value, position: int) -> Value:
    """Return an item of a tuple, or a field of a record."""
    if isinstance(whole.code, ir.Constant) and isinstance(whole.code.constant, list):
        return recognised(whole.type[position], whole.code.constant[position])
    return recognised(whole.type[position], out.builder.extract_value(whole.code, position))


def members(out: Emitter, whole: Value) -> list[Value]:
    return [member(out, whole, position) for position in range(len(whole.type))]


def common_type(found: Iterable[Any], is_checked: bool) -> Any:
    """Return the type that holds values of all these types, or None if there is none."""
    return functools.reduce(lambda a, b: _common(a, b, is_checked), found)


def _common(a: Any, b: Any, is_checked: bool) -> Any:
    if a is None or b is None:
        return None
    if a == b:
        return a
    if is_number(a) and is_number(b):
        floats = [isinstance(each, Float) for each in (a, b)]
        if MIXED in (a, b) or (is_checked and floats[0] != floats[1]):
            return MIXED
        return FLOAT if any(floats) else INT
    if any(each == NONE_TYPE or isinstance(each, Optional) for each in (a, b)):
        held = [each.held if isinstance(each, Optional) else each for each in (a, b)]
        inner = common_type([each for each in held if each != NONE_TYPE], is_checked)
        return None if inner is None else Optional(inner)
    for one, other in ((a, b), (b, a)):
        if isinstance(one, BoundedType) and can_hold(one.kind, other, any_length=True):
            is_fixed = isinstance(other, Tuple)
            bound, room = (len(other),) * 2 if is_fixed else (other.bound, other.kind.bound)
            return one.resized(max(one.bound, bound), max(one.kind.bound, room))
    if all(is_plain_tuple(each) for each in (a, b)):
        items = [_common(*pair, is_checked) for pair in zip(a, b, strict=False)]
        is_alike = len(a) == len(b) and None not in items
        return Tuple(items) if is_alike else None
    if all(isinstance(each, Array) for each in (a, b)):
        is_alike = (a.item, a.ndim) == (b.item, b.ndim)
        return Array(a.item, a.ndim, is_dense=False) if is_alike else None
    if is_string(a) and is_string(b):
        return StringChoice(a.texts + b.texts)
    return None


def choose(
    out: Emitter, condition: Any, then: Callable[[], Value], otherwise: Callable[[], Value]
) -> Value:
    """Compute one of two values. Neither computation may assign a variable."""
    builder, blocks, ends = out.builder, (out.block(), out.block()), []
    builder.cbranch(condition, *blocks)
    for block, compute in zip(blocks, (then, otherwise), strict=True):
        builder.position_at_end(block)
        value = compute()
        ends.append((builder.block, value))
    type_ = common_type((value.type for _, value in ends), is_checked=True)
    if type_ is None:
        first, second = (spell(value.type) for _, value in ends)
        raise CompileError(f"this is sometimes {first} and sometimes {second}")
    joined = out.block()
    builder.position_at_end(joined)
    result = builder.phi(type_.llvm)
    for block, value in ends:
        builder.position_at_end(block)
        result.add_incoming(cast(out, value, type_), builder.block)
        builder.branch(joined)
    builder.position_at_end(joined)
    return Value(type_, result)


def by_cases(out: Emitter, compute: Callable[..., Value], *operands: Value) -> Value:
    """Compute with each mixed operand as the int or the float that it is."""
    at = next((at for at, operand in enumerate(operands) if operand.type == MIXED), None)
    if at is None:
        return compute(*operands)
    code = operands[at].code

    def case(type_: Any, position: int) -> Value:
        settled = Value(type_, out.builder.extract_value(code, position))
        return by_cases(out, compute, *operands[:at], settled, *operands[at + 1 :])

    is_int = out.builder.extract_value(code, IS_INT)
    return choose(out, is_int, lambda: case(INT, AS_INT), lambda: case(FLOAT, AS_FLOAT))
