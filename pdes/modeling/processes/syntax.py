"""Builds syntax trees from templates, and functions from trees, at the lines of the model."""

from __future__ import annotations

import ast
import builtins
import copy
import textwrap
from collections.abc import Mapping
from types import CellType, CodeType, FunctionType
from typing import Any

UNKNOWN: Any = object()


def fill(template: str, place: Any, /, **holes: ast.expr) -> list[ast.stmt]:
    """Parse statements that stand at `place`, with these trees for the names of the holes."""
    module = ast.parse(textwrap.dedent(template))
    for node in ast.walk(module):
        ast.copy_location(node, place)
    if holes:
        _Filler(holes).visit(module)
    return module.body


def expression(template: str, place: Any, /, **holes: ast.expr) -> ast.expr:
    (statement,) = fill(template, place, **holes)
    assert isinstance(statement, ast.Expr)
    return statement.value


class _Filler(ast.NodeTransformer):
    def __init__(self, holes: Mapping[str, ast.expr]) -> None:
        self.holes = holes

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return copy.deepcopy(self.holes[node.id]) if node.id in self.holes else node


def first_line(origin: FunctionType) -> ast.AST:
    line = origin.__code__.co_firstlineno
    return ast.Pass(lineno=line, end_lineno=line, col_offset=0, end_col_offset=0)


def define(tree: ast.stmt, origin: FunctionType, names: Mapping[str, Any]) -> FunctionType:
    """Make a function that sees `names` and all that `origin` sees, and carries its own tree."""
    assert isinstance(tree, ast.FunctionDef)
    cells = _cells(origin) | {name: CellType(value) for name, value in names.items()}
    (outer,) = fill(f"def outer({', '.join(cells)}): pass", tree)
    assert isinstance(outer, ast.FunctionDef)
    # Declared global, its name hides nothing that its body refers to.
    outer.body = [tree] if tree.name in cells else [ast.Global([tree.name]), tree]
    module = ast.fix_missing_locations(ast.Module([outer], []))
    code = _inner(_inner(compile(module, origin.__code__.co_filename, "exec", dont_inherit=True)))
    closure = tuple(cells[name] for name in code.co_freevars)
    function = FunctionType(code, origin.__globals__, tree.name, None, closure)
    function.__qualname__, function.__module__ = origin.__qualname__, origin.__module__
    function.__dict__.update(_tree=tree, _origin=origin)
    return function


def global_value(node: ast.expr, function: FunctionType) -> Any:
    """Return the value of a name that is not a local, or of an attribute of one, or `UNKNOWN`."""
    if isinstance(node, ast.Attribute):
        base = global_value(node.value, function)
        return UNKNOWN if base is UNKNOWN else getattr(base, node.attr, UNKNOWN)
    code = function.__code__
    if not isinstance(node, ast.Name) or node.id in (*code.co_varnames, *code.co_cellvars):
        return UNKNOWN
    if node.id in code.co_freevars:
        return _cells(function)[node.id].cell_contents
    return function.__globals__.get(node.id, vars(builtins).get(node.id, UNKNOWN))


def _cells(function: FunctionType) -> dict[str, CellType]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def _inner(code: CodeType) -> CodeType:
    return next(constant for constant in code.co_consts if isinstance(constant, CodeType))
