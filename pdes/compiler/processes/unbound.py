"""Makes a local that lasts across a wait fail as in Python, if it is read before it has a value.

A frame has a value for every such local from the start. So one that may be read too early has a
bit, above the frame's position, that is set until the local is assigned.
"""

from __future__ import annotations

import ast
from types import FunctionType
from typing import Any

from pdes.compiler.processes.flow import Block, names_in
from pdes.compiler.processes.needs import NAMES, Needs
from pdes.modeling.processes.syntax import define, expression, fill

UNBOUND = "_pdes_unbound"
POSITION_BITS = 20
_MOST_CHECKED = 63 - POSITION_BITS
_CHECK = """
def check(value, bit):
    if bit != 0:
        raise _pdes_UnboundLocalError("the local variable {0!r} has no value yet")
    return value
"""


def check_reads(blocks: list[Block], names: set[str], method: FunctionType, needs: Needs) -> int:
    """Guard the reads of some locals, and return the bits that a new frame has for them."""
    nodes = [node for block in blocks for statement in block.body for node in ast.walk(statement)]
    # What these bind has no statement after which to clear its bit.
    others = (ast.NamedExpr, ast.comprehension, ast.withitem)
    names = names.difference(*(names_in(n, ast.Store) for n in nodes if isinstance(n, others)))
    names &= {name for node in nodes if isinstance(node, ast.stmt) for name in _assigned(node)}
    bits = {name: 1 << at for at, name in enumerate(sorted(names)[:_MOST_CHECKED])}
    guard = _Guard(bits, method, needs)
    for block in blocks if bits else ():
        block.body = guard.visit(ast.Module(block.body, [])).body
    return sum(bits.values())


def _assigned(node: ast.stmt) -> set[str]:
    if isinstance(node, ast.For):
        return names_in(node.target, ast.Store)
    has_value = isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign) and node.value
    return names_in(node, ast.Store) if has_value else set()


class _Guard(ast.NodeTransformer):
    def __init__(self, bits: dict[str, int], method: FunctionType, needs: Needs) -> None:
        self.bits, self.method, self.needs = bits, method, needs

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Name):
            is_guarded = isinstance(node.ctx, ast.Load) and node.id in self.bits
            return self.checked(node.id, node) if is_guarded else node
        if isinstance(node, ast.Lambda | ast.FunctionDef):
            return node
        self.generic_visit(node)
        names = sorted(_assigned(node) & self.bits.keys()) if isinstance(node, ast.stmt) else []
        if not names:
            return node
        if isinstance(node, ast.AugAssign):
            return [ast.copy_location(ast.Expr(self.checked(names[0], node)), node), node]
        clearing = fill(f"{UNBOUND} &= {~sum(map(self.bits.__getitem__, names))}", node)
        if isinstance(node, ast.For):
            node.body[:0] = clearing
            return node
        return [node, *clearing]

    def checked(self, name: str, place: ast.AST) -> ast.expr:
        check = define(fill(_CHECK.format(name), place)[0], self.method, NAMES)
        call = f"{self.needs.name_of(check)}({name}, {UNBOUND} & {self.bits[name]})"
        return expression(call, place)
