"""Reads the text form of distributions. It has Python's syntax, but is never evaluated."""

from __future__ import annotations

import ast
import inspect
import math
import re
import reprlib
import warnings
from typing import Any

from pdes.dist.distribution import Description
from pdes.dist.families import FAMILIES, constant
from pdes.errors import InputError, unknown

DEEPEST_NESTING = 30

_WORDS = {"inf": math.inf, "true": True, "false": False}


def parse(text: str, /) -> Any:
    """Return the distribution that a text such as "gamma(shape=2, scale=1.5)" stands for.

    A number alone is a constant, and names may be in any letter case. Nothing is evaluated.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if isinstance(tree, ast.Name) and tree.id.lower() in FAMILIES:
        tree = ast.Call(tree, [], [])
    if isinstance(tree, ast.Call):
        return _call(tree, 0)
    if isinstance(tree, ast.Constant | ast.UnaryOp):
        return constant(value=_value(tree, "a constant", 0))
    hint = "; write its decimals with a point" * bool(re.search(r"=\s*-?\d+,\d", text))
    raise InputError(
        f"expected a distribution such as exponential(mean=2), not {_brief(text)}{hint}"
    )


def _brief(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def _call(node: ast.Call, depth: int) -> Description:
    if not isinstance(node.func, ast.Name):
        raise InputError("write a distribution's name alone, as in exponential(mean=2)")
    name = node.func.id.lower()
    if name not in FAMILIES:
        raise InputError(unknown("distribution", name, FAMILIES))
    declared = inspect.signature(FAMILIES[name]).parameters.values()
    leading = [p.name for p in declared if p.kind is p.POSITIONAL_ONLY]
    named = {p.name: p for p in declared if p.kind is p.KEYWORD_ONLY}
    usage = f"{name}({', '.join([*map(str.upper, leading), *(f'{key}=...' for key in named)])})"
    if len(node.args) != len(leading):
        raise InputError(f"{name}: write it with named parameters, as {usage}")
    keywords = {}
    for keyword in node.keywords:
        key = keyword.arg or "**"
        key = key.lower() if key.lower() in named else key
        if key not in named and not any(p.kind is p.VAR_KEYWORD for p in declared):
            raise InputError(unknown(f"parameter of {name}", key, named))
        if key in keywords:
            raise InputError(f"{name}: {key} is given twice")
        keywords[key] = _value(keyword.value, f"{name}: {key}", depth + 1)
    for key, parameter in named.items():
        if parameter.default is parameter.empty and key not in keywords:
            raise InputError(f"{name}: {key} is missing; write {usage}")
    arguments = [_value(argument, f"{name}: {leading[0]}", depth + 1) for argument in node.args]
    return FAMILIES[name](*arguments, **keywords)


def _value(node: ast.expr, where: str, depth: int) -> Any:
    if depth > DEEPEST_NESTING:
        raise InputError(f"{where} is nested more than {DEEPEST_NESTING} deep")
    match node:
        case ast.Call():
            return _call(node, depth)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item, where, depth + 1) for item in items]
        case ast.Constant(value=bool(value) | str(value) | float(value)):
            return value
        case ast.Constant(value=int(whole)):
            return float(whole) if whole.bit_length() < 1024 else math.inf
        case ast.Name(id=word) if word.lower() in _WORDS:
            return _WORDS[word.lower()]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            if isinstance(number := _value(operand, where, depth + 1), float):
                return -number if isinstance(sign, ast.USub) else number
    found = reprlib.repr(node.id) if isinstance(node, ast.Name) else "an expression"
    raise InputError(f"{where} must be a number, a list or a distribution, not {found}")
