"""Spells out what a process does with requests, once the types of its locals are known.

In a typed LP a request is a bare number, so each use of its value is given the type to read. In
any LP, a filter's lambda becomes a hidden function, since a closure cannot be saved.
"""

from __future__ import annotations

import ast
import functools
from typing import Any

from pdes.compiler.processes.flow import RESULT, names_in
from pdes.compiler.processes.frames import Machine
from pdes.compiler.processes.giving import (
    NOTHING,
    OUTCOME,
    WHOLE_NUMBER,
    Outcome,
    is_handle,
    is_storable,
    record_of,
    stored,
)
from pdes.compiler.processes.inference import is_store_request
from pdes.compiler.processes.needs import NAMES, Filter
from pdes.compiler.processes.positions import GATHERING, method_called
from pdes.modeling.processes.books import Cell
from pdes.modeling.processes.handles import Preempted, Process
from pdes.modeling.processes.stores import FilterStore
from pdes.modeling.processes.syntax import define, expression, fill
from pdes.modeling.processes.units import PREEMPTION


def lower(machine: Machine) -> None:
    _apply((_Typed if machine.rewriter.is_typed else _Plain)(machine), machine)


def keep_results(machine: Machine) -> None:
    """Have a process give its value to those who ask for it later."""
    _apply(_Results(machine), machine)


def _apply(transformer: ast.NodeTransformer, machine: Machine) -> None:
    for block in machine.blocks:
        block.body = transformer.visit(ast.Module(block.body, [])).body


class _Lowering(ast.NodeTransformer):
    def __init__(self, machine: Machine) -> None:
        self.machine, self.needs, self.inference = machine, machine.needs, machine.inference
        self.of, self.error = machine.inference.of, machine.rewriter.error

    def lifted(self, node: ast.Lambda) -> tuple[Any, list[ast.expr]]:
        """Return a lambda as a function of the LP, an item and more, and the values of the more."""
        given = [argument.arg for argument in (*node.args.posonlyargs, *node.args.args)]
        if len(given) != 1 + len(node.args.defaults):
            raise self.error(node, "a filter takes one item: lambda item: item.size > 3")
        code, lp = self.machine.method.__code__, self.machine.lp
        known = {*code.co_varnames, *code.co_cellvars, *self.inference.types}
        used = sorted(
            names_in(node.body, ast.Load) & known - {lp, *given} - names_in(node.body, ast.Store)
        )
        head = f"def accepts({', '.join([lp, *given, *used])})"
        (tree,) = fill(f"{head}: return BODY", node, BODY=node.body)
        values = [*node.args.defaults, *(expression(name, node) for name in used)]
        return define(tree, self.machine.method, NAMES), values


class _Plain(_Lowering):
    def visit_Call(self, node: Any) -> ast.AST:
        self.generic_visit(node)
        if not hasattr(node, "may_be_joined") or self.machine.rewriter.own_attribute(node.func):
            return node  # type: ignore[no-any-return]
        lp, name = self.machine.lp, node.func.attr
        template = f"_pdes_o.requesting({lp}, HOLDER, {name!r}, {node.may_be_joined})"
        node.func = expression(template, node, HOLDER=node.func.value)
        if name == "get":
            node.args = list(map(self.savable, node.args))
            for keyword in node.keywords:
                keyword.value = self.savable(keyword.value)
        return node  # type: ignore[no-any-return]

    def savable(self, node: ast.expr) -> ast.expr:
        if not isinstance(node, ast.Lambda):
            return node
        function, values = self.lifted(node)
        self.needs.filters.append(Filter(function, None, None))
        name = f"_pdes_filter{len(self.needs.filters)}"
        setattr(self.machine.rewriter.cls, name, function)
        call: Any = expression(f"_pdes_o.Filter({self.machine.lp}, {name!r})", node)
        call.args += values
        return call  # type: ignore[no-any-return]


class _Typed(_Lowering):
    # The type that the statement in hand declares for the value that it assigns.
    expected: Any = None

    def visit_Assign(self, node: ast.Assign | ast.AnnAssign) -> ast.AST:
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
        declared = self.inference.declared
        self.expected = declared.get(target.id) if isinstance(target, ast.Name) else self.of(target)
        self.generic_visit(node)
        self.expected = None
        return node

    visit_AnnAssign = visit_Assign

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        test = {ast.In: "", ast.NotIn: "not "}.get(type(node.ops[0]))
        if test is None or self.of(node.comparators[0]) is not Outcome:
            return self.generic_visit(node)
        return self.made(f"{test}A._is_in(_pdes_B, B)", node, A=node.left, B=node.comparators[0])

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        if self.of(node.value) is not Outcome:
            return self.generic_visit(node)
        found = self.of(node.slice)
        part = self.made("_pdes_h.within(_pdes_B, A, B)", node, A=node.value, B=node.slice)
        return self.value(part, found)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        found = self.of(node.value)
        if node.attr == "value" and is_handle(found):
            return self.value(self.visit(node.value), found)
        if node.attr in Preempted._fields and found is int:
            return expression(f"_pdes_h.preemption(_pdes_B, _pdes_slot).{node.attr}", node)
        return self.generic_visit(node)

    def visit_Call(self, node: Any) -> ast.AST:
        callee, name = self.inference.constant(node.func), method_called(node)
        if callee is len and len(node.args) == 1 and self.of(node.args[0]) is Outcome:
            return self.made("A._size(_pdes_B)", node, A=node.args[0])
        if callee is isinstance and self.inference.constant(node.args[-1]) is Preempted:
            template = f"A == {PREEMPTION} and _pdes_B.tasks[_pdes_slot].is_preempted"
            return self.made(template, node, A=node.args[0])
        if name in GATHERING and is_handle(self.of(node)):
            return self.gathering(node)
        holder: Any = self.of(node.func.value) if name else None
        if not is_store_request(node, holder):
            return self.generic_visit(node)
        if holder._item not in self.needs.values:
            self.needs.values.append(holder._item)
        keywords = {keyword.arg: keyword.value for keyword in node.keywords}
        if name == "get" and (given := (*node.args, keywords.pop("filter", None))[0]):
            return self.filtered(node, holder, given, keywords)
        self.generic_visit(node)
        node.func.attr = f"_request_{name}"
        return node  # type: ignore[no-any-return]

    def made(self, template: str, place: ast.AST, **holes: ast.expr) -> ast.expr:
        return expression(template, place, **{k: self.visit(v) for k, v in holes.items()})

    def gathering(self, node: Any) -> ast.AST:
        """The items of a list may differ in type, so join them as operators would."""
        if not (len(node.args) == 1 and isinstance(node.args[0], ast.List | ast.Tuple)):
            return self.generic_visit(node)
        parts, operator = node.args[0].elts, GATHERING[node.func.attr]()
        if not parts:
            empty = "_pdes_h.gathered(_pdes_B, _pdes_c.begin_condition(_pdes_B), 0, True)"
            return expression(empty, node)
        if len(parts) == 1:
            node.args = [ast.Tuple(parts, ast.Load())]
            return self.generic_visit(ast.fix_missing_locations(node))
        whole = functools.reduce(
            lambda a, b: ast.copy_location(ast.BinOp(a, operator, b), node), parts
        )
        return self.visit(whole)  # type: ignore[no-any-return]

    def value(self, handle: ast.expr, found: Any) -> ast.expr:
        source = self.inference.source(found)
        if source is None and not hasattr(found, "_gives"):
            options = self.inference.options(found) if is_handle(found) else []
            source = next((o for o in options if self.inference.type_of(o) == self.expected), None)
            if source is None and options:
                problem = (
                    "the type of this value is not known here; assign it to an annotated local"
                )
                raise self.error(handle, problem)
        if source is None or source == NOTHING:
            raise self.error(handle, "this wait gives no value")
        if source == OUTCOME:
            return expression("_pdes_h.Request(A._finished(_pdes_B))", handle, A=handle)
        if issubclass(found, Process):
            self.needs.reads_results = True
            self.needs.valued |= {found._gives} if hasattr(found, "_gives") else set()
        wanted = self.inference.type_of(source)
        held = source if isinstance(source, frozenset) else [source]
        template = ""
        for each in sorted((float if each == WHOLE_NUMBER else each for each in held), key=str):
            read = f"_pdes_B.read(A._finished(_pdes_B), {self.needs.cell(each)})"
            read = f"_pdes_{wanted.__name__}({read})" if wanted in (int, float) else read
            test = f"_pdes_B.claims[A._finished(_pdes_B)].value_type == {Cell[each]._value_type}"  # type: ignore[valid-type]
            template = f"{read} if {test} else {template}" if template else read
        return expression(template, handle, A=handle)

    def filtered(self, node: Any, store: Any, given: ast.expr, others: dict[str, Any]) -> ast.expr:
        if not issubclass(store, FilterStore) or len(node.args) > 1 or others.keys() - {"timeout"}:
            raise self.error(node, "get takes timeout=, and on a pdes.FilterStore a filter too")
        if not isinstance(given, ast.Lambda):
            given = expression("lambda _pdes_item: FILTER(_pdes_item)", node, FILTER=given)
        function, values = self.lifted(given)  # type: ignore[arg-type]
        for value in values:
            if not is_storable(self.of(value)):
                name = ast.unparse(value)
                raise self.error(
                    node, f"annotate {name!r}, which the filter uses, as a number or record"
                )
        members = {f"value{at}": stored(self.of(value)) for at, value in enumerate(values)}
        captured = record_of(f"filter{len(self.needs.filters)}", members or {"nothing": int})
        self.needs.filters.append(Filter(function, store, captured))
        record: Any = expression(f"{self.needs.name_of(captured)}()", node)
        record.args = values or [expression("0", node)]
        arguments = f"{len(self.needs.filters)}, {self.needs.cell(captured)}, RECORD, TIMEOUT"
        timeout = others.get("timeout") or expression("_pdes_s.math.inf", node)
        template = f"{self.machine.lp}.{sifting_method(store)}(STORE, {arguments})"
        return self.made(template, node, STORE=node.func.value, RECORD=record, TIMEOUT=timeout)


def sifting_method(store: Any) -> str:
    """Name the hidden method that makes a request on a type of filter store, and serves it."""
    return f"_pdes_sift{store._value_type}"


class _Results(_Lowering):
    def visit_Assign(self, node: ast.Assign) -> Any:
        target = node.targets[0]
        if not (isinstance(target, ast.Attribute) and target.attr.startswith(RESULT)):
            return node
        is_typed = self.machine.rewriter.is_typed
        cell = self.needs.cell(self.inference.fields[target.attr]) if is_typed else "None"
        give = f"_pdes_s.give(_pdes_B, _pdes_slot, {cell}, {ast.unparse(target)})"
        return [node, *fill(f"if _pdes_caller.method < 0: {give}", node)]
