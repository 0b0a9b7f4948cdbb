"""A function's variables along its paths, as static single assignments.

A variable has the type of its last assignment. Where paths join, it gets the type that holds what
each of them brings. A loop's head cannot know that yet, so it goes by what earlier passes over the
function have found, and the function is compiled again until they find nothing new.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pdes.compiler.backend.code import BIT, FALSE, TRUE
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.storage import spell
from pdes.compiler.backend.types import IteratorType
from pdes.compiler.backend.values import UNKNOWN, Value, cast, common_type
from pdes.errors import CompileError


class AlreadyReported(Exception):
    """This cannot be compiled because of an error elsewhere."""


class Local(NamedTuple):
    value: Value
    # The code that tells whether it has been assigned.
    is_assigned: Any = TRUE


class Clash(NamedTuple):
    """A variable for which no type will do. That matters only if it is read."""

    # Empty if its assignment was an error.
    types: tuple[str, ...] = ()


class Shape(NamedTuple):
    """What is known of a variable where paths join."""

    type: Any
    is_certain: bool


Variables = dict[str, Local | Clash]


class Edge(NamedTuple):
    """A path that ends in an unfinished block."""

    block: Any
    variables: Variables


@dataclass
class Findings:
    """What lasts from one pass to the next."""

    # The variables that are read where they may be unassigned. Others end with their branch.
    doubtful: set[str] = field(default_factory=set)
    heads: dict[tuple[Any, str], Shape | Clash] = field(default_factory=dict)
    are_new: bool = False


@dataclass
class Loop:
    key: Any
    assigned: list[str]
    head: Any
    entering: Variables
    continues: list[Edge] = field(default_factory=list)
    breaks: list[Edge] = field(default_factory=list)


class Flow:
    def __init__(self, out: Emitter, findings: Findings) -> None:
        self.out, self.findings = out, findings
        self.variables: Variables = {}
        self.is_reachable = True

    def read(self, name: str) -> Value:
        local, shown = self.variables.get(name), name.partition(".")[0]
        if isinstance(local, Clash):
            if not local.types:
                raise AlreadyReported
            raise CompileError(f"{shown} is sometimes {' and sometimes '.join(local.types)}")
        if local is None:
            self.findings.are_new |= name not in self.findings.doubtful
            self.findings.doubtful.add(name)
            raise CompileError(f"{shown} is used before it is assigned")
        if local.is_assigned is not TRUE and self.out.is_checked:
            self.out.fail_if(
                self.out.builder.not_(local.is_assigned),
                "UnboundLocalError",
                f"the local variable {shown!r} has not been assigned",
            )
        return local.value

    def write(self, name: str, value: Value) -> None:
        self.variables[name] = Local(value)

    def take(self, name: str) -> Value:
        """Read a hidden variable for the last time."""
        value = self.read(name)
        del self.variables[name]
        return value

    def end(self) -> list[Edge]:
        """Stop here, and return the path so far, for a later join."""
        edges = [Edge(self.out.builder.block, dict(self.variables))] if self.is_reachable else []
        self.is_reachable = False
        return edges

    def fork(self, condition: Value) -> tuple[list[Edge], list[Edge]]:
        """Stop here, and return the paths on which a bool is true, and false."""
        if condition.known is not UNKNOWN:
            return (self.end(), []) if condition.known else ([], self.end())
        then, otherwise = self.out.block(), self.out.block()
        self.out.builder.cbranch(condition.code, then, otherwise)
        self.is_reachable = False
        return [Edge(then, dict(self.variables))], [Edge(otherwise, dict(self.variables))]

    def join(self, edges: list[Edge]) -> bool:
        """Go on from these paths, and tell whether there are any."""
        self.is_reachable = bool(edges)
        if len(edges) == 1:
            self.out.builder.position_at_end(edges[0].block)
            self.variables = dict(edges[0].variables)
        elif edges:
            shapes, same = {}, {}
            for name in dict.fromkeys(name for edge in edges for name in edge.variables):
                found = [edge.variables.get(name) for edge in edges]
                if all(each is found[0] for each in found):
                    same[name] = edges[0].variables[name]
                elif None not in found or name in self.findings.doubtful:
                    shapes[name] = self._common(map(_shape, found))
            block, entering = self._open(shapes)
            for edge in edges:
                self._connect(edge, block, entering)
            self.out.builder.position_at_end(block)
            self.variables = same | entering
        return self.is_reachable

    def begin_loop(self, key: Any, assigned: set[str]) -> Loop:
        """Begin a loop in which only these variables change."""
        (edge,), shapes = self.end(), {}
        for name in sorted(assigned):
            shape, earlier = _shape(edge.variables.get(name)), self.findings.heads.get((key, name))
            if earlier is not None and (shape is not None or name in self.findings.doubtful):
                shape = self._common([shape, earlier])
            if shape is not None:
                shapes[name] = shape
        head, entering = self._open(shapes)
        self._connect(edge, head, entering)
        self.join([Edge(head, edge.variables | entering)])
        return Loop(key, sorted(assigned), head, entering)

    def end_loop(self, loop: Loop) -> None:
        """Lead this path, and those of `continue`, back to the head."""
        findings = self.findings
        for edge in [*loop.continues, *self.end()]:
            for name in loop.assigned:
                assumed, found = _shape(loop.entering.get(name)), _shape(edge.variables.get(name))
                if found == Clash() or isinstance(assumed, Clash) or assumed == found:
                    continue
                needed = self._common([assumed, found])
                if needed != assumed:
                    earlier = findings.heads.get((loop.key, name), needed)
                    findings.heads[loop.key, name] = self._common([earlier, needed])
                    findings.are_new |= assumed is not None or name in findings.doubtful
            if not findings.are_new:
                self._connect(edge, loop.head, loop.entering)

    def _common(self, shapes: Iterable[Shape | Clash | None]) -> Shape | Clash:
        every = list(shapes)
        if clashes := [shape for shape in every if isinstance(shape, Clash)]:
            return min(clashes)
        found = [shape for shape in every if isinstance(shape, Shape)]
        type_ = common_type([shape.type for shape in found], self.out.is_checked)
        if type_ is None:
            return Clash(tuple(dict.fromkeys(spell(shape.type) for shape in found)))
        is_certain = len(found) == len(every) and all(shape.is_certain for shape in found)
        if isinstance(type_, IteratorType) and not is_certain:
            return Clash(("an iterator", "unassigned"))
        return Shape(type_, is_certain)

    def _open(self, shapes: dict[str, Shape | Clash]) -> tuple[Any, Variables]:
        """Make a block with a phi node for each variable."""
        builder, block = self.out.builder, self.out.block()
        builder.position_at_end(block)
        entering: Variables = {}
        for name, shape in shapes.items():
            if isinstance(shape, Clash):
                entering[name] = shape
            else:
                value = Value(shape.type, builder.phi(shape.type.llvm))
                entering[name] = Local(value, TRUE if shape.is_certain else builder.phi(BIT))
        return block, entering

    def _connect(self, edge: Edge, block: Any, entering: Variables) -> None:
        builder, incoming = self.out.builder, []
        builder.position_at_end(edge.block)
        for name, joined in entering.items():
            if isinstance(joined, Local):
                local, phi = edge.variables.get(name), joined.value.code
                if isinstance(local, Local):
                    incoming.append((phi, cast(self.out, local.value, joined.value.type)))
                else:
                    incoming.append((phi, phi.type(None)))
                if joined.is_assigned is not TRUE:
                    flag = local.is_assigned if isinstance(local, Local) else FALSE
                    incoming.append((joined.is_assigned, flag))
        for phi, code in incoming:
            phi.add_incoming(code, builder.block)
        builder.branch(block)


def _shape(local: Local | Clash | None) -> Shape | Clash | None:
    return Shape(local.value.type, local.is_assigned is TRUE) if isinstance(local, Local) else local


def assigned_in(node: ast.AST) -> set[str]:
    names = (part for part in ast.walk(node) if isinstance(part, ast.Name))
    return {name.id for name in names if not isinstance(name.ctx, ast.Load)}
