"""Calls of Python's built-in functions, and of `math`, `operator` and NumPy."""

from __future__ import annotations

import contextlib
import enum
import functools
import inspect
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pdes.compiler.backend import (
    exact,
    foreign,
    iteration,
    mathematics,
    operators,
    strings,
    subscripts,
)
from pdes.compiler.backend.arithmetic import COMPARISONS
from pdes.compiler.backend.calls import call
from pdes.compiler.backend.code import I64, TRUE
from pdes.compiler.backend.constants import truth_value
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.storage import spell
from pdes.compiler.backend.types import (
    BOOL,
    COMPLEX,
    FLOAT,
    INT,
    IS_INT,
    MIXED,
    NONE_TYPE,
    RANGE,
    Array,
    BoundedType,
    CalleeType,
    EnumType,
    LimitsType,
    Optional,
    SliceType,
    StructType,
    Tuple,
    is_number,
    is_string,
)
from pdes.compiler.backend.values import (
    NONE,
    NOTHING,
    Value,
    choose,
    integer,
    is_narrow,
    make_tuple,
    members,
    present,
)
from pdes.errors import CompileError
from pdes.native.tuples import slice_indices

# Numba's versions of these allocate.
_EXTREMES: dict[Any, Any] = {
    **dict.fromkeys((np.min, np.amin), operator.lt),
    **dict.fromkeys((np.max, np.amax), operator.gt),
}


def call_builtin(out: Emitter, callee: Value, given: list[Value], named: dict[str, Value]) -> Value:
    function = callee.type.target
    name = getattr(function, "__name__", str(function))
    if isinstance(function, enum.EnumType) and len(given) == 1 and not named:
        return _member_of(out, function, *given)
    if function in (np.finfo, np.iinfo) and len(given) == 1:
        with contextlib.suppress(AttributeError, TypeError, ValueError):
            return Value(LimitsType(function(given[0].type.target)), NOTHING)
    if function in _EXTREMES and [type(each.type) for each in given] == [Array] and not named:
        return call(out, exact.extreme, *given, Value(CalleeType(_EXTREMES[function]), NOTHING))
    if function not in _FUNCTIONS:
        is_cast = isinstance(function, type) and issubclass(function, np.number)
        if is_cast and issubclass(function, np.integer):
            # As `int` does, these fail for NaN and infinity.
            given = [each if is_narrow(each.type) else _FUNCTIONS[int](out, each) for each in given]
        if function is np.power and len(given) == 2:
            _require_whole_power(out, *given)
        form = f"{{}}({_argument_form(given, named)})"
        operands = [callee, *given, *named.values()]
        return foreign.evaluate(out, form, operands, name, keeps_type=is_cast)
    try:
        _signature(_FUNCTIONS[function]).bind(out, *given, **named)
    except TypeError:
        raise CompileError(f"cannot compile {name} with these arguments") from None
    return _FUNCTIONS[function](out, *given, **named)


def call_method(
    out: Emitter, holder: Value, name: str, given: list[Value], named: dict[str, Value]
) -> Value:
    """Call a method of a string, a number, a plain tuple, a slice or a table."""
    if isinstance(holder.type, SliceType) and name == "indices" and len(given) == 1 and not named:
        length = Value(INT, integer(out, given[0], "a length"))
        return call(out, slice_indices, length, *subscripts.bounds_of(out, holder))
    if is_string(holder.type) and not named and hasattr(str, name):
        return strings.evaluate(out, getattr(str, name), holder, *given)
    if isinstance(holder.type, Array) and name in ("min", "max"):
        function = Value(CalleeType(getattr(np, name)), NOTHING)
        return call_builtin(out, function, [holder, *given], named)
    form = f"{{}}.{name}({_argument_form(given, named)})"
    return foreign.evaluate(out, form, [holder, *given, *named.values()], name)


def _argument_form(given: list[Value], named: dict[str, Value]) -> str:
    return ", ".join(["{}"] * len(given) + [f"{name}={{}}" for name in named])


_signature = functools.cache(inspect.signature)


def _require_whole_power(out: Emitter, base: Value, exponent: Value) -> None:
    """NumPy refuses a negative power of an int, where Numba gives 0."""
    if base.type in (INT, BOOL) and exponent.type == INT:
        is_negative = out.builder.icmp_signed("<", exponent.code, I64(0))
        out.fail_if(is_negative, "ValueError", "np.power takes no negative power of an int; use **")


def _member_of(out: Emitter, members: Any, number: Value) -> Value:
    code = integer(out, number, f"a {members.__name__}")
    differences = [out.builder.icmp_signed("!=", code, I64(int(each))) for each in members]
    is_none = functools.reduce(out.builder.and_, differences, TRUE)
    out.fail_if(is_none, "ValueError", code, f" is not a valid {members.__name__}")
    return Value(EnumType(members), code)


def _length(out: Emitter, whole: Value, /) -> Value:
    if whole.type == RANGE:
        return Value(INT, iteration.range_parts(out, whole)[2])
    return subscripts.length(out, whole)


def _divmod(out: Emitter, a: Value, b: Value, /) -> Value:
    if method := operators.special_method(a.type, "divmod"):
        return call(out, method, a, b)
    if not (is_number(present(out, a).type) and is_number(present(out, b).type)):
        raise CompileError(f"cannot apply divmod to {spell(a.type)} and {spell(b.type)}")
    parts = [operators.binary(out, op, a, b) for op in (operator.floordiv, operator.mod)]
    return make_tuple(out, parts)


def _tuple(out: Emitter, whole: Value, /) -> Value:
    if isinstance(whole.type, BoundedType):
        return whole
    if not isinstance(whole.type, Tuple):
        raise CompileError(f"cannot make a tuple from {spell(whole.type)}")
    return make_tuple(out, members(out, whole))


def _is_instance(out: Emitter, value: Value, classes: Value, /) -> Value:
    named: list[Any] = list(classes.type) if isinstance(classes.type, Tuple) else [classes.type]
    if not all(isinstance(each, CalleeType) and isinstance(each.target, type) for each in named):
        raise CompileError("isinstance takes a class, or a tuple of classes")
    wanted = tuple(each.target for each in named)
    if value.type == MIXED:
        is_int = out.builder.extract_value(value.code, IS_INT)
        answers = [truth_value(issubclass(cls, wanted)).code for cls in (int, float)]
        return Value(BOOL, out.builder.select(is_int, *answers))
    if isinstance(value.type, Optional):
        code, is_valid = (out.builder.extract_value(value.code, part) for part in (0, 1))
        held = Value(value.type.held, code)
        return choose(
            out,
            is_valid,
            lambda: _is_instance(out, held, classes),
            lambda: _is_instance(out, NONE, classes),
        )
    return truth_value(issubclass(_python_class(value.type), wanted))


def _type(out: Emitter, value: Value, /) -> Value:
    cls = _python_class(value.type)
    if cls is object or value.type == MIXED or isinstance(value.type, StructType):
        raise CompileError(f"cannot compile type for {spell(value.type)}; use isinstance")
    return Value(CalleeType(cls), NOTHING)


def _python_class(type_: Any) -> type:
    if isinstance(type_, BoundedType):
        return tuple
    if cls := operators.class_of(type_):
        return cls
    if is_narrow(type_):
        return getattr(np, str(type_))  # type: ignore[no-any-return]
    if is_string(type_):
        return str
    if isinstance(type_, Tuple | Array):
        return tuple if isinstance(type_, Tuple) else np.ndarray
    if isinstance(type_, SliceType):
        return slice
    simple = {BOOL: bool, FLOAT: float, COMPLEX: complex, NONE_TYPE: type(None), RANGE: range}
    return simple.get(type_, int if is_number(type_) else object)


def _binary(op: Any) -> Callable[..., Value]:
    return lambda out, a, b, /: operators.binary(out, op, a, b)


def _in_place(op: Any) -> Callable[..., Value]:
    return lambda out, a, b, /: operators.binary(out, op, a, b, in_place=True)


def _unary(op: Any) -> Callable[..., Value]:
    return lambda out, a, /: operators.unary(out, op, a)


_FUNCTIONS: dict[Any, Callable[..., Value]] = {
    **mathematics.FUNCTIONS,
    **{op: _binary(op) for op in operators.SIGNS},
    **{op: _unary(op) for op in operators.UNARY_FORMS},
    **{
        getattr(operator, f"i{op.__name__.rstrip('_')}"): _in_place(op)
        for op in operators.SIGNS
        if op not in COMPARISONS
    },
    operator.is_: lambda out, a, b, /: operators.is_identical(out, a, b),
    operator.is_not: lambda out, a, b, /: operators.negate(out, operators.is_identical(out, a, b)),
    operator.index: lambda out, a, /: Value(INT, integer(out, a, "the argument of index")),
    type: _type,
    abs: _unary(operator.abs),
    pow: _binary(operator.pow),
    divmod: _divmod,
    bool: lambda out, a=NONE, /: operators.truth(out, a),
    operator.truth: lambda out, a, /: operators.truth(out, a),
    operator.not_: lambda out, a, /: operators.negate(out, a),
    operator.getitem: lambda out, whole, index, /: subscripts.get_item(
        out, whole, subscripts.as_index(out, index)
    ),
    slice: subscripts.make_slice,
    len: _length,
    tuple: _tuple,
    isinstance: _is_instance,
    range: iteration.make_range,
    enumerate: iteration.enumerated,
    zip: iteration.zipped,
    np.ndindex: iteration.grid_indices,
    np.ndenumerate: iteration.grid_items,
    iter: lambda out, whole, /: iteration.as_value(iteration.iterator(out, whole)),
    reversed: lambda out, whole, /: iteration.as_value(
        iteration.iterator(out, whole, backward=True)
    ),
}
