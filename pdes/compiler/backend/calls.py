"""Calls to plain functions, methods, primitives and record constructors."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from pdes.compiler.backend import messages
from pdes.compiler.backend.code import I64
from pdes.compiler.backend.constants import constant, plan_constant
from pdes.compiler.backend.intrinsics import INTRINSICS
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.scope import current_scope
from pdes.compiler.backend.storage import require, type_of
from pdes.compiler.backend.types import (
    CalleeType,
    ClassType,
    HandlerType,
    StructType,
    Tuple,
    record_class,
)
from pdes.compiler.backend.values import NOTHING, Value, apply
from pdes.compiler.constants import require_plain_record
from pdes.compiler.references import Convert, HandlerName, Inherited, Raise, Refused, Template
from pdes.compiler.source import is_from, is_library
from pdes.errors import CompileError, unknown
from pdes.native import kinds
from pdes.native.record import Record
from pdes.native.struct import Struct, kind_of, layout_of

Arguments = tuple[Any, ...]
Keywords = dict[str, Any]


def reference_value(out: Emitter, reference: Any) -> Value:
    """Return the value of one of a source's references."""
    if isinstance(reference, Refused):
        raise CompileError(reference.problem)
    if isinstance(reference, HandlerName):
        return _handler(reference)
    if isinstance(reference, type) and issubclass(reference, Struct):
        return Value(ClassType(layout_of(reference)), NOTHING)
    if reference is None or isinstance(reference, int | float | str | tuple | np.ndarray):
        return constant(out, reference)
    return Value(CalleeType(reference), NOTHING)


def _handler(name: HandlerName) -> Value:
    slot = current_scope().slots[name.owner, name.name]
    return Value(HandlerType(tuple(kind for _, kind in slot.parameters)), I64(slot.number))


def is_ours(target: Any) -> bool:
    """Tell whether `call` can compile a call of it. The others are Python's and NumPy's own."""
    if isinstance(target, FunctionType):
        return not is_from(target, "numpy")
    is_record = isinstance(target, type) and issubclass(target, Record)
    return is_record or isinstance(target, Convert | Inherited | Raise | Template)


def call(out: Emitter, target: Any, /, *given: Value, **named: Value) -> Value:
    keywords = {name: value.type for name, value in named.items()}
    plan = plan_call(target, tuple(value.type for value in given), keywords)
    return apply(out, plan, *given, *named.values())


def plan_call(target: Any, arguments: Arguments, keywords: Keywords) -> Plan:
    if isinstance(target, Template):
        return messages.plan_template(target.pieces, arguments)
    if isinstance(target, Raise):
        return messages.plan_raise(target.exception, arguments)
    if isinstance(target, Convert):
        kind, (given,) = target.kind, arguments
        require(kind, given, "this variable")
        return Plan(type_of(kind), lambda out, value: out.convert(value, given, kind))
    if isinstance(target, Inherited):
        target = _inherited(target, arguments[0])
    if target is Record.replace:
        return _plan_replace(arguments, keywords)
    if isinstance(target, type) and issubclass(target, Record):
        require_plain_record(target)
        return _bound(target, target._signature, arguments, keywords, _constructor(target))
    target = target.__dict__.get("_compiled_as", target)
    if "_primitive" in target.__dict__:
        planner = INTRINSICS[target.__name__]
    else:
        planner = lambda *given: current_scope().plan_function(target, given)  # noqa: E731
    return _bound(target, _parameters_of(target), arguments, keywords, planner)


@functools.lru_cache(maxsize=1024)
def _library_parameters(function: FunctionType) -> inspect.Signature:
    return inspect.signature(function)


def _parameters_of(function: FunctionType) -> inspect.Signature:
    """A decorator's wrapper has parameters of its own, whatever it claims."""
    if is_library(function):
        return _library_parameters(function)
    bare = FunctionType(function.__code__, {}, None, function.__defaults__, function.__closure__)
    bare.__kwdefaults__ = function.__kwdefaults__
    return inspect.signature(bare)


def _inherited(method: Inherited, receiver: Any) -> Any:
    order = (record_class(receiver) or receiver.layout.owner).__mro__
    for base in order[order.index(method.owner) + 1 :]:
        if isinstance(function := vars(base).get(method.name), FunctionType):
            return function
    raise CompileError(f"no base of {method.owner.__name__} has a method {method.name!r}")


def _bound(
    target: Any,
    parameters: inspect.Signature,
    arguments: Arguments,
    keywords: Keywords,
    planner: Callable[..., Plan],
) -> Plan:
    """Match operands to parameters as Python would, and plan with one type for each parameter."""
    given = [*arguments, *keywords.values()]
    positions = {name: len(arguments) + index for index, name in enumerate(keywords)}
    try:
        chosen = parameters.bind(*range(len(arguments)), **positions).arguments
    except TypeError as error:
        raise CompileError(f"{target.__name__}(): {error}") from None
    inputs = []
    for name, parameter in parameters.parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            inputs.append(_packed([_operand(given, at) for at in chosen.get(name, ())]))
        elif name in chosen:
            inputs.append(_operand(given, chosen[name]))
        else:
            inputs.append(plan_constant(parameter.default, f"the default of {name!r}"))
    plan = planner(*(part.result for part in inputs))

    def emit(out: Emitter, *operands: Any) -> Any:
        return plan.emit(out, *(part.emit(out, *operands) for part in inputs))

    return Plan(plan.result, emit)


def _operand(given: list[Any], position: int) -> Plan:
    type_ = given[position]
    if isinstance(type_, CalleeType) and isinstance(type_.receiver, StructType):
        # `self.depart` as an argument means the same as `Station.depart`.
        name = HandlerName(type_.receiver.layout.owner, type_.target.__name__)
        if (name.owner, name.name) in current_scope().slots:
            handler = _handler(name)
            return Plan(handler.type, lambda out, *_: handler.code)
    return Plan(type_, lambda out, *operands: operands[position])


def _packed(parts: list[Plan]) -> Plan:
    packed = Tuple([part.result for part in parts])

    def emit(out: Emitter, *operands: Any) -> Any:
        values = [part.emit(out, *operands) for part in parts]
        return out.aggregate(packed, values)

    return Plan(packed, emit)


def _constructor(record: type[Record]) -> Callable[..., Plan]:
    kind = kind_of(record)
    assert isinstance(kind, kinds.Value)
    members = kind.members

    def planner(*given: Any) -> Plan:
        for (name, member), type_ in zip(members, given, strict=True):
            require(member, type_, f"{kind}.{name}")

        def emit(out: Emitter, *operands: Any) -> Any:
            triples = zip(operands, given, members, strict=True)
            values = [out.convert(value, type_, member) for value, type_, (_, member) in triples]
            return out.aggregate(type_of(kind), values)

        return Plan(type_of(kind), emit)

    return planner


def _plan_replace(arguments: Arguments, changes: Keywords) -> Plan:
    record = record_class(arguments[0])
    assert record is not None
    if len(arguments) > 1:
        raise CompileError("replace() takes only named fields, as in job.replace(hops=0)")
    for name in changes:
        if name not in record._fields:
            raise CompileError(unknown(f"field of {record.__name__}", name, record._fields))
    members = dict(zip(record._fields, arguments[0], strict=True)) | changes
    plan = _constructor(record)(*members.values())

    def emit(out: Emitter, original: Any, *values: Any) -> Any:
        kept = {name: out.builder.extract_value(original, at) for at, name in enumerate(members)}
        return plan.emit(out, *(kept | dict(zip(changes, values, strict=True))).values())

    return Plan(plan.result, emit)
