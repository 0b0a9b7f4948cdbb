"""Finds the types of a process's locals from the annotations around them, without compiling.

A wrong guess cannot go unseen: the compiler checks each local against its place in the frame.
"""

from __future__ import annotations

import ast
import inspect
import math
from types import FunctionType
from typing import Any, TypeVar, get_type_hints

import numpy as np

from pdes.compiler.constants import as_constant
from pdes.compiler.processes.flow import RESULT
from pdes.compiler.processes.giving import (
    NOTHING,
    OUTCOME,
    WHOLE_NUMBER,
    Outcome,
    giving,
    is_handle,
    stored,
)
from pdes.compiler.processes.inferred import (
    NUMBERS,
    arithmetic_result,
    indexed_item,
    is_bounded,
    is_map,
    loop_item,
    of_annotation,
    of_constant,
    unpacked,
    widest,
)
from pdes.compiler.processes.positions import method_called
from pdes.compiler.source import find_definition, is_library
from pdes.modeling.map import Map, Pairs, Values
from pdes.modeling.processes import handles
from pdes.modeling.processes.handles import Process, Request
from pdes.modeling.processes.marking import generator_of, key_of
from pdes.modeling.processes.members import ProcessMembers
from pdes.modeling.processes.signals import Signal
from pdes.modeling.processes.stores import FilterStore, Store
from pdes.modeling.processes.syntax import UNKNOWN, global_value
from pdes.modeling.schema import facility_in
from pdes.native.record import Record
from pdes.native.struct import annotations_of

_RESULTS: dict[Any, type] = {
    **dict.fromkeys([int, len, math.floor, math.ceil, math.trunc, math.gcd], int),
    **dict.fromkeys([bool, math.isnan, math.isinf, math.isfinite], bool),
    float: float,
}
_MAP_VIEWS: dict[Any, Any] = {Map.keys: Map, Map.values: Values, Map.items: Pairs}
# Types only widen, from bool to int to float, but may have to travel back through a loop.
_MOST_PASSES = 12


class Inference:
    """The types of the locals of one function, whose first parameter may be the LP."""

    def __init__(self, function: FunctionType, cls: type, fields: dict[str, Any]) -> None:
        self.function, self.cls, self.fields = function, cls, fields
        self.types: dict[str, Any] = {}
        self.declared = {k: of_annotation(v) for k, v in _hints(function).items() if k != "return"}
        self.parameters: list[str] = []
        self.callers: tuple[FunctionType, ...] = ()
        self.returned: Any = None

    def learn(self, statements: list[ast.stmt]) -> None:
        for _ in range(_MOST_PASSES):
            before = dict(self.types)
            for statement in statements:
                for node in ast.walk(statement):
                    self.visit(node)
            if self.types == before:
                break

    def visit(self, node: ast.AST) -> None:
        match node:
            case ast.AnnAssign(ast.Name(name), annotation):
                self.declared[name] = of_annotation(self.annotation(annotation))
                self.bind(node.target, node.value and self.of(node.value))
            case ast.Assign(targets, value):
                for target in targets:
                    self.bind(target, self.of(value))
            case ast.NamedExpr(target, value):
                self.bind(target, self.of(value))
            case ast.AugAssign(target, operator, value):
                self.bind(target, self.of(ast.BinOp(target, operator, value)))
            case ast.For(target, over):
                self.bind(target, loop_item(self.of(over)))
            case ast.Return(value) if value:
                self.returned = widest([self.returned, self.of(value)])

    def bind(self, target: ast.expr, found: Any) -> None:
        if isinstance(target, ast.Name):
            self.types[target.id] = widest([self.types.get(target.id), found])
        elif isinstance(target, ast.Attribute) and target.attr.startswith(RESULT):
            self.fields[target.attr] = widest([self.fields.get(target.attr), stored(found)])
        elif isinstance(target, ast.Tuple):
            found = unpacked(found)
            for part, each in zip(target.elts, found if type(found) is tuple else (), strict=False):
                self.bind(part, each)

    def constant(self, node: ast.expr) -> Any:
        value = global_value(node, self.function)
        return None if value is UNKNOWN else value

    def annotation(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Subscript) and isinstance(
            generic := self.constant(node.value), type
        ):
            items = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
            inner = tuple(map(self.annotation, items))
            return generic[inner if len(inner) > 1 else inner[0]]  # type: ignore[index]
        return self.constant(node)

    def local(self, name: str) -> Any:
        declared, found = self.declared.get(name), self.types.get(name)
        is_refined = name not in self.parameters and declared is stored(found)
        return found if is_refined else declared or found

    def of(self, node: ast.expr) -> Any:
        if (value := as_constant(self.constant(node))) is not None:
            return of_constant(value)
        match node:
            case ast.Constant(value):
                return type(value)
            case ast.Name(name):
                return self.local(name)
            case ast.Attribute(holder, name):
                return self.attribute(self.of(holder), name)
            case ast.Compare() | ast.UnaryOp(ast.Not()):
                return bool
            case ast.BinOp(_, ast.Div()):
                return float
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() | ast.BitXor(), right):
                found = widest([self.of(left), self.of(right)])
                return giving(Request, OUTCOME) if is_handle(found) else found
            case ast.BinOp(left, _, right):
                sides = self.of(left), self.of(right)
                return next(filter(is_bounded, sides), None) or arithmetic_result(sides)
            case ast.UnaryOp(_, operand):
                return self.number([operand])
            case ast.BoolOp(_, values):
                return widest(map(self.of, values))
            case ast.IfExp(_, then, otherwise):
                return widest([self.of(then), self.of(otherwise)])
            case ast.Tuple(items):
                starred = (self.of(item.value) for item in items if isinstance(item, ast.Starred))
                return next(filter(is_bounded, starred), None) or tuple(map(self.of, items))
            case ast.Subscript(holder, index):
                if self.of(holder) is Outcome:
                    return self.value(self.of(index))
                whole = unpacked(self.of(holder))
                if type(whole) is tuple and isinstance(index, ast.Constant):
                    return dict(enumerate(whole)).get(index.value)  # type: ignore[arg-type]
                return (
                    whole
                    if isinstance(index, ast.Slice) and is_bounded(whole)
                    else indexed_item(whole)
                )
            case ast.Call():
                return self.call(node)
        return None

    def number(self, operands: list[ast.expr]) -> Any:
        return arithmetic_result([self.of(operand) for operand in operands])

    def attribute(self, holder: Any, name: str) -> Any:
        if not isinstance(holder, type):
            return None
        if is_handle(holder) and name == "value":
            return self.value(holder)
        if holder is int:  # the cause of an interrupt
            holder = handles.Preempted
        fields = self.fields if holder is self.cls else annotations_of(holder)
        if name in fields:
            return of_annotation(fields[name])
        member = inspect.getattr_static(holder, name, None)
        if isinstance(member, property):
            if member is inspect.getattr_static(Store, "items"):
                return holder
            return self.result(member.fget, holder, [holder])
        return None if as_constant(member) is None else of_constant(as_constant(member))

    def source(self, handle: Any) -> Any:
        """Return the annotation or the marker for what a request or process gives, if known.

        A set of types says that it is a number of any of them.
        """
        source = getattr(handle, "_gives", None)
        if isinstance(source, FunctionType):
            return self.fields.get(RESULT + key_of(source))
        if source is None and is_handle(handle) and (options := self.options(handle)):
            if len(options) == 1:
                return options[0]
            if all(option in NUMBERS for option in options):
                return frozenset(options)
        return source

    def options(self, handle: Any) -> list[Any]:
        """Return all that a request or a process of this class can give."""
        if issubclass(handle, Process):
            found = [each for name, each in self.fields.items() if name.startswith(RESULT)]
        else:
            inner = (
                facility_in(each) for name, each in self.fields.items() if "_pdes_" not in name
            )
            found = [
                self.item_of(each[0])
                for each in inner
                if each and issubclass(each[0], Store | Signal)
            ]
        return [each for each in dict.fromkeys(found) if each is not None]

    def item_of(self, holder: Any) -> Any:
        return WHOLE_NUMBER if holder is Signal and _fires_whole_numbers(self) else holder._item

    def value(self, handle: Any) -> Any:
        return self.type_of(self.source(handle))

    def type_of(self, source: Any) -> Any:
        if isinstance(source, frozenset):
            return widest(source)
        return {OUTCOME: Outcome, WHOLE_NUMBER: int, NOTHING: None}.get(
            source, of_annotation(source)
        )

    def request(self, node: Any, holder: Any, method: Any) -> Any:
        """Return the type of a call that may make a request, with what that gives."""
        if method in (ProcessMembers.all_of, ProcessMembers.any_of):
            return giving(Request, OUTCOME)
        if method is Signal.wait:
            return giving(Request, self.item_of(holder))
        if is_store_request(node, holder):
            return giving(Request, holder._item if node.func.attr == "get" else NOTHING)
        if method in (Store.get, FilterStore.get):
            return indexed_item(holder)
        if getattr(method, "__name__", "") == "_private":
            return holder
        is_ours = isinstance(method, FunctionType) and is_library(method)
        return (
            giving(Request, NOTHING)
            if is_ours and _hints(method).get("return") is Request
            else None
        )

    def call(self, node: ast.Call) -> Any:
        callee, given = self.constant(node.func), [self.of(argument) for argument in node.args]
        if callee is None and isinstance(node.func, ast.Attribute):
            holder = self.of(node.func.value)
            method = getattr(holder, node.func.attr, None)
            if is_map(holder) and method in _MAP_VIEWS:
                return _MAP_VIEWS[method][holder._key, holder._item]
            if is_map(holder) and node.func.attr in ("get", "_shown"):
                return indexed_item(holder) if method is Map.get else loop_item(holder)
            return self.request(node, holder, method) or (
                holder
                if method is Record.replace
                else self.result(method, holder, [holder, *given])
            )
        if callee is handles.gathered:
            return giving(Request, OUTCOME)
        if isinstance(callee, type) and issubclass(callee, Record):
            return callee
        if isinstance(callee, FunctionType):
            return self.result(callee, None, given)
        return self.builtin(callee, node.args, given) if callable(callee) else None

    def builtin(self, callee: Any, arguments: list[ast.expr], given: list[Any]) -> Any:
        if callee is range:
            return (int,)
        if callee is enumerate and given:
            return ((int, loop_item(given[0])),)
        if callee in (min, max, abs, pow):
            return self.number(arguments) or (loop_item(given[0]) if len(given) == 1 else None)
        if callee is round:
            return int if len(given) == 1 else self.number(arguments[:1])
        if isinstance(callee, np.ufunc) and float in given:
            return bool if "d->?" in "".join(callee.types) else float
        return _RESULTS.get(callee, float if getattr(callee, "__module__", "") == "math" else None)

    def result(self, function: Any, holder: Any, given: list[Any]) -> Any:
        """Return what a function gives: by its annotation, or else by its `return` statements."""
        if not isinstance(function, FunctionType) or function in self.callers:
            return None
        if method := generator_of(function):
            return giving(Process, method)
        if hint := _hints(function).get("return"):
            return indexed_item(holder) if isinstance(hint, TypeVar) else of_annotation(hint)
        inner = Inference(function, self.cls, self.fields)
        inner.callers = (*self.callers, function)
        inner.types = dict(zip(inspect.signature(function).parameters, given, strict=False))
        inner.learn(find_definition(function).body)
        return inner.returned


def is_store_request(node: Any, holder: Any) -> bool:
    """Tell whether a store's put or get is waited for. See `positions.mark_requests`."""
    if not (isinstance(holder, type) and issubclass(holder, Store)):
        return False
    return hasattr(node, "may_be_joined") and not (node.may_be_joined and holder._item is Process)


def _fires_whole_numbers(outer: Inference) -> bool:
    """Tell whether all that a class's own methods give to `fire` is known to be an int."""
    members = (member for base in outer.cls.__mro__ for member in vars(base).values())
    for member in members:
        function = generator_of(member) or member
        if isinstance(function, FunctionType) and "fire" in function.__code__.co_names:
            if function in outer.callers:
                continue
            inner = Inference(function, outer.cls, outer.fields)
            inner.callers = (*outer.callers, function)
            inner.declared[function.__code__.co_varnames[0]] = outer.cls
            inner.learn([tree := find_definition(function)])
            calls = [node for node in ast.walk(tree) if method_called(node) == "fire"]
            given = [a for c in calls for a in (*c.args, *(k.value for k in c.keywords))]  # type: ignore[attr-defined]
            if any(inner.of(value) in (float, None) for value in given):
                return False
    return True


def _hints(function: FunctionType) -> dict[str, Any]:
    try:
        return get_type_hints(function, include_extras=True)
    except NameError:
        return {}
