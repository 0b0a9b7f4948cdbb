"""Writes the search for the requests and processes that an LP's fields still name."""

from __future__ import annotations

import textwrap
from types import FunctionType
from typing import Any

from pdes.compiler.processes.needs import Needs, function_text
from pdes.modeling.map import Map
from pdes.modeling.map_slots import key_kind
from pdes.modeling.processes.books import Cell
from pdes.modeling.processes.handles import Process, Request
from pdes.native import kinds
from pdes.native.struct import kind_of, layout_of


def collector(
    fields: dict[str, Any], needs: Needs, origin: FunctionType, is_typed: bool
) -> FunctionType:
    """`fields` has the kind of each field in native memory. A `PythonLP` has attributes too."""
    named = (Request, Process) if needs.reads_results else (Request,)
    body = ["_pdes_B.allowance = 0"]
    for name, kind in fields.items():
        body += _marking(f"LP.{name}", kind, named)
    if not is_typed:
        body.append("_pdes_o.collect(LP, _pdes_B)")
        return needs.function(function_text("collect(LP, _pdes_B)", body), origin)
    # The values of claims that are about to be freed are searched too, but earn no allowance.
    body += ["_pdes_g.mark_those_in_use(_pdes_B)", "allowance = _pdes_B.allowance"]
    for item in list(needs.values):
        value, tag = f"value{len(body)}", Cell[item]._value_type  # type: ignore[valid-type]
        if marking := _marking(value, kind_of(item), named):
            body += [
                "for number in _pdes_range(_pdes_len(_pdes_B.claims)):",
                "    claim = _pdes_B.claims[number]",
                f"    if claim.state != _pdes_b.FREE and claim.value_type == {tag}:",
                f"        {value} = _pdes_B.read(number, {needs.cell(item)})",
                *(textwrap.indent(statement, " " * 8) for statement in marking),
            ]
    body += ["_pdes_B.allowance = allowance", "_pdes_g.sweep(_pdes_B)"]
    return needs.function(function_text("collect(LP, _pdes_B)", body), origin)


def names_request(kind: kinds.Kind) -> bool:
    return bool(_marking("", kind, (Request,)))


def _marking(value: str, kind: Any, named: tuple[type, ...]) -> list[str]:
    """Return the statements that mark all that a value of some kind names."""
    if isinstance(kind, kinds.Value) and issubclass(kind.record, named):
        return [f"{value}._mark(_pdes_B)"]
    if isinstance(kind, kinds.Bounded):
        return _loop(value, kind.item, named)
    if isinstance(kind, kinds.Compound):
        parts = enumerate(member for _, member in kind.members)
        return [each for at, part in parts for each in _marking(f"{value}[{at}]", part, named)]
    if not (isinstance(kind, kinds.Inline) and hasattr(kind.struct, "__len__")):
        return []
    item = layout_of(kind.struct).item
    if issubclass(kind.struct, Map):
        keys = _loop(value, key_kind(kind.struct), named)
        return keys + _loop(f"{value}.values()", item, named)
    return _loop(value, item, named)


def _loop(over: str, item: Any, named: tuple[type, ...]) -> list[str]:
    # Each loop has its own variable, since a variable has one type.
    variable = "each_" + "".join(letter if letter.isalnum() else "_" for letter in over)
    body = _marking(variable, item, named)
    return body and [f"for {variable} in {over}:", *(f"    {statement}" for statement in body)]
