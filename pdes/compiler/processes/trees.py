"""Questions about the syntax tree of a process method."""

from __future__ import annotations

import ast
from collections.abc import Iterator

NESTED = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)


def own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """Walk a tree, but not the functions and classes defined in it."""
    yield node
    if not isinstance(node, NESTED):
        for child in ast.iter_child_nodes(node):
            yield from own_nodes(child)


def has_yield(node: ast.AST) -> bool:
    return any(isinstance(part, ast.Yield | ast.YieldFrom) for part in own_nodes(node))


def leaves(node: ast.AST, in_loop: bool = False, in_except: bool = False) -> bool:
    """Tell whether control can leave a statement other than by its end or by an error."""
    if isinstance(node, ast.Return):
        return True
    if isinstance(node, ast.Raise):
        return node.exc is None and not in_except
    if isinstance(node, ast.Break | ast.Continue):
        return not in_loop
    body = node.body if isinstance(node, ast.For | ast.While) else []
    children = () if isinstance(node, NESTED) else ast.iter_child_nodes(node)
    in_except = in_except or isinstance(node, ast.ExceptHandler)
    return any(leaves(child, in_loop or child in body, in_except) for child in children)


def bound_only_by_comprehensions(statements: list[ast.stmt]) -> set[str]:
    nodes = [node for statement in statements for node in ast.walk(statement)]
    targets = {n for c in nodes if isinstance(c, ast.comprehension) for n in ast.walk(c.target)}
    bound = [n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    return {n.id for n in bound} - {n.id for n in bound if n not in targets}
