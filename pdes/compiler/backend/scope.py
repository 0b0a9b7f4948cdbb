"""The unit that is being compiled, for plans, which are made from types alone."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pdes.compiler.backend.plans import Plan
from pdes.compiler.unit import Slot


@dataclass(frozen=True)
class Scope:
    slots: Mapping[tuple[type, str], Slot]
    # Compiles a function for the given argument types, and plans a call to it.
    plan_function: Callable[[Any, tuple[Any, ...]], Plan]
    # The LLVM modules that Numba has compiled for it.
    libraries: list[Any] = field(default_factory=list)


SCOPE: contextvars.ContextVar[Scope] = contextvars.ContextVar("scope")
current_scope = SCOPE.get
