"""Finds the resources, stores, containers and signals of a class, and writes code to reach them.

A line knows its owner as a number and an index, which hold on any rank and after a checkpoint.
"""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from pdes.compiler.processes.needs import Needs, function_text
from pdes.modeling.processes.resources import Resource
from pdes.modeling.processes.stores import FilterStore
from pdes.modeling.schema import facility_in

_INDEX_BITS = 62

_SIFT = """
def sift(LP, store):
    _pdes_B = LP._pdes_books
    number = _pdes_B.lines[store._line].first
    while number != 0:
        following = _pdes_B.claims[number].left
        for index in _pdes_range(_pdes_len(store)):
            if _pdes_accepts(LP, _pdes_B, number, store[index]):
                store._hand_over(_pdes_B, number, store._remove(index))
                break
        number = following
"""
_PLAIN_ACCEPTS = """
def accepts(LP, _pdes_B, number, item):
    return _pdes_B.claims[number].value is None or _pdes_B.claims[number].value(item)
"""


@dataclass(frozen=True)
class Place:
    """A field that is a facility, or arrays of them."""

    name: str
    struct: Any
    depth: int
    owner: int

    def at(self, index: str) -> str:
        """Return the expression for the facility that has an index."""
        bits = _INDEX_BITS // max(self.depth, 1)
        shifts = [bits * level for level in reversed(range(self.depth))]
        return f"LP.{self.name}" + "".join(f"[{index} >> {n} & {2**bits - 1}]" for n in shifts)

    def for_each(self, statement: str) -> str:
        """Return loops around a statement, in which THIS is a facility and INDEX its index."""
        this, index, loops = f"LP.{self.name}", "0", ""
        for level in range(self.depth):
            loops += f"{'    ' * level}for at{level} in _pdes_range(_pdes_len({this})):\n"
            this += f"[at{level}]"
            index = f"({index} << {_INDEX_BITS // self.depth} | at{level})"
        body = statement.replace("THIS", this).replace("INDEX", index)
        return loops + textwrap.indent(body, "    " * self.depth)


def places_of(fields: dict[str, Any]) -> list[Place]:
    """Their lines are served in the order of their names."""
    found = {name: inner for name in sorted(fields) if (inner := facility_in(fields[name]))}
    return [Place(name, *inner, owner) for owner, (name, inner) in enumerate(found.items())]


def _is_single_resource(place: Place) -> bool:
    return place.depth == 0 and issubclass(place.struct, Resource)


def resource_lines(places: list[Place]) -> dict[str, int]:
    """Return the first line of each field that is one resource. These are opened first."""
    return {p.name: 1 + 2 * at for at, p in enumerate(filter(_is_single_resource, places))}


def opening(places: list[Place]) -> list[str]:
    ordered = sorted(places, key=lambda place: not _is_single_resource(place))
    return [place.for_each(f"THIS._open(_pdes_B, {place.owner}, INDEX)") for place in ordered]


def serving(places: list[Place], sifts: dict[Any, str]) -> str:
    """Return the statements that serve `line`, whose number is `number`."""
    cases = []
    for place in places:
        this = place.at("line.index")
        serve = f"{this}._serve(_pdes_B, number)"
        if place.struct in sifts:
            sift = f"{sifts[place.struct]}(LP, {this})"
            serve = f"if number == {this}._line: {sift}\n    else: {serve}"
        cases.append(f"if line.owner == {place.owner}:\n    {serve}\n")
    return "el".join(cases)


def finder(places: list[Place], struct: Any, needs: Needs, origin: FunctionType) -> FunctionType:
    """Return the function that gives the facility of one type that has a line.

    A local that has no value yet has the line 0, and gets any facility of that type.
    """
    suitable = [place for place in places if place.struct is struct]
    body = ["line = LP._pdes_books.lines[number]", "if number != 0:"]
    body += [f"    if line.owner == {p.owner}: return {p.at('line.index')}" for p in suitable]
    body += [f"    raise _pdes_TypeError('a process has something else for a {struct.__name__}')"]
    body += [place.for_each("return THIS") for place in suitable]
    body += [f"return _pdes_p.view({needs.name_of(struct)}, 0)"]
    return needs.function(function_text("find(LP, number)", body), origin)


def plain_finder(places: list[Place], needs: Needs, origin: FunctionType) -> FunctionType:
    body = [f"if owner == {place.owner}: return {place.at('index')}" for place in places]
    return needs.function(function_text("find(LP, owner, index)", [*body, "return None"]), origin)


def sifters(
    places: list[Place], needs: Needs, origin: FunctionType, is_typed: bool
) -> dict[Any, FunctionType]:
    """Return, for each type of filter store, the function that serves its getters."""
    found = {}
    for struct in dict.fromkeys(p.struct for p in places if issubclass(p.struct, FilterStore)):
        body = []
        for number, each in enumerate(needs.filters, 1):
            if each.store is struct:
                count = each.function.__code__.co_argcount - 2
                captured = "".join(f", captured{number}[{at}]" for at in range(count))
                body += [
                    f"if _pdes_B.claims[number].count == {number}:",
                    f"    captured{number} = _pdes_B.read(number, {needs.cell(each.captured)})",
                    f"    if {needs.name_of(each.function)}(LP, item{captured}): return True",
                    "    return False",
                ]
        typed = function_text("accepts(LP, _pdes_B, number, item)", [*body, "return True"])
        accepts = needs.function(typed if is_typed else _PLAIN_ACCEPTS, origin)
        found[struct] = needs.function(_SIFT, origin, _pdes_accepts=accepts)
    return found
