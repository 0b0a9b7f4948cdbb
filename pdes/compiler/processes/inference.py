"""Finds the types of a process's locals from the annotations around them, without compiling.

A type is a class, a tuple of types, or None while it is unknown. A wrong guess cannot go unseen:
the compiler checks each local against its place in the frame.
"""

from __future__ import annotations

import ast
import inspect
import math
from collections.abc import Iterable
from types import FunctionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from pdes.compiler.processes.flow import RESULT
from pdes.compiler.source import as_constant, find_definition
from pdes.modeling.processes.marking import generator_of
from pdes.modeling.processes.members import Process
from pdes.modeling.processes.syntax import UNKNOWN, global_value
from pdes.modeling.table import Table
from pdes.native.kinds import Scalar
from pdes.native.record import Record
from pdes.native.struct import annotations_of, kind_of

_NUMBERS = (bool, int, float)
_RESULTS: dict[Any, type] = {
    **dict.fromkeys([int, len, math.floor, math.ceil, math.trunc, math.gcd], int),
    **dict.fromkeys([bool, math.isnan, math.isinf, math.isfinite], bool),
    float: float,
}
# Types only widen, from bool to int to float, but may have to travel back through a loop.
_MOST_PASSES = 12


def widest(types: Iterable[Any]) -> Any:
    """Return the type that holds all the known ones, or the first if none does."""
    known = [each for each in types if each is not None]
    if known and all(each in _NUMBERS for each in known):
        return max(known, key=_NUMBERS.index)
    return known[0] if known else None


class Inference:
    """The types of the locals of one function, whose first parameter may be the LP."""

    def __init__(self, function: FunctionType, cls: type, fields: dict[str, Any]) -> None:
        self.function, self.cls, self.fields = function, cls, fields
        self.types: dict[str, Any] = {}
        self.declared = {k: _plain(v) for k, v in _hints(function).items() if k != "return"}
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
                self.declared[name] = _plain(self.constant(annotation))
            case ast.Assign(targets, value):
                for target in targets:
                    self.bind(target, self.of(value))
            case ast.NamedExpr(target, value):
                self.bind(target, self.of(value))
            case ast.AugAssign(target, operator, value):
                self.bind(target, self.of(ast.BinOp(target, operator, value)))
            case ast.For(target, over):
                self.bind(target, _item(self.of(over)))
            case ast.Return(value) if value:
                self.returned = widest([self.returned, self.of(value)])

    def bind(self, target: ast.expr, found: Any) -> None:
        if isinstance(target, ast.Name):
            self.types[target.id] = widest([self.types.get(target.id), found])
        elif isinstance(target, ast.Attribute) and target.attr.startswith(RESULT):
            self.fields[target.attr] = widest([self.fields.get(target.attr), found])
        elif isinstance(target, ast.Tuple):
            found = _unpacked(found)
            for part, each in zip(target.elts, found if type(found) is tuple else (), strict=False):
                self.bind(part, each)

    def constant(self, node: ast.expr) -> Any:
        value = global_value(node, self.function)
        return None if value is UNKNOWN else value

    def local(self, name: str) -> Any:
        return self.declared.get(name) or self.types.get(name)

    def of(self, node: ast.expr) -> Any:
        if (value := as_constant(self.constant(node))) is not None:
            return _type_of(value)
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
                return widest([self.of(left), self.of(right)])
            case ast.BinOp(left, _, right):
                return self.number([left, right])
            case ast.UnaryOp(_, operand):
                return self.number([operand])
            case ast.BoolOp(_, values):
                return widest(map(self.of, values))
            case ast.IfExp(_, then, otherwise):
                return widest([self.of(then), self.of(otherwise)])
            case ast.Tuple(items):
                return tuple(map(self.of, items))
            case ast.Subscript(holder, index):
                whole = _unpacked(self.of(holder))
                if type(whole) is tuple and isinstance(index, ast.Constant):
                    return dict(enumerate(whole)).get(index.value)  # type: ignore[arg-type]
                return _item(whole)
            case ast.Call():
                return self.call(node)
        return None

    def number(self, operands: list[ast.expr]) -> Any:
        found = [self.of(operand) for operand in operands]
        if float in found:
            return float
        return int if all(each in _NUMBERS for each in found) else None

    def attribute(self, holder: Any, name: str) -> Any:
        if not isinstance(holder, type):
            return None
        fields = self.fields if holder is self.cls else annotations_of(holder)
        if name in fields:
            return _plain(fields[name])
        member = inspect.getattr_static(holder, name, None)
        if isinstance(member, property):
            return self.result(member.fget, holder, [holder])
        return None if as_constant(member) is None else _type_of(as_constant(member))

    def call(self, node: ast.Call) -> Any:
        callee, given = self.constant(node.func), [self.of(argument) for argument in node.args]
        if callee is None and isinstance(node.func, ast.Attribute):
            holder = self.of(node.func.value)
            method = getattr(holder, node.func.attr, None)
            return (
                holder
                if method is Record.replace
                else self.result(method, holder, [holder, *given])
            )
        if isinstance(callee, type) and issubclass(callee, Record):
            return callee
        if isinstance(callee, FunctionType):
            return self.result(callee, None, given)
        return self.builtin(callee, node.args, given) if callable(callee) else None

    def builtin(self, callee: Any, arguments: list[ast.expr], given: list[Any]) -> Any:
        if callee is range:
            return (int,)
        if callee is enumerate and given:
            return ((int, _item(given[0])),)
        if callee in (min, max, abs, pow):
            return self.number(arguments) or (_item(given[0]) if len(given) == 1 else None)
        if callee is round:
            return int if len(given) == 1 else self.number(arguments[:1])
        if isinstance(callee, np.ufunc) and float in given:
            return bool if "d->?" in "".join(callee.types) else float
        return _RESULTS.get(callee, float if getattr(callee, "__module__", "") == "math" else None)

    def result(self, function: Any, holder: Any, given: list[Any]) -> Any:
        """Return what a function gives: by its annotation, or else by its `return` statements."""
        if not isinstance(function, FunctionType) or function in self.callers:
            return None
        if generator_of(function):
            return Process
        if hint := _hints(function).get("return"):
            return _item(holder) if isinstance(hint, TypeVar) else _plain(hint)
        inner = Inference(function, self.cls, self.fields)
        inner.callers = (*self.callers, function)
        inner.types = dict(zip(inspect.signature(function).parameters, given, strict=False))
        inner.learn(find_definition(function).body)
        return inner.returned


def _hints(function: FunctionType) -> dict[str, Any]:
    try:
        return get_type_hints(function)
    except NameError:
        return {}


def _plain(annotation: Any) -> Any:
    if get_origin(annotation) is tuple:
        return tuple(map(_plain, get_args(annotation)))
    kind = kind_of(annotation)
    return kind.python if isinstance(kind, Scalar) and not kind.enum else annotation


def _type_of(constant: Any) -> Any:
    if isinstance(constant, np.ndarray):
        return ({"b": bool, "f": float}.get(constant.dtype.kind, int),)
    return tuple(map(_type_of, constant)) if type(constant) is tuple else type(constant)


def _unpacked(found: Any) -> Any:
    is_record = isinstance(found, type) and issubclass(found, Record)
    return tuple(map(_plain, annotations_of(found).values())) if is_record else found


def _item(whole: Any) -> Any:
    if whole in _NUMBERS:  # a row of a table, whose dimensions are not known yet
        return whole
    if type(whole) is tuple:
        return widest(whole)
    return _plain(
        get_args(whole)[0] if get_origin(whole) is Table else getattr(whole, "_item", None)
    )
