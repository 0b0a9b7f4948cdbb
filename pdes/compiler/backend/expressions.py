"""Compiles expressions and the targets of assignments, in Python's order of evaluation."""

from __future__ import annotations

import ast
import functools
import operator
from typing import Any

from pdes.compiler.backend import attributes, builtins, operators, subscripts
from pdes.compiler.backend.calls import call, is_ours, reference_value
from pdes.compiler.backend.constants import constant
from pdes.compiler.backend.flow import Edge, Flow
from pdes.compiler.backend.iteration import is_linked
from pdes.compiler.backend.reductions import Reduction
from pdes.compiler.backend.storage import spell
from pdes.compiler.backend.subscripts import Index, Slice
from pdes.compiler.backend.types import Array, BoundedType, CalleeType, SequenceType, Tuple
from pdes.compiler.backend.values import NONE, NOTHING, Value, make_tuple, members, present
from pdes.compiler.references import Raise, Template
from pdes.compiler.resolver import REDUCTIONS
from pdes.compiler.source import Source, is_library
from pdes.errors import CompileError
from pdes.modeling.lp import LP

OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.MatMult: operator.matmul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
}
# A hidden variable that carries an expression's value to where its paths join.
_CARRIED = "this.value"


def _is_span(index: ast.expr) -> bool:
    return isinstance(index, ast.Slice) or (isinstance(index, ast.Constant) and index.value is ...)


class Expressions:
    def __init__(self, source: Source, flow: Flow) -> None:
        self.source, self.flow, self.out = source, flow, flow.out
        self.line = source.tree.lineno

    def move_to(self, line: int) -> None:
        self.line = line
        if self.out.is_checked:
            self.out.site = f"{self.source.filename}:{line}"

    def value(self, node: ast.expr) -> Value:
        """If this fails, `line` is that of the innermost expression."""
        outer = self.line
        if node.lineno != outer:
            self.move_to(node.lineno)
        method = getattr(self, f"on_{type(node).__name__}", None)
        if method is None:
            raise CompileError("cannot compile this kind of expression here")
        result: Value = method(node)
        if self.line != outer:
            self.move_to(outer)
        return result

    def values(self, nodes: list[ast.expr]) -> list[Value]:
        found = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                found += self.unpacked(self.value(node.value))
            else:
                found.append(self.value(node))
        return found

    def test(self, node: ast.expr) -> tuple[list[Edge], list[Edge]]:
        """Return the paths on which an expression is true, and false."""
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            true, false = self.test(node.operand)
            return false, true
        if not isinstance(node, ast.BoolOp):
            return self.flow.fork(operators.truth(self.out, self.value(node)))
        is_and, decided, undecided = isinstance(node.op, ast.And), list[Edge](), self.flow.end()
        for part in node.values:
            if self.flow.join(undecided):
                true, false = self.test(part)
                undecided = true if is_and else false
                decided += false if is_and else true
        return (undecided, decided) if is_and else (decided, undecided)

    def on_Constant(self, node: ast.Constant) -> Value:
        if node.value is ...:
            return Value(CalleeType(...), NOTHING)
        return constant(self.out, node.value)

    def on_Name(self, node: ast.Name) -> Value:
        if node.id in self.source.references:
            return reference_value(self.out, self.source.references[node.id])
        return self.flow.read(node.id)

    def on_NamedExpr(self, node: ast.NamedExpr) -> Value:
        value = self.value(node.value)
        self.assign(node.target, value)
        return value

    def on_Tuple(self, node: ast.Tuple) -> Value:
        if not any(isinstance(part, ast.Starred) for part in node.elts):
            return make_tuple(self.out, self.values(node.elts))
        out, pieces = self.out, list[Value]()
        for part in node.elts:
            if not isinstance(part, ast.Starred):
                pieces.append(make_tuple(out, [self.value(part)]))
            elif isinstance((whole := self.value(part.value)).type, BoundedType):
                pieces.append(whole)
            else:
                pieces.append(make_tuple(out, self.unpacked(whole)))
        return functools.reduce(functools.partial(operators.binary, out, operator.add), pieces)

    def on_Attribute(self, node: ast.Attribute) -> Value:
        return attributes.get(self.out, self.value(node.value), node.attr)

    def on_Subscript(self, node: ast.Subscript) -> Value:
        return subscripts.get_item(self.out, self.value(node.value), self.index(node.slice))

    def index(self, node: ast.expr) -> Index:
        if isinstance(node, ast.Slice):
            parts = node.lower, node.upper, node.step
            return Slice(*(NONE if part is None else self.value(part) for part in parts))
        if isinstance(node, ast.Tuple) and any(map(_is_span, node.elts)):
            return [self.index(part) for part in node.elts]  # type: ignore[misc]
        return subscripts.as_index(self.out, self.value(node))

    def on_BinOp(self, node: ast.BinOp) -> Value:
        left, right = self.value(node.left), self.value(node.right)
        return operators.binary(self.out, OPERATORS[type(node.op)], left, right)

    def on_UnaryOp(self, node: ast.UnaryOp) -> Value:
        operand = self.value(node.operand)
        if isinstance(node.op, ast.Not):
            return operators.negate(self.out, operand)
        return operators.unary(self.out, OPERATORS[type(node.op)], operand)

    def on_IfExp(self, node: ast.IfExp) -> Value:
        ends = []
        for edges, part in zip(self.test(node.test), (node.body, node.orelse), strict=True):
            if self.flow.join(edges):
                ends += self.carrying(self.value(part))
        return self.joined(ends)

    def on_BoolOp(self, node: ast.BoolOp) -> Value:
        ends: list[Edge] = []
        for part in node.values[:-1]:
            if not self.stop_if(self.value(part), isinstance(node.op, ast.Or), ends):
                return self.joined(ends)
        return self.joined(ends + self.carrying(self.value(node.values[-1])))

    def on_Compare(self, node: ast.Compare) -> Value:
        left, ends = self.value(node.left), list[Edge]()
        for op, part in zip(node.ops, node.comparators, strict=True):
            right = self.value(part)
            result = self.compared(op, left, right, part)
            if part is not node.comparators[-1] and not self.stop_if(result, False, ends):
                return self.joined(ends)
            left = right
        return self.joined(ends + self.carrying(result)) if ends else result

    def compared(self, op: ast.cmpop, left: Value, right: Value, place: ast.expr) -> Value:
        if isinstance(op, ast.Is | ast.IsNot):
            result = operators.is_identical(self.out, left, right)
        elif isinstance(op, ast.In | ast.NotIn):
            result = Reduction(self, place).contains(right, left)
        else:
            return operators.binary(self.out, OPERATORS[type(op)], left, right)
        return (
            operators.negate(self.out, result) if isinstance(op, ast.IsNot | ast.NotIn) else result
        )

    def stop_if(self, value: Value, truth: bool, ends: list[Edge]) -> bool:
        """End with this value if it has this truth. Tell whether the other path exists."""
        true, false = self.flow.fork(operators.truth(self.out, value))
        if self.flow.join(true if truth else false):
            ends += self.carrying(present(self.out, value) if truth else value)
        return self.flow.join(false if truth else true)

    def carrying(self, value: Value) -> list[Edge]:
        self.flow.write(_CARRIED, value)
        return self.flow.end()

    def joined(self, ends: list[Edge]) -> Value:
        self.flow.join(ends)
        return self.flow.take(_CARRIED)

    def on_Call(self, node: ast.Call) -> Value:
        if isinstance(node.func, ast.Attribute):
            holder, name = present(self.out, self.value(node.func.value)), node.func.attr
            if operators.class_of(holder.type) is None:
                return builtins.call_method(self.out, holder, name, *self.arguments(node))
            callee = attributes.get(self.out, holder, name)
        else:
            callee = self.value(node.func)
        if isinstance(callee.type, CalleeType) and callee.type.target in REDUCTIONS:
            return Reduction(self, node).call(callee.type.target)
        given, named = self.arguments(node)
        if callee.type == CalleeType(operator.contains) and len(given) == 2 and not named:
            return Reduction(self, node).contains(*given)
        return self.call(callee, given, named)

    def arguments(self, node: ast.Call) -> tuple[list[Value], dict[str, Value]]:
        if any(keyword.arg is None for keyword in node.keywords):
            raise CompileError("cannot compile **keyword arguments")
        given = self.values(node.args)
        return given, {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}

    def call(self, callee: Value, given: list[Value], named: dict[str, Value]) -> Value:
        if not isinstance(callee.type, CalleeType):
            if method := operators.special_method(callee.type, "call"):
                return call(self.out, method, callee, *given, **named)
            raise CompileError(f"{spell(callee.type)} cannot be called")
        if not is_ours(callee.type.target):
            return builtins.call_builtin(self.out, callee, given, named)
        if isinstance(callee.type.target, Template | Raise) or callee.type.target is LP.log:
            given = [self.shown(value) for value in given] if self.out.is_checked else given
        if callee.type.receiver is not None:
            given = [Value(callee.type.receiver, callee.code), *given]
        return call(self.out, callee.type.target, *given, **named)

    def shown(self, value: Value) -> Value:
        """Return the text that a record makes of itself, if it has its own way."""
        for name in ("str", "repr"):
            if (method := operators.special_method(value.type, name)) and not is_library(method):
                return call(self.out, method, value)
        return value

    def unpacked(self, whole: Value) -> list[Value]:
        whole = present(self.out, whole)
        if not isinstance(whole.type, Tuple) or operators.special_method(whole.type, "iter"):
            raise CompileError(f"cannot unpack {spell(whole.type)}")
        return members(self.out, whole)

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.flow.write(target.id, value)
        elif isinstance(target, ast.Attribute):
            attributes.assign(self.out, self.value(target.value), target.attr, value)
        elif isinstance(target, ast.Subscript):
            whole = self.value(target.value)
            subscripts.change_item(self.out, whole, self.index(target.slice), value)
        else:
            assert isinstance(target, ast.Tuple)
            if any(isinstance(part, ast.Starred) for part in target.elts):
                raise CompileError("a starred target would be a list; use a slice")
            items = self.items_for(len(target.elts), value)
            for part, item in zip(target.elts, items, strict=True):
                self.assign(part, item)

    def items_for(self, count: int, whole: Value) -> list[Value]:
        out, whole = self.out, present(self.out, whole)
        is_indexed = isinstance(whole.type, SequenceType) and not is_linked(whole.type)
        if is_indexed or isinstance(whole.type, Array):
            found = subscripts.length(out, whole).code
            differs = out.builder.icmp_signed("!=", found, found.type(count))
            out.fail_if(differs, "ValueError", f"expected {count} values to unpack, not ", found)
            return [subscripts.get_item(out, whole, constant(out, at)) for at in range(count)]
        items = self.unpacked(whole)
        if len(items) != count:
            raise CompileError(f"expected {count} values to unpack, not {len(items)}")
        return items
