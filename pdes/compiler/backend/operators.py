"""Operators on any values. Each finds its meaning as Python would, by the operands' classes."""

from __future__ import annotations

import enum
import operator
from types import FunctionType
from typing import Any

from pdes.compiler.backend import arithmetic, foreign, strings, tuples
from pdes.compiler.backend.arithmetic import BITWISE, COMPARISONS, SHIFTS, Operator
from pdes.compiler.backend.calls import call
from pdes.compiler.backend.constants import constant, truth_value
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.storage import spell
from pdes.compiler.backend.types import (
    BOOL,
    FLOAT,
    INT,
    NONE_TYPE,
    Array,
    BoundedType,
    CalleeType,
    EnumType,
    Float,
    HandlerType,
    Optional,
    SequenceType,
    StringChoice,
    StructType,
    Tuple,
    is_number,
    is_string,
    record_class,
)
from pdes.compiler.backend.values import (
    NONE,
    UNKNOWN,
    Value,
    cast,
    choose,
    is_narrow,
    make_tuple,
    members,
    plain,
    present,
)
from pdes.compiler.source import is_library
from pdes.errors import CompileError
from pdes.modeling.statistics import Statistic

# CPython has one object for each of these.
SHARED_INTS = range(-5, 257)

SIGNS: dict[Operator, str] = COMPARISONS | {
    operator.add: "+",
    operator.sub: "-",
    operator.mul: "*",
    operator.matmul: "@",
    operator.truediv: "/",
    operator.floordiv: "//",
    operator.mod: "%",
    operator.pow: "**",
    operator.lshift: "<<",
    operator.rshift: ">>",
    operator.and_: "&",
    operator.or_: "|",
    operator.xor: "^",
}
UNARY_FORMS: dict[Operator, str] = {
    operator.neg: "-{}",
    operator.pos: "+{}",
    operator.invert: "~{}",
    operator.abs: "abs({})",
}
_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}


def class_of(type_: Any) -> type | None:
    """Return the class of a record, a struct, an LP or a member of an enum."""
    if isinstance(type_, StructType):
        return type_.layout.owner
    return type_.members if isinstance(type_, EnumType) else record_class(type_)


def special_method(type_: Any, name: str) -> FunctionType | None:
    """Return `__name__` if a class has its own, and not that of `tuple`, `int` or `object`."""
    cls = class_of(type_)
    method = getattr(cls, f"__{name}__", None) if cls else None
    if isinstance(method, FunctionType):
        return None if method.__module__ == "enum" else method
    return None


def binary(out: Emitter, op: Operator, a: Value, b: Value, *, in_place: bool = False) -> Value:
    if op in (operator.eq, operator.ne):
        for position, each in enumerate((a, b)):
            if isinstance(each.type, Optional):
                return _equality_with_optional(out, op, [a, b], position)
    a, b = present(out, a), present(out, b)
    if (result := _by_method(out, op, a, b, in_place)) is not None:
        return result
    if is_number(a.type) and is_number(b.type):
        if not (op is operator.matmul or ((op in BITWISE or op in SHIFTS) and _has_float(a, b))):
            return _on_numbers(out, op, a, b)
    elif is_string(a.type) and is_string(b.type):
        if op not in (operator.eq, operator.ne) or UNKNOWN not in (a.known, b.known):
            return strings.evaluate(out, op, a, b)
        both = StringChoice(a.type.texts + b.type.texts)
        hashes = cast(out, a, both), cast(out, b, both)
        return Value(BOOL, out.builder.icmp_signed(SIGNS[op], *hashes))
    elif op is operator.mul and (repeated := _repeated(out, a, b) or _repeated(out, b, a)):
        return repeated
    elif isinstance(a.type, Tuple) and isinstance(b.type, Tuple):
        if op in COMPARISONS:
            return _compare_items(out, op, members(out, a), members(out, b))
        if op is operator.add:
            return make_tuple(out, [*members(out, a), *members(out, b)])
    elif any(isinstance(each.type, BoundedType) for each in (a, b)):
        if op in (operator.add, *COMPARISONS):
            return tuples.combined(out, op, a, b)
    elif foreign.is_foreign(a.type) or foreign.is_foreign(b.type):
        if in_place and isinstance(a.type, Array):
            raise CompileError("tables and constant arrays are read-only")
        return foreign.evaluate(out, f"{{}} {SIGNS[op]} {{}}", [a, b], SIGNS[op])
    elif op in (operator.eq, operator.ne):
        if out.is_checked and all(isinstance(each.type, SequenceType | Tuple) for each in (a, b)):
            raise CompileError(
                f"{a.type} and {b.type} cannot be compared whole; compare their items"
            )
        are_alike = a.type == b.type
        same = is_identical(out, a, b) if are_alike else truth_value(False)
        return same if op is operator.eq else negate(out, same)
    if in_place and issubclass(cls := class_of(a.type) or object, Statistic):
        raise CompileError(f"a {cls.__name__} changes through its add()")
    raise CompileError(f"cannot apply {SIGNS[op]} to {spell(a.type)} and {spell(b.type)}")


def _repeated(out: Emitter, whole: Value, count: Value) -> Value | None:
    if isinstance(whole.type, Tuple) and isinstance(count.known, int):
        return make_tuple(out, members(out, whole) * count.known)
    return None


def _has_float(*operands: Value) -> bool:
    return any(isinstance(operand.type, Float) for operand in operands)


def _on_numbers(out: Emitter, op: Operator, a: Value, b: Value) -> Value:
    if is_narrow(a.type) or is_narrow(b.type):
        return foreign.as_numpy_does(out, op, SIGNS[op], a, b)
    result = arithmetic.binary(out, op, plain(out, a), plain(out, b))
    flags = [each.type for each in (a, b) if issubclass(class_of(each.type) or int, enum.Flag)]
    return Value(flags[0], result.code) if flags and op in BITWISE else result


def _by_method(out: Emitter, op: Operator, a: Value, b: Value, in_place: bool) -> Value | None:
    left, right = class_of(a.type), class_of(b.type)
    if left is None and right is None:
        return None
    name = op.__name__.rstrip("_")
    if in_place and (method := special_method(a.type, f"i{name}")):
        return call(out, method, a, b)
    forward = special_method(a.type, name)
    reflected = special_method(b.type, _MIRRORED.get(name, f"r{name}"))
    if op not in COMPARISONS and left is right:
        reflected = None
    # A subclass on the right goes first. `tuple` and `int` answer before any other class there.
    python = left or (tuple if isinstance(a.type, Tuple) else object)
    is_derived = bool(right and right is not python and issubclass(right, python))
    if is_derived and op not in COMPARISONS and reflected is special_method(a.type, f"r{name}"):
        is_derived = False
    are_tuples = all(isinstance(each.type, Tuple) for each in (a, b))
    if op in COMPARISONS and are_tuples and not (reflected if is_derived else forward):
        return None
    attempts = [(forward, a, b), (reflected, b, a)]
    for method, receiver, other in reversed(attempts) if is_derived else attempts:
        if method is not None:
            result = call(out, method, receiver, other)
            if result.type != CalleeType(NotImplemented):
                return result
    return None


def _equality_with_optional(out: Emitter, op: Operator, pair: list[Value], at: int) -> Value:
    def given(value: Value) -> Value:
        return binary(out, op, pair[0], value) if at else binary(out, op, value, pair[1])

    code, is_valid = (out.builder.extract_value(pair[at].code, part) for part in (0, 1))
    return choose(
        out, is_valid, lambda: given(Value(pair[at].type.held, code)), lambda: given(NONE)
    )


def _compare_items(out: Emitter, op: Operator, left: list[Value], right: list[Value]) -> Value:
    """The first pair of items that differ decides, or else the lengths do."""
    is_equality = op in (operator.eq, operator.ne)
    if not (left and right) or (is_equality and len(left) != len(right)):
        return truth_value(op(len(left), len(right)))
    a, b = left[0], right[0]

    def decided() -> Value:
        return truth_value(op is operator.ne) if is_equality else binary(out, op, a, b)

    same = truth(out, binary(out, operator.eq, a, b))
    return choose(out, same.code, lambda: _compare_items(out, op, left[1:], right[1:]), decided)


def unary(out: Emitter, op: Operator, a: Value) -> Value:
    a, form = present(out, a), UNARY_FORMS[op]
    if method := special_method(a.type, op.__name__):
        return call(out, method, a)
    if is_narrow(a.type):
        return foreign.evaluate(out, f"np.{a.type}({form})", [a], form.format(""), keeps_type=True)
    if foreign.is_foreign(a.type):
        return foreign.evaluate(out, form, [a], form.format(""))
    is_flag = issubclass(class_of(a.type) or int, enum.Flag)
    if not is_number(a.type) or (op is operator.invert and (a.type == FLOAT or is_flag)):
        raise CompileError(f"cannot apply {form.format('')} to {spell(a.type)}")
    return arithmetic.unary(out, op, plain(out, a))


def truth(out: Emitter, a: Value) -> Value:
    if isinstance(a.type, Optional):
        code, is_valid = (out.builder.extract_value(a.code, part) for part in (0, 1))
        held = Value(a.type.held, code)
        return choose(out, is_valid, lambda: truth(out, held), lambda: truth_value(False))
    if isinstance(a.type, StructType) and not special_method(a.type, "bool"):
        is_own = special_method(a.type, "len")
        return truth(out, call(out, is_own, a)) if is_own else truth_value(True)
    if isinstance(a.type, SequenceType):
        return truth(out, call(out, special_method(a.type, "len"), a))
    if isinstance(a.type, StructType) and is_library(special_method(a.type, "bool")):
        return Value(BOOL, out.builder.icmp_unsigned("!=", a.code, a.code.type(None)))
    if method := special_method(a.type, "bool") or special_method(a.type, "len"):
        return truth(out, call(out, method, a))
    if a.known is not UNKNOWN:
        return truth_value(bool(a.known))
    if is_number(a.type):
        return arithmetic.is_nonzero(out, plain(out, a))
    if isinstance(a.type, Tuple):
        return truth_value(len(a.type) > 0)
    if a.type == NONE_TYPE:
        return truth_value(False)
    if is_string(a.type):
        return binary(out, operator.ne, a, constant(out, ""))
    if foreign.is_foreign(a.type):
        return foreign.evaluate(out, "bool({})", [a], "a test")
    raise CompileError(f"{spell(a.type)} is neither true nor false")


def negate(out: Emitter, a: Value) -> Value:
    a = truth(out, a)
    return Value(BOOL, out.builder.not_(a.code)) if a.known is UNKNOWN else truth_value(not a.known)


def is_identical(out: Emitter, a: Value, b: Value) -> Value:
    """`is` has one meaning only for None, bools, members of enums, small ints, and structs."""
    if isinstance(b.type, Optional) and not isinstance(a.type, Optional):
        a, b = b, a
    if isinstance(a.type, Optional):
        code, is_valid = (out.builder.extract_value(a.code, part) for part in (0, 1))
        if b.type == NONE_TYPE:
            return Value(BOOL, out.builder.not_(is_valid))
        held = Value(a.type.held, code)
        return choose(
            out, is_valid, lambda: is_identical(out, held, b), lambda: is_identical(out, NONE, b)
        )
    if NONE_TYPE in (a.type, b.type):
        return truth_value(a.type == b.type)
    if all(isinstance(each.type, CalleeType) and not each.type.receiver for each in (a, b)):
        return truth_value(a.type == b.type)
    are_unique = [
        each.type == BOOL or type(each.type) in (EnumType, StructType, SequenceType, HandlerType)
        for each in (a, b)
    ]
    if all(are_unique):
        if a.type != b.type:
            return truth_value(False)
        return Value(BOOL, out.builder.icmp_unsigned("==", a.code, b.code))
    if a.type == b.type == INT:
        is_equal = out.builder.icmp_unsigned("==", a.code, b.code)
        place = out.builder.sub(a.code, INT.llvm(SHARED_INTS.start))
        is_unshared = out.builder.icmp_unsigned(">=", place, INT.llvm(len(SHARED_INTS)))
        advice = ", but they need not be one object; use == in place of 'is'"
        is_doubtful = out.builder.and_(is_equal, is_unshared)
        out.fail_if(is_doubtful, "ValueError", "both ints are ", a.code, advice)
        return Value(BOOL, is_equal)
    problem = f"'is' has no fixed meaning for {spell(a.type)} and {spell(b.type)}; use =="
    if a.type == INT and are_unique[1]:
        problem += f", or annotate the int as {b.type}"
    raise CompileError(problem)
