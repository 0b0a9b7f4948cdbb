"""The decorator that turns a generator method into one that starts a process."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Generator, Iterator
from types import FunctionType
from typing import Any, ParamSpec

from pdes.errors import InputError
from pdes.modeling.processes import scheduler
from pdes.modeling.processes.habits import FREE_GENERATOR
from pdes.modeling.processes.handles import Process
from pdes.modeling.processes.members import ENTRY
from pdes.modeling.processes.syntax import define, fill, first_line

P = ParamSpec("P")


def process(method: Callable[P, Generator[Any, Any, Any] | Iterator[Any]]) -> Callable[P, Process]:
    """Mark a generator method as a process. Calling the method starts one, and returns its name.

    The new process runs once the caller has finished or waits, within the same event.
    """
    if inspect.isgenerator(method):
        raise InputError(f"pdes.process is a decorator, and starts nothing: {FREE_GENERATOR}")
    if not (isinstance(method, FunctionType) and inspect.isgeneratorfunction(method)):
        name = getattr(method, "__qualname__", method)
        raise InputError(f"{name} has no yield, so it cannot be a @pdes.process")
    parameters = inspect.signature(method).parameters.values()
    if not parameters or any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters):
        raise InputError(f"the process {method.__qualname__} must take self and named parameters")
    lp, passed = next(iter(parameters)).name, arguments_of(method)
    template = f"""
        def {method.__name__}({parameters_of(method)}):
            _pdes_call = {lp}.{entry_of(method)}(_pdes_s.NO_CALLER{passed})
            return {lp}._pdes_launch(_pdes_call)
    """
    starter = define(fill(template, first_line(method))[0], method, {"_pdes_s": scheduler})
    copy_defaults(method, starter)
    starter.__doc__ = method.__doc__
    starter.__annotations__ = {k: v for k, v in method.__annotations__.items() if k != "return"}
    starter.__dict__.update(method.__dict__, _process=method)
    return starter


def generator_of(member: Any) -> FunctionType | None:
    """Return the method as its author wrote it, if this member of a class starts a process."""
    return member.__dict__.get("_process") if isinstance(member, FunctionType) else None


def key_of(method: FunctionType) -> str:
    """Name a process method apart from those that it overrides."""
    return re.sub(r"\W", "_", "_".join(method.__qualname__.split(".")[-2:]))


def entry_of(method: FunctionType) -> str:
    """Name the hidden method that makes a frame from a caller and the arguments."""
    return ENTRY + key_of(method)


def parameters_of(method: FunctionType, *inserted: str) -> str:
    """Write a method's parameter list, with more names after the first."""
    lp, *others = (
        parameter.replace(annotation=parameter.empty, default=parameter.empty)
        for parameter in inspect.signature(method).parameters.values()
    )
    extra = [lp.replace(name=name) for name in inserted]
    return str(inspect.Signature([lp, *extra, *others]))[1:-1]


def arguments_of(method: FunctionType) -> str:
    """Write the arguments that pass on all of a method's parameters but the first."""
    forms = {"KEYWORD_ONLY": ", {0}={0}", "VAR_POSITIONAL": ", *{0}", "VAR_KEYWORD": ", **{0}"}
    _, *others = inspect.signature(method).parameters.values()
    return "".join(forms.get(other.kind.name, ", {0}").format(other.name) for other in others)


def copy_defaults(source: FunctionType, target: FunctionType) -> None:
    target.__defaults__, target.__kwdefaults__ = source.__defaults__, source.__kwdefaults__
