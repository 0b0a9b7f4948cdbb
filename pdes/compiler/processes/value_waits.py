"""Rewrites a wait for any request or process, and has what all forms of waiting share."""

from __future__ import annotations

import ast
import inspect
from types import FunctionType
from typing import Any

from pdes.compiler.processes.control import Cleanup
from pdes.compiler.processes.for_loops import ForLoops
from pdes.compiler.processes.needs import Needs
from pdes.compiler.processes.positions import (
    GATHERING,
    REQUESTING,
    method_called,
    parts_of,
)
from pdes.modeling.processes.habits import WHAT_TO_ENTER, WHAT_TO_YIELD
from pdes.modeling.processes.members import WAKE, ProcessMembers
from pdes.modeling.processes.scheduler import GO, INTERRUPTED, TIMED_OUT
from pdes.modeling.processes.syntax import expression, fill, global_value
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.schema import facility_in

Arguments = dict[str, ast.expr]

STILL_FALSE = f"if _pdes_signal == {GO} and TEST: return _pdes_s.UNMOVED"


class ValueWaits(ForLoops):
    def __init__(
        self,
        method: FunctionType,
        tree: ast.FunctionDef,
        cls: type,
        fields: dict[str, Any],
        needs: Needs,
    ) -> None:
        super().__init__(method, tree, is_typed=not issubclass(cls, PythonLP))
        self.cls, self.fields, self.needs = cls, fields, needs
        # Whether a request that it yields may have a timeout.
        self.has_timed_requests = False

    def own_attribute(self, node: ast.AST) -> str:
        """Return the name in `self.name`, or nothing."""
        is_own = isinstance(node, ast.Attribute) and ast.unparse(node.value) == self.lp
        return node.attr if is_own else ""  # type: ignore[attr-defined]

    def callee(self, node: Any) -> tuple[Any, str]:
        """Return the method that a node calls, if known, and the field on which it calls it."""
        if not method_called(node):
            return None, ""
        name, holder = node.func.attr, self.own_attribute(node.func.value)
        if self.own_attribute(node.func):
            return (None if name in self.fields else getattr(self.cls, name, None)), ""
        if ast.unparse(node.func.value) == "super()":
            owner = global_value(ast.Name("__class__"), self.method)
            return getattr(super(owner, self.cls), name, None), ""
        return getattr(self.fields.get(holder), name, None), holder

    def arguments(self, call: Any, method: Any) -> Arguments:
        keywords = {keyword.arg: keyword.value for keyword in call.keywords}
        try:
            bound = inspect.signature(method).bind(None, *call.args, **keywords)
        except TypeError as error:
            raise self.error(call, f"{method.__name__}(): {error}") from None
        return dict(list(bound.arguments.items())[1:])

    def kept(self, arguments: Arguments) -> Arguments:
        return {name: expression(self.keep(value), value) for name, value in arguments.items()}

    def throw(self, place: ast.AST, *, timed: bool) -> None:
        for signal in (INTERRUPTED, TIMED_OUT) if timed else (INTERRUPTED,):
            otherwise = self.branch(expression(f"_pdes_signal == {signal}", place))
            self.unwind(signal, self.cause(place), place)
            self.current = otherwise

    def timer(self, function: str, place: ast.AST, delay: ast.expr) -> None:
        event = f"LP._pdes_schedule(DELAY, _pdes_Host.{WAKE}, _pdes_slot)"
        event = event if self.is_typed else "LP._pdes_schedule_wake(DELAY, _pdes_slot)"
        self.emit(f"_pdes_s.{function}(_pdes_B, _pdes_slot, {event})", place, DELAY=delay)

    def pause(
        self, place: ast.AST, test: ast.expr, before: str, after: str, timeout: ast.expr | None
    ) -> None:
        """Wait if a test holds, with statements for just before and just after the wait."""
        done = self.branch(test)
        self.emit(before, place)
        if timeout:
            self.timer("set_timer", place, timeout)
        self.suspend("PAUSED", place)
        self.emit(after, place, TEST=test)
        if timeout:
            self.emit(f"if _pdes_signal == {GO}: _pdes_t.stop_timer(LP, _pdes_slot)", place)
        self.throw(place, timed=timeout is not None)
        self.go_on(done, place)

    def wait_for_value(self, node: ast.expr) -> str:
        """Wait for any request or process, and return the local that names it."""
        is_made_here = self.makes_request(node)
        unseen = [p for p in parts_of(node) if p is not node and self.is_unseen(p)]
        for part in unseen:
            part.func = ast.Attribute(ast.Call(part.func, part.args, part.keywords), "_private")  # type: ignore[attr-defined]
            part.func.ctx, part.args, part.keywords = ast.Load(), [], []  # type: ignore[attr-defined]
        node = self.gathered(ast.fix_missing_locations(node))
        name = self.keep(node if self.is_typed else _checked("yieldable", node))
        self.await_name(name, node, withdraws=is_made_here, has_unseen=bool(unseen))
        return name

    def is_unseen(self, part: Any) -> bool:
        """Tell whether a part of a condition has no effect, and no name by which to be awaited."""
        return method_called(part) in ("hold", "wait") and self.makes_request(part)

    def makes_request(self, node: Any) -> bool:
        """A call such as a dict's `get` gives a request that others may be waiting for too."""
        if method_called(node) not in REQUESTING:
            return False
        method, holder = self.callee(node)
        if self.own_attribute(node.func):
            return method is ProcessMembers.hold
        return not holder or facility_in(self.fields.get(holder)) is not None

    def await_name(self, name: str, place: ast.expr, *, withdraws: bool, has_unseen: bool) -> None:
        self.needs.watches = True
        self.needs.yielded.append((self.method, expression(name, place), WHAT_TO_YIELD))
        is_timed = self.has_timed_requests
        after = [STILL_FALSE.replace("TEST", f"{name}._is_pending(_pdes_B)")]
        if withdraws or is_timed:
            gives_up = f"!= {GO}" if withdraws else f"== {TIMED_OUT}"
            after.append(f"if _pdes_signal {gives_up}: {name}._withdraw(_pdes_B)")
        if has_unseen:
            after.append(f"{name}._cancel_private_parts(_pdes_B)")
        self.pause(
            place,
            expression(f"{name}._must_pause(_pdes_B)", place),
            f"_pdes_timeout = {name}._await(_pdes_B, _pdes_slot, {is_timed})",
            "\n".join(after),
            expression("_pdes_timeout", place) if is_timed else None,
        )

    def gathered(self, node: Any) -> ast.expr:
        """Spell out `all_of` or `any_of` over a comprehension, which compiled code cannot make."""
        is_own = self.callee(node)[0] in (ProcessMembers.all_of, ProcessMembers.any_of)
        over = node.args[0] if is_own and len(node.args) == 1 else None
        if not (self.is_typed and isinstance(over, ast.ListComp | ast.GeneratorExp)):
            return node  # type: ignore[no-any-return]
        own = {n.id for c in over.generators for n in ast.walk(c.target) if isinstance(n, ast.Name)}
        outer = set(ast.walk(over.generators[0].iter))
        for name in ast.walk(over):
            if isinstance(name, ast.Name) and name.id in own and name not in outer:
                name.id = f"_pdes_{name.id}{self.count}"
        body = fill(
            "_pdes_h.combine(_pdes_B, _pdes_all, PART); _pdes_size += 1", node, PART=over.elt
        )
        for clause in reversed(over.generators):
            for test in reversed(clause.ifs):
                body = [ast.copy_location(ast.If(test, body, []), node)]
            body = [ast.copy_location(ast.For(clause.target, clause.iter, body, []), node)]
        self.emit("_pdes_all, _pdes_size = _pdes_c.begin_condition(_pdes_B), 0", node)
        self.current.body += body
        needs_all = GATHERING[node.func.attr] is ast.BitAnd
        return expression(f"_pdes_h.gathered(_pdes_B, _pdes_all, _pdes_size, {needs_all})", node)

    def cut_general_with(self, request: ast.expr, target: Any, body: list[ast.stmt]) -> None:
        name = self.keep(request if self.is_typed else _checked("request_of", request))
        self.needs.yielded.append((self.method, expression(name, request), WHAT_TO_ENTER))
        close = Cleanup(fill(f"{name}._close(_pdes_B)", request))
        with self.within(close):
            if target is not None:
                self.emit(f"TARGET = {name}", request, TARGET=target)
            elif isinstance(request, ast.Call):
                self.await_name(name, request, withdraws=False, has_unseen=False)
            self.cut(body)
        self.cut(close.body)


def _checked(function: str, node: ast.expr) -> ast.expr:
    return expression(f"_pdes_o.{function}(VALUE)", node, VALUE=node)
