"""Refuses what would fail in silence, or give an answer that depends on the kernel."""

from __future__ import annotations

import ast
import contextlib
import inspect
import sys
from types import FunctionType
from typing import Any

from pdes.compiler.problems import located
from pdes.compiler.processes.roots import names_request
from pdes.compiler.processes.trees import own_nodes
from pdes.compiler.reach import Reach
from pdes.compiler.source import find_definition
from pdes.errors import CompileError, InputError
from pdes.modeling.processes.habits import FREE_GENERATOR
from pdes.modeling.processes.syntax import global_value
from pdes.modeling.schema import payload_of
from pdes.modeling.simpy_lp import SimPyLP

_START_IN_SIMPY = "this only makes a generator; start it with self.env.process(...)"


def refuse_dropped_generators(cls: type, reach: Reach) -> None:
    """A call of a generator function that stands alone does nothing."""
    generators = {f.__name__ for f in reach.functions if inspect.isgeneratorfunction(f)}
    for function in reach.functions:
        names = function.__code__.co_names
        named = map(function.__globals__.get, names)
        body: list[ast.stmt] = []
        if generators.intersection(names) or any(map(inspect.isgeneratorfunction, named)):
            with contextlib.suppress(CompileError):
                body = find_definition(function).body
        for node in (node for statement in body for node in own_nodes(statement)):
            match node:
                case ast.Expr(ast.Call(callee)) if inspect.isgeneratorfunction(
                    _called(callee, function)
                ):
                    problem = _START_IN_SIMPY if issubclass(cls, SimPyLP) else FREE_GENERATOR
                    raise located(function.__code__.co_filename, node.lineno, problem, "")


def _called(callee: ast.expr, function: FunctionType) -> Any:
    """Return the function that a name, `self.name` or `Class(...).name` stands for, if known."""
    match callee:
        case ast.Attribute(ast.Name("self"), name):
            owner = function.__globals__.get(function.__qualname__.partition(".")[0])
        case ast.Attribute(ast.Call(maker), name):
            owner = global_value(maker, function)
        case _:
            return global_value(callee, function)
    return getattr(owner, name, None) if isinstance(owner, type) else None


def refuse_other_environments(cls: type, reach: Reach) -> None:
    """Nothing would run the processes of a global environment."""
    simpy = sys.modules.get("simpy")
    for name, read in reach.variables.items():
        if simpy and isinstance(read(), simpy.Environment):
            raise InputError(
                f"the code of {cls.__name__} uses {name}, a simpy.Environment that pdes does not "
                "run; pass it self.env instead"
            )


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
