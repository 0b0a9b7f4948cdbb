"""Compiles a function's statements. An error in a model's statement does not stop the others."""

from __future__ import annotations

import ast
import contextlib
from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from pdes.compiler.backend import attributes, iteration, operators, subscripts
from pdes.compiler.backend.code import BIT
from pdes.compiler.backend.expressions import OPERATORS, Expressions
from pdes.compiler.backend.flow import AlreadyReported, Clash, Edge, Flow, Loop, assigned_in
from pdes.compiler.backend.types import BOOL
from pdes.compiler.backend.values import NONE, Value
from pdes.compiler.problems import Problem
from pdes.compiler.source import Source
from pdes.errors import CompileError

RESULT = "the result"
_EITHER = Value(BOOL, BIT(ir.Undefined))


class Statements(Expressions):
    """One pass over a function."""

    def __init__(self, source: Source, flow: Flow) -> None:
        super().__init__(source, flow)
        self.problems: list[Problem] = []
        self.loops: list[Loop] = []
        self.returns: list[Edge] = []

    def function(self) -> Value:
        """Compile the body, and go on where all its ways of returning join."""
        self.block(self.source.tree.body)
        if self.flow.is_reachable:
            self.leave_with(NONE)
        self.move_to(self.source.tree.lineno)
        result = NONE
        if self.flow.join(self.returns) and not self.problems:
            with self.recovering(self.source.tree.args):
                result = self.flow.read(RESULT)
        return result

    @contextlib.contextmanager
    def recovering(self, node: ast.AST) -> Iterator[None]:
        """Note an error, and go on in a block that nothing leads to."""
        before = dict(self.flow.variables)
        try:
            yield
        except (CompileError, AlreadyReported) as error:
            if isinstance(error, CompileError):
                self.problems.append(Problem.of(error, self.source.filename, self.line))
            else:
                self.problems += error.args
            self.flow.join([Edge(self.out.block(), before)])
            self.flow.variables |= dict.fromkeys(assigned_in(node), Clash())

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if not self.flow.is_reachable:
                return
            self.move_to(statement.lineno)
            with self.recovering(statement):
                method = getattr(self, f"on_{type(statement).__name__}", None)
                if method is None:
                    raise CompileError("cannot compile this kind of statement")
                method(statement)
            if isinstance(statement, ast.Return):
                self.flow.is_reachable = False

    def condition(self, node: ast.expr) -> tuple[list[Edge], list[Edge]]:
        with self.recovering(node):
            return self.test(node)
        return self.flow.fork(_EITHER)

    def on_Pass(self, node: ast.Pass) -> None:
        pass

    def on_Expr(self, node: ast.Expr) -> None:
        if not isinstance(node.value, ast.Constant):
            self.value(node.value)

    def on_Assign(self, node: ast.Assign) -> None:
        value = self.value(node.value)
        for target in node.targets:
            self.assign(target, value)

    def on_AugAssign(self, node: ast.AugAssign) -> None:
        out, target = self.out, node.target

        def changed(old: Value) -> Value:
            change = self.value(node.value)
            return operators.binary(out, OPERATORS[type(node.op)], old, change, in_place=True)

        if isinstance(target, ast.Name):
            self.flow.write(target.id, changed(self.flow.read(target.id)))
            return
        holder = self.value(target.value)
        if isinstance(target, ast.Attribute):
            new = changed(attributes.get(out, holder, target.attr))
            attributes.assign(out, holder, target.attr, new)
        else:
            index = self.index(target.slice)
            subscripts.change_item(
                out, holder, index, changed(subscripts.get_item(out, holder, index))
            )

    def on_Delete(self, node: ast.Delete) -> None:
        for target in node.targets:
            if isinstance(target, ast.Name):
                self.flow.take(target.id)
            elif isinstance(target, ast.Subscript):
                subscripts.change_item(self.out, self.value(target.value), self.index(target.slice))
            else:
                raise CompileError("only a local variable or an item can be deleted")

    def on_Return(self, node: ast.Return) -> None:
        self.leave_with(NONE if node.value is None else self.value(node.value))

    def leave_with(self, result: Value) -> None:
        self.flow.variables = {}
        self.flow.write(RESULT, result)
        self.returns += self.flow.end()

    def on_Raise(self, node: ast.Raise) -> None:
        """The statement before this one has recorded the exception."""
        self.out.leave()
        self.flow.is_reachable = False

    def on_If(self, node: ast.If) -> None:
        ends = []
        for edges, body in zip(self.condition(node.test), (node.body, node.orelse), strict=True):
            if self.flow.join(edges):
                self.block(body)
                ends += self.flow.end()
        self.flow.join(ends)

    def on_While(self, node: ast.While) -> None:
        loop = self.flow.begin_loop(node, assigned_in(node))
        onward, ended = self.condition(node.test)
        self.flow.join(onward)
        self.rest_of_loop(node, loop, ended)

    def on_For(self, node: ast.For) -> None:
        advance: Any = None
        with self.recovering(node.iter):
            advance = iteration.iterator(self.out, self.value(node.iter))
        loop, ended = self.flow.begin_loop(node, assigned_in(node)), list[Edge]()
        with self.recovering(node.target):
            if advance is None:
                ended += self.flow.fork(_EITHER)[1]
                raise AlreadyReported
            if (item := advance(self.flow, ended)) is not None:
                self.assign(node.target, item)
        self.rest_of_loop(node, loop, ended)

    def rest_of_loop(self, node: ast.While | ast.For, loop: Loop, ended: list[Edge]) -> None:
        self.loops.append(loop)
        self.block(node.body)
        self.flow.end_loop(self.loops.pop())
        self.flow.join(ended)
        self.block(node.orelse)
        self.flow.join([*self.flow.end(), *loop.breaks])

    def on_Break(self, node: ast.Break) -> None:
        self.loops[-1].breaks += self.flow.end()

    def on_Continue(self, node: ast.Continue) -> None:
        self.loops[-1].continues += self.flow.end()
