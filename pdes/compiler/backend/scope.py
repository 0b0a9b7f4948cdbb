"""The unit that is being compiled, for the callbacks that Numba makes with no context of ours."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pdes.compiler.backend.plans import Plan
from pdes.compiler.unit import Slot


@dataclass(frozen=True)
class Scope:
    slots: Mapping[tuple[type, str], Slot]
    # Compiles a function for the given argument types, and plans a call to it.
    plan_function: Callable[[Any, tuple[Any, ...]], Plan]


SCOPE: contextvars.ContextVar[Scope] = contextvars.ContextVar("scope")
current_scope = SCOPE.get
