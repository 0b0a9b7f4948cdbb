"""Finds the expressions of a process method whose values are waited for.

A store's `put` or `get` acts at once where it stands alone, but is a request in such a position.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator

from pdes.compiler.processes.trees import own_nodes

# The methods that give a request.
REQUESTING = ("request", "put", "get", "wait", "hold")
GATHERING = {"all_of": ast.BitAnd, "any_of": ast.BitOr}


def method_called(node: ast.AST | None) -> str:
    is_method = isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
    return node.func.attr if is_method else ""  # type: ignore[union-attr]


def parts_of(node: ast.expr) -> Iterator[ast.expr]:
    """Yield the requests that an expression combines or chooses from, or else itself."""
    match node:
        case ast.BinOp(left, ast.BitOr() | ast.BitAnd(), right) | ast.IfExp(_, left, right):
            inner = [left, right]
        case ast.List(inner) | ast.Tuple(inner) | ast.Set(inner):
            pass
        case ast.ListComp(item) | ast.GeneratorExp(item) | ast.Starred(item):
            inner = [item]
        case ast.NamedExpr(_, item) | ast.DictComp(_, item):
            inner = [item]
        case ast.Call(ast.Attribute(_, name), [item]) if name in GATHERING:
            inner = [item]
        case ast.Call(ast.Attribute(item, "values"), []) | ast.Subscript(item):
            inner = [item]
        case _:
            yield node
            return
    for part in inner:
        yield from parts_of(part)


def mark_requests(tree: ast.FunctionDef) -> None:
    """Give each `put` and `get` that is waited for the attribute `may_be_joined`.

    That is true where its value is a name which is only yielded, as a process would be.
    """
    nodes = [node for statement in tree.body for node in own_nodes(statement)]
    alone = {n.value for n in nodes if isinstance(n, ast.Expr) and isinstance(n.value, ast.Yield)}
    waiting: list[tuple[ast.expr, bool]] = []
    sources: dict[str, list[ast.expr]] = {}
    for node in nodes:
        match node:
            case ast.Yield(value) if value:
                waiting.append(
                    (value, node in alone and isinstance(value, ast.Name | ast.Attribute))
                )
            case ast.withitem(value) | ast.Attribute(value, "triggered"):
                waiting.append((value, False))
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                for target, value in zip(targets, values, strict=False):
                    sources.setdefault(_holder(target), []).append(value)
            case ast.Assign(targets, value):
                for target in targets:
                    sources.setdefault(_holder(target), []).append(value)
            case ast.AnnAssign(target, _, value) | ast.AugAssign(target, _, value) if value:
                sources.setdefault(_holder(target), []).append(value)
            case ast.Call(ast.Attribute(target, "append"), [value]) | ast.For(target, value):
                sources.setdefault(_holder(target), []).append(value)
    seen = set()
    while waiting:
        whole, may_be_joined = waiting.pop()
        for part in parts_of(whole):
            if method_called(part) in ("put", "get"):
                part.may_be_joined = may_be_joined and getattr(part, "may_be_joined", True)  # type: ignore[attr-defined]
                for inner in ast.iter_child_nodes(part):
                    if isinstance(function := getattr(inner, "value", inner), ast.Lambda):
                        _rename_item(function)
            elif (key := (_holder(part), may_be_joined)) not in seen:
                seen.add(key)
                waiting += [(value, may_be_joined) for value in sources.get(key[0], ())]


def _rename_item(function: ast.Lambda) -> None:
    """A filter's item often has the name of the local that gets it, but is no use of that."""
    for parameter in function.args.args[:1]:
        name, parameter.arg = parameter.arg, "_pdes_item"
        for node in ast.walk(function.body):
            if isinstance(node, ast.Name) and node.id == name:
                node.id = parameter.arg


def _holder(node: ast.expr) -> str:
    return _holder(node.value) if isinstance(node, ast.Subscript) else ast.unparse(node)
