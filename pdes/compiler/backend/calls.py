"""Calls to plain functions, methods, primitives and record constructors."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from numba.core import types
from numba.core.imputils import lower_constant
from numba.core.typing.templates import signature
from numba.core.typing.typeof import Purpose, typeof, typeof_impl
from numba.extending import models, register_model

from pdes.compiler.backend import messages
from pdes.compiler.backend.intrinsics import INTRINSICS
from pdes.compiler.backend.plans import Emitter, Plan
from pdes.compiler.backend.scope import current_scope
from pdes.compiler.backend.types import (
    I64,
    ClassType,
    HandlerType,
    StructType,
    numba_type,
    record_class,
    require,
)
from pdes.compiler.source import HandlerName, Inherited, Raise, Template, as_constant
from pdes.errors import CompileError, unknown
from pdes.native import kinds
from pdes.native.record import Record
from pdes.native.struct import Struct, kind_of, layout_of

Arguments = tuple[Any, ...]
Keywords = dict[str, Any]


class CalleeType(types.Callable):
    """Something to call. A bound method's value is its receiver; other callees have none."""

    def __init__(self, target: Any, receiver: Any = None) -> None:
        self.target, self.receiver = target, receiver
        super().__init__(f"function {getattr(target, '__name__', target)}")

    @property
    def key(self) -> Any:
        return self.target, self.receiver

    def plan(self, arguments: Arguments, keywords: Keywords) -> Plan:
        """Plan a call. Its operands are the receiver, if any, the arguments, then the keywords."""
        bound = () if self.receiver is None else (self.receiver,)
        return plan_call(self.target, bound + tuple(arguments), dict(keywords))

    def get_call_type(self, context: Any, arguments: Arguments, keywords: Keywords) -> Any:
        given = tuple(_plain(argument) for argument in arguments)
        named = {name: _plain(argument) for name, argument in dict(keywords).items()}
        return signature(self.plan(given, named).result, *given, *named.values())

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, _: Any) -> Any:
        return self


@register_model(CalleeType)
class _CalleeModel(models.ProxyModel):
    def __init__(self, manager: Any, callee: CalleeType) -> None:
        super().__init__(manager, callee)
        self._proxied_model = manager.lookup(callee.receiver or types.none)


def _plain(numba: Any) -> Any:
    """Forget a number's literal value, so that one compilation serves every call."""
    return numba if isinstance(numba, types.StringLiteral) else types.unliteral(numba)


@dataclass(frozen=True)
class _Constant:
    """A global that Numba types by `_numba_type_`."""

    _numba_type_: Any
    number: int = 0


def numba_global(reference: Any) -> Any:
    """Return what Numba should find under the name of one of a source's references."""
    if isinstance(reference, HandlerName):
        slot = current_scope().slots[reference.owner, reference.name]
        return _Constant(HandlerType(tuple(kind for _, kind in slot.parameters)), slot.number)
    if isinstance(reference, type) and issubclass(reference, Struct):
        return _Constant(ClassType(layout_of(reference)))
    is_record = isinstance(reference, type) and issubclass(reference, Record)
    is_ours = isinstance(reference, FunctionType) and not _from_numpy(reference)
    if is_record or is_ours or isinstance(reference, Inherited | Raise | Template):
        return _Constant(CalleeType(reference))
    return reference


def _from_numpy(function: FunctionType) -> bool:
    return function.__module__.partition(".")[0] == "numpy"


@lower_constant(CalleeType)
@lower_constant(ClassType)
def _no_value(context: Any, builder: Any, numba: Any, constant: _Constant) -> Any:
    return context.get_dummy_value()


@lower_constant(HandlerType)
def _slot_number(context: Any, builder: Any, numba: Any, constant: _Constant) -> Any:
    return I64(constant.number)


@typeof_impl.register(Record)
def _record_type(record: Record, _: Any) -> Any:
    kind = kind_of(type(record))
    assert kind is not None
    return numba_type(kind)


def plan_constant(value: Any, what: str) -> Plan:
    constant = as_constant(value)
    if constant is None and value is not None:
        kind = type(value).__name__
        advice = f"; declare a field as 'name: pdes.{kind}'" if isinstance(value, Struct) else ""
        raise CompileError(f"{what} is a {kind}, which handlers cannot use{advice}")
    numba = typeof(constant, Purpose.constant)
    return Plan(
        numba, lambda out, *_: out.context.get_constant_generic(out.builder, numba, constant)
    )


def plan_call(target: Any, arguments: Arguments, keywords: Keywords) -> Plan:
    if isinstance(target, Template):
        return messages.plan_template(target.pieces, arguments)
    if isinstance(target, Raise):
        return messages.plan_raise(target.exception, arguments)
    if isinstance(target, Inherited):
        target = _inherited(target, arguments[0])
    if target is Record.replace:
        return _plan_replace(arguments, keywords)
    if isinstance(target, type) and issubclass(target, Record):
        return _bound(target, target._signature, arguments, keywords, _constructor(target))
    target = target.__dict__.get("_compiled_as", target)
    if "_primitive" in target.__dict__:
        planner = INTRINSICS[target.__name__]
    else:
        planner = lambda *given: current_scope().plan_function(target, given)  # noqa: E731
    return _bound(target, inspect.signature(target), arguments, keywords, planner)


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
    numba = given[position]
    if isinstance(numba, CalleeType) and isinstance(numba.receiver, StructType):
        # `self.depart` as an argument means the same as `Station.depart`.
        name = HandlerName(numba.receiver.layout.owner, numba.target.__name__)
        if (name.owner, name.name) in current_scope().slots:
            handler = numba_global(name)
            return Plan(handler._numba_type_, lambda out, *_: I64(handler.number))
    return Plan(numba, lambda out, *operands: operands[position])


def _packed(parts: list[Plan]) -> Plan:
    packed = types.BaseTuple.from_types([part.result for part in parts])

    def emit(out: Emitter, *operands: Any) -> Any:
        values = [part.emit(out, *operands) for part in parts]
        return out.context.make_tuple(out.builder, packed, values)

    return Plan(packed, emit)


def _constructor(record: type[Record]) -> Callable[..., Plan]:
    kind = kind_of(record)
    assert isinstance(kind, kinds.Value)
    members = kind.members

    def planner(*given: Any) -> Plan:
        for (name, member), numba in zip(members, given, strict=True):
            require(member, numba, f"{kind}.{name}")

        def emit(out: Emitter, *operands: Any) -> Any:
            triples = zip(operands, given, members, strict=True)
            values = [out.convert(value, numba, member) for value, numba, (_, member) in triples]
            return out.context.make_tuple(out.builder, numba_type(kind), values)

        return Plan(numba_type(kind), emit)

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
