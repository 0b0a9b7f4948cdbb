"""Refuses what would fail in silence, or give an answer that depends on the kernel."""

from __future__ import annotations

import ast
import contextlib
import inspect
from collections.abc import Iterable
from types import FunctionType

from pdes.compiler.problems import located
from pdes.compiler.processes.roots import names_request
from pdes.compiler.processes.trees import own_nodes
from pdes.compiler.source import find_definition
from pdes.errors import CompileError, InputError
from pdes.modeling.processes.habits import FREE_GENERATOR
from pdes.modeling.processes.syntax import global_value
from pdes.modeling.schema import payload_of


def refuse_dropped_generators(functions: Iterable[FunctionType]) -> None:
    """A call of a generator function that stands alone does nothing."""
    for function in functions:
        named = map(function.__globals__.get, function.__code__.co_names)
        body: list[ast.stmt] = []
        if any(map(inspect.isgeneratorfunction, named)):
            with contextlib.suppress(CompileError):
                body = find_definition(function).body
        for node in (node for statement in body for node in own_nodes(statement)):
            match node:
                case ast.Expr(ast.Call(callee)) if inspect.isgeneratorfunction(
                    global_value(callee, function)
                ):
                    raise located(function.__code__.co_filename, node.lineno, FREE_GENERATOR, "")


def refuse_travelling_requests(handler: FunctionType) -> None:
    try:
        payload = payload_of(handler)
    except InputError:
        return  # it takes any Python values, whose encoding refuses requests
    for name, kind in payload:
        if names_request(kind):
            raise InputError(
                f"the parameter {name!r} of {handler.__qualname__} holds a request, which cannot "
                "travel in an event; keep it in a field"
            )
