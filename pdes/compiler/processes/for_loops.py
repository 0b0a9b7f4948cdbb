"""Cuts a `for` loop that waits, whose progress must be something that a frame can hold."""

from __future__ import annotations

import ast
from typing import Any

from pdes.compiler.processes.control import Cutter
from pdes.compiler.processes.inference import Inference
from pdes.compiler.processes.inferred import is_map
from pdes.modeling.processes.syntax import expression, fill, global_value


class ForLoops(Cutter):
    cls: type
    fields: dict[str, Any]

    def cut_for(self, node: ast.For) -> None:
        if not self.is_typed:
            walk = self.keep(expression("_pdes_o.Walk(OVER)", node, OVER=self.plain(node.iter)))
            head = fill(f"TARGET = {walk}.item", node, TARGET=node.target)
            self.cut_loop(node, expression(f"{walk}.advance()", node), head)
            return
        index = self.keep(expression("0", node))
        if self.is_map(node.iter):
            over = self.with_fixed_indices(self.plain(node.iter))
            version = self.keep(expression("OVER._version()", node, OVER=over))
            after = expression(f"OVER._after({index}, {version})", node, OVER=over)
            step = f"{index} = AFTER; TARGET = OVER._shown({index})"
            self.cut_loop(node, after, fill(step, node, AFTER=after, TARGET=node.target, OVER=over))
            return
        test, item = self.walk(self.plain(node.iter), index)
        head = fill(f"TARGET = ITEM; {index} += 1", node, TARGET=node.target, ITEM=item)
        self.cut_loop(node, test, head)

    def with_fixed_indices(self, over: ast.expr) -> ast.expr:
        """Evaluate the indices in a path such as `self.maps[port].items()` once, now."""
        if isinstance(over, ast.Call):
            self.with_fixed_indices(over.func)
        elif isinstance(over, ast.Attribute | ast.Subscript):
            self.with_fixed_indices(over.value)
        if isinstance(over, ast.Subscript):
            over.slice = expression(self.keep(over.slice), over)
        return over

    def walk(self, over: ast.expr, index: str) -> tuple[ast.expr, ast.expr]:
        """Return whether something iterable has an item at an index, and that item."""
        if self.is_map(over):
            raise self.error(over, "a loop that waits cannot enumerate a map; count in a local")
        if isinstance(over, ast.Call) and over.args and not over.keywords:
            callee = global_value(over.func, self.method)
            if callee is range:
                bounds = ", ".join(self.keep(argument) for argument in over.args)
                test = expression(f"{index} < _pdes_len(_pdes_range({bounds}))", over)
                start, _, step = [*bounds.split(", "), "1"][:3] if "," in bounds else ("0", "", "1")
                return test, expression(f"{start} + {index} * {step}", over)
            if callee is enumerate:
                test, item = self.walk(over.args[0], index)
                start = self.keep(over.args[1]) if over.args[1:] else "0"
                return test, expression(f"({start} + {index}, ITEM)", over, ITEM=item)
        if isinstance(over, ast.Tuple):
            over = expression(f"({''.join(self.keep(item) + ', ' for item in over.elts)})", over)
        elif isinstance(over, ast.Subscript) and not isinstance(over.slice, ast.Slice | ast.Tuple):
            row = self.keep(over.slice)
            over = expression(f"TABLE[{row}]", over, TABLE=over.value)
        elif not isinstance(over, ast.Name | ast.Attribute):
            problem = "a loop that waits can run over a range, a tuple, a field or enumerate of one"
            raise self.error(over, problem)
        test = expression(f"{index} < _pdes_len(OVER)", over, OVER=over)
        return test, expression(f"OVER[{index}]", over, OVER=over)

    def is_map(self, node: ast.expr) -> bool:
        """Tell whether an expression is a map in a field, or its keys, values or items."""
        inference = Inference(self.method, self.cls, self.fields)
        inference.declared[self.lp] = self.cls
        return is_map(inference.of(node))
