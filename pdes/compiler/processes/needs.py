"""What the rewriting of a class's processes finds that the class needs."""

from __future__ import annotations

import ast
import textwrap
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from pdes.compiler.patterns import PATTERN_NAMES
from pdes.modeling.processes import (
    books,
    claims,
    collection,
    handles,
    objects,
    resources,
    scheduler,
    timers,
    units,
)
from pdes.modeling.processes.members import Interrupt, ProcessMembers
from pdes.modeling.processes.syntax import define, fill, first_line
from pdes.native import primitives

# What rewritten code refers to, under names that no model hides. The books are `_pdes_B`.
NAMES = {
    **PATTERN_NAMES,
    "_pdes_s": scheduler,
    "_pdes_b": books,
    "_pdes_c": claims,
    "_pdes_g": collection,
    "_pdes_h": handles,
    "_pdes_o": objects,
    "_pdes_p": primitives,
    "_pdes_r": resources,
    "_pdes_t": timers,
    "_pdes_u": units,
    "_pdes_Host": ProcessMembers,
    "_pdes_float": float,
    "_pdes_int": int,
    "_pdes_len": len,
    "_pdes_range": range,
    "_pdes_Interrupt": Interrupt,
    "_pdes_TimeoutError": TimeoutError,
    "_pdes_TypeError": TypeError,
    "_pdes_UnboundLocalError": UnboundLocalError,
}


@dataclass(frozen=True)
class Filter:
    """A lambda as a function of the LP, an item, and the locals that it uses."""

    function: FunctionType
    store: Any
    captured: Any


@dataclass
class Needs:
    # The handlers whose events are received.
    mailboxes: set[str] = field(default_factory=set)
    # Each field in whose line a process waits where it asks, with the method that it calls.
    lines: set[tuple[str, str]] = field(default_factory=set)
    watches: bool = False
    preempts: bool = False
    # Whether there can be requests as values, and whether processes' values are asked for.
    makes_requests: bool = False
    reads_results: bool = False
    # The methods whose value is used.
    valued: set[FunctionType] = field(default_factory=set)
    # Expressions that must be requests or processes, each with its method and its refusal.
    yielded: list[tuple[FunctionType, ast.expr, str]] = field(default_factory=list)
    filters: list[Filter] = field(default_factory=list)
    # Generated functions and types that generated code refers to.
    names: dict[str, Any] = field(default_factory=dict)
    # The types of the values of claims.
    values: list[Any] = field(default_factory=list)

    def name_of(self, thing: Any) -> str:
        """Return the name by which generated code can refer to something."""
        known = next((name for name, other in self.names.items() if other is thing), None)
        name = known or f"_pdes_thing{len(self.names)}"
        self.names[name] = thing
        return name

    def cell(self, item: Any) -> str:
        """Return the expression that stands for a type where a claim's value is read or written."""
        if item not in self.values:
            self.values.append(item)
        return f"_pdes_p.view({self.name_of(books.Cell[item])}, 0)"

    def function(self, template: str, origin: FunctionType, **names: Any) -> FunctionType:
        return define(fill(template, first_line(origin))[0], origin, NAMES | self.names | names)


def function_text(head: str, body: list[str]) -> str:
    return f"def {head}:\n" + textwrap.indent("\n".join(body), "    ")
