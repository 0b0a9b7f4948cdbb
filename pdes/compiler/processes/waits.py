"""Rewrites each thing that a process can wait for."""

from __future__ import annotations

import ast
import inspect
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from pdes.compiler.processes.control import Cleanup, Cutter, own_nodes
from pdes.compiler.processes.flow import RESULT, names_in
from pdes.modeling.processes.marking import entry_of, generator_of, key_of
from pdes.modeling.processes.members import WAKE, WHAT_TO_YIELD, ProcessMembers
from pdes.modeling.processes.resources import Resource, Store
from pdes.modeling.processes.scheduler import GO, INTERRUPTED, TIMED_OUT
from pdes.modeling.processes.syntax import expression, fill, global_value
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.schema import has_handler

_WAITS = (
    ProcessMembers.hold,
    ProcessMembers.wait_until,
    ProcessMembers.receive,
    Resource.request,
    Store.put,
    Store.get,
)
_NEED_YIELD = _WAITS[:4]

Arguments = dict[str, ast.expr]


@dataclass
class Needs:
    """The hidden state that a class's waits call for, beyond the frames."""

    # Each line, and the condition on LP under which its first process can go on.
    lines: dict[str, str] = field(default_factory=dict)
    # The handlers whose events are received.
    mailboxes: set[str] = field(default_factory=set)
    watches: bool = False
    # The methods whose value is used.
    valued: set[FunctionType] = field(default_factory=set)
    # Expressions that are yielded as processes, by the method in which they stand.
    joined: list[tuple[FunctionType, ast.expr]] = field(default_factory=list)


@dataclass(frozen=True)
class Request:
    """The request of a `with`, which is made where its name is yielded."""

    resource: str
    arguments: Arguments
    held: str


class Rewriter(Cutter):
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
        self.requests: dict[str, Request] = {}
        self.refuse_lost_waits()

    def refuse_lost_waits(self) -> None:
        nodes = [node for statement in self.tree.body for node in own_nodes(statement)]
        used = [node.value for node in nodes if isinstance(node, ast.Yield | ast.YieldFrom)]
        used += [node.context_expr for node in nodes if isinstance(node, ast.withitem)]
        for node in nodes:
            if self.callee(node)[0] in _NEED_YIELD and node not in used:
                raise self.error(node, "this waits only when it comes straight after yield")

    def own_attribute(self, node: ast.AST) -> str:
        """Return the name in `self.name`, or nothing."""
        is_own = isinstance(node, ast.Attribute) and ast.unparse(node.value) == self.lp
        return node.attr if is_own else ""  # type: ignore[attr-defined]

    def callee(self, node: Any) -> tuple[Any, str]:
        """Return the method that a node calls, if known, and the field on which it calls it."""
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)):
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

    def wait(self, node: ast.Yield | ast.YieldFrom, wanted: bool) -> ast.expr | None:
        method, holder = self.callee(node.value)
        if isinstance(node, ast.YieldFrom):
            return self.call(node.value, generator_of(method), wanted)
        if node.value is None:
            raise self.error(node, WHAT_TO_YIELD)
        if method in _WAITS:
            rewrite = getattr(self, f"wait_{method.__name__.removeprefix('wait_')}")
            return rewrite(node, holder, self.arguments(node.value, method))  # type: ignore[no-any-return]
        if request := self.requests.get(ast.unparse(node.value)):
            self.acquire(node, request)
        else:
            self.join(node.value)
        return None

    def call(self, node: Any, method: FunctionType | None, wanted: bool) -> ast.expr | None:
        if method is None:
            raise self.error(node, "yield from needs a call of a @pdes.process method of self")
        entry = expression(
            f"{self.lp}.{entry_of(method)}(_pdes_s.Call(_pdes_n, _pdes_frame))", node
        )
        assert isinstance(entry, ast.Call)
        entry.args += node.args
        entry.keywords += node.keywords
        self.emit("_pdes_s.descend(LP, _pdes_slot, ENTRY)", node, ENTRY=entry)
        self.needs.valued |= {method} if wanted else set()
        self.suspend("GO", node)
        self.throw(node, timed=True)
        return expression(f"{self.lp}.{RESULT}{key_of(method)}", node) if wanted else None

    def throw(self, place: ast.AST, *, timed: bool) -> None:
        for signal in (INTERRUPTED, TIMED_OUT) if timed else (INTERRUPTED,):
            otherwise = self.branch(expression(f"_pdes_signal == {signal}", place))
            self.unwind(signal, self.cause(place), place)
            self.current = otherwise

    def ticket(self, place: ast.AST, delay: ast.expr | None) -> ast.expr:
        timer = (
            f"_pdes_s.start_timer({self.lp}, _pdes_slot, DELAY, _pdes_Host.{WAKE})"
            if delay
            else "_pdes_s.NO_TIMER"
        )
        holes = {"DELAY": delay} if delay else {}
        return expression(f"_pdes_s.pause({self.lp}, _pdes_slot, {timer})", place, **holes)

    def resume(self, place: ast.AST, arguments: Arguments) -> None:
        if "timeout" in arguments:
            self.emit(f"if _pdes_signal == {GO}: _pdes_s.stop_timer(LP, _pdes_slot)", place)
        self.throw(place, timed="timeout" in arguments)

    def wait_hold(self, place: ast.AST, _: str, arguments: Arguments) -> None:
        self.emit("TICKET", place, TICKET=self.ticket(place, arguments["duration"]))
        self.suspend("PAUSED", place)
        self.throw(place, timed=False)

    def queue(
        self, place: ast.AST, line: str, is_open: str, given: Arguments, count: str = ""
    ) -> None:
        """Pass at once if the way is open and nobody is waiting, and else wait in a line."""
        self.needs.lines[line] = is_open
        test = f"not ({is_open}) or _pdes_s.has_waiter(LP, LP.{line})"
        after = self.branch(expression(test, place, LP=expression(self.lp, place)))
        ticket = self.ticket(place, given.get("timeout"))
        priority = given.get("priority") or expression("0.0", place)
        self.emit(f"LP.{line}.push(TICKET, PRIORITY)", place, TICKET=ticket, PRIORITY=priority)
        self.emit(count and f"{count} += 1", place)
        self.suspend("PAUSED", place)
        self.emit(count and f"{count} -= 1", place)
        self.emit(f"if _pdes_signal != {GO}: _pdes_s.renege(LP, _pdes_slot, LP.{line})", place)
        self.resume(place, given)
        self.go_on(after, place)

    def wait_request(self, place: ast.AST, name: str, arguments: Arguments) -> None:
        is_open = f"LP.{name}._count < LP.{name}._capacity"
        self.queue(
            place, f"_pdes_line_{name}", is_open, self.kept(arguments), f"LP.{name}._waiting"
        )
        self.emit(f"LP.{name}._count += 1", place)

    def wait_put(self, place: ast.AST, name: str, arguments: Arguments) -> None:
        arguments = self.kept(arguments)
        is_open = f"_pdes_len(LP.{name}) < LP.{name}._capacity"
        self.queue(place, f"_pdes_putters_{name}", is_open, arguments)
        self.emit(f"LP.{name}.put(ITEM)", place, ITEM=arguments["item"])

    def wait_get(self, place: ast.AST, name: str, arguments: Arguments) -> ast.expr:
        is_open = f"_pdes_len(LP.{name}) > 0"
        self.queue(place, f"_pdes_getters_{name}", is_open, self.kept(arguments))
        return expression(f"{self.lp}.{name}.get()", place)

    def wait_receive(self, place: ast.AST, _: str, arguments: Arguments) -> ast.expr | None:
        name = getattr(arguments.pop("handler"), "attr", "")
        if not has_handler(self.cls, name):
            raise self.error(place, "receive takes a @pdes.event method of this LP: self.reply")
        self.needs.mailboxes.add(name)
        letter = self.keep(self.wait_get(place, f"_pdes_mail_{name}", arguments))
        count = len(inspect.signature(getattr(self.cls, name)).parameters) - 1
        values = ", ".join(f"{letter}[{index}]" for index in range(count))
        return expression(values, place) if count else None

    def wait_until(self, place: ast.AST, _: str, arguments: Arguments) -> None:
        condition = arguments.pop("condition")
        if not isinstance(condition, ast.Lambda) or ast.unparse(condition.args):
            raise self.error(place, "write the condition as a lambda: lambda: self.level > 0")
        self.watch(place, condition.body, "LP._pdes_watchers.append(TICKET)", self.kept(arguments))

    def join(self, node: ast.expr) -> None:
        checked = expression("_pdes_o.as_process(VALUE)", node, VALUE=node)
        process = self.keep(node if self.is_typed else checked)
        self.needs.joined.append((self.method, expression(process, node)))
        has_ended = expression(f"not _pdes_s.is_alive({self.lp}, {process})", node)
        self.watch(node, has_ended, f"_pdes_s.join(LP, {process}, TICKET)", {})

    def watch(self, place: ast.AST, condition: ast.expr, enlist: str, given: Arguments) -> None:
        self.needs.watches = True
        after = self.branch(expression("not HOLDS", place, HOLDS=condition))
        self.emit(enlist, place, TICKET=self.ticket(place, given.get("timeout")))
        self.suspend("PAUSED", place)
        template = f"if _pdes_signal == {GO} and not HOLDS: return _pdes_s.UNMOVED"
        self.emit(template, place, HOLDS=condition)
        self.resume(place, given)
        self.go_on(after, place)

    def acquires(self, node: ast.AST) -> bool:
        return (
            isinstance(node, ast.withitem) and self.callee(node.context_expr)[0] is Resource.request
        )

    def acquire(self, place: ast.AST, request: Request) -> None:
        after = self.branch(expression(f"not {request.held}", place))
        self.wait_request(place, request.resource, request.arguments)
        self.emit(f"{request.held} = True", place)
        self.go_on(after, place)

    def cut_with(self, node: ast.With) -> None:
        item, *others = node.items
        if not self.acquires(item):
            raise self.error(node, "with around a wait must be on a resource: self.desk.request()")
        body = [ast.copy_location(ast.With(others, node.body), node)] if others else node.body
        method, resource = self.callee(self.plain(item.context_expr))
        arguments = self.kept(self.arguments(item.context_expr, method))
        request = Request(resource, arguments, self.keep(expression("False", node)))
        release = fill(f"if {request.held}: {self.lp}.{resource}.release()", node)
        outer = dict(self.requests)
        with self.within(Cleanup(release)):
            if item.optional_vars is None:
                self.acquire(node, request)
            else:
                self.requests[self.request_name(item.optional_vars, node)] = request
            self.cut(body)  # type: ignore[arg-type]
        self.requests = outer
        self.cut(release)

    def request_name(self, target: ast.expr, node: ast.With) -> str:
        name, nodes = ast.unparse(target), list(ast.walk(node))
        yields = [n for n in nodes if isinstance(n, ast.Yield) and n.value]
        yielded = sum(ast.unparse(n.value) == name for n in yields)  # type: ignore[arg-type]
        reads = sum(isinstance(n, ast.Name) and name in names_in(n, ast.Load) for n in nodes)
        if not yielded or reads != yielded:
            raise self.error(node, f"the block must wait with `yield {name}`, its only use")
        return name
