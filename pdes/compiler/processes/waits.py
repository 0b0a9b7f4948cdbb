"""Rewrites each thing that a process can wait for.

A hold, or a request on a field that is yielded where it is made, needs no value, and has a quick
form here. Checkpoints hold the numbers of blocks and the locals that last, so a form must
keep the blocks and the `keep`s that it has, in their order.
"""

from __future__ import annotations

import ast
import inspect
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from pdes.compiler.processes.control import Cleanup
from pdes.compiler.processes.flow import RESULT
from pdes.compiler.processes.needs import Needs
from pdes.compiler.processes.positions import (
    REQUESTING,
    mark_requests,
    method_called,
)
from pdes.compiler.processes.trees import own_nodes
from pdes.compiler.processes.value_waits import STILL_FALSE, Arguments, ValueWaits
from pdes.modeling.processes.books import BY_BLOCK, BY_TASK
from pdes.modeling.processes.habits import FREE_GENERATOR, WHAT_TO_YIELD
from pdes.modeling.processes.marking import entry_of, generator_of, key_of
from pdes.modeling.processes.members import ProcessMembers
from pdes.modeling.processes.resources import Resource
from pdes.modeling.processes.scheduler import GO, TIMED_OUT
from pdes.modeling.processes.stores import FilterStore, PriorityStore, Store
from pdes.modeling.processes.syntax import expression, fill, global_value
from pdes.modeling.schema import has_handler

_NEED_YIELD = (ProcessMembers.wait_until, ProcessMembers.receive)
_NEED_USE = (ProcessMembers.hold, Resource.request)
_QUICK = (*_NEED_YIELD, *_NEED_USE, Store.put, Store.get)


@dataclass(frozen=True)
class Holding(Cleanup):
    """A `with` on a resource field, whose request is only ever yielded."""

    resource: str
    arguments: Arguments
    # The local that holds the claim, or 0 after a timeout.
    claim: str


class Rewriter(ValueWaits):
    def __init__(
        self,
        method: FunctionType,
        tree: ast.FunctionDef,
        cls: type,
        fields: dict[str, Any],
        lines: dict[str, int],
        needs: Needs,
    ) -> None:
        super().__init__(method, tree, cls, fields, needs)
        self.lines = lines
        self.named_blocks: dict[str, Holding] = {}
        # At each position at which it is resumed: the blocks that it is in, and the one awaited.
        self.holdings: dict[int, list[Holding]] = {}
        self.awaited: dict[int, Holding] = {}
        self.nodes = [node for statement in tree.body for node in own_nodes(statement)]
        self.refuse_lost_waits()
        mark_requests(tree)
        self.has_timed_requests = any(map(self.is_timed_request, self.nodes))

    def refuse_lost_waits(self) -> None:
        yielded = [node.value for node in self.nodes if isinstance(node, ast.Yield)]
        dropped = [node.value for node in self.nodes if isinstance(node, ast.Expr)]
        for node in self.nodes:
            method = self.callee(node)[0]
            if method in _NEED_YIELD and node not in yielded:
                raise self.error(node, "this waits only when it comes straight after yield")
            if method in _NEED_USE and node in dropped:
                raise self.error(node, "nothing waits for this; put it straight after yield")

    def has_quick_form(self, node: Any) -> bool:
        """A quick form puts off the moves of a store's lines, so it suits only a plain store."""
        method, holder = self.callee(node)
        if holder and method in _QUICK:
            return not issubclass(self.fields[holder], PriorityStore | FilterStore)
        return method in _QUICK

    def is_timed_request(self, node: Any) -> bool:
        """Tell whether a node makes a request with a timeout that may have no quick form."""
        if method_called(node) not in REQUESTING or self.own_attribute(node.func):
            return False
        is_quick = self.has_quick_form(node) and any(
            (isinstance(user, ast.Yield) and user.value is node)
            or (isinstance(user, ast.With) and self.is_quick_block(user, node))
            for user in self.nodes
        )
        return not is_quick and any(keyword.arg == "timeout" for keyword in node.keywords)

    def suspend(self, outcome: str, place: ast.AST) -> None:
        super().suspend(outcome, place)
        self.holdings[self.current.number] = [c for c in self.contexts if isinstance(c, Holding)]

    def wait(self, node: ast.Yield | ast.YieldFrom, wanted: bool) -> ast.expr | None:
        method, holder = self.callee(node.value)
        if isinstance(node.value, ast.Call):
            called = method or global_value(node.value.func, self.method)
            if inspect.isgeneratorfunction(called) or (generator_of(called) and not method):
                raise self.error(node, FREE_GENERATOR)
        if isinstance(node, ast.YieldFrom):
            return self.call(node.value, generator_of(method), wanted)
        if node.value is None:
            raise self.error(node, WHAT_TO_YIELD)
        if self.has_quick_form(node.value):
            rewrite = getattr(self, f"wait_{method.__name__.removeprefix('wait_')}")
            return rewrite(node, holder, self.arguments(node.value, method))  # type: ignore[no-any-return]
        if block := self.named_blocks.get(ast.unparse(node.value)):
            self.acquire(node, block)
            return None
        name = self.wait_for_value(node.value)
        self.needs.reads_results |= wanted and not self.is_typed
        return expression(f"{name}.value", node) if wanted else None

    def call(self, node: Any, method: FunctionType | None, wanted: bool) -> ast.expr | None:
        if method is None:
            problem = f"yield from needs a call of a @pdes.process method of self: {FREE_GENERATOR}"
            raise self.error(node, problem)
        entry = expression(
            f"{self.lp}.{entry_of(method)}(_pdes_s.Call(_pdes_n, _pdes_frame))", node
        )
        assert isinstance(entry, ast.Call)
        entry.args += node.args
        entry.keywords += node.keywords
        self.emit("_pdes_s.descend(_pdes_B, _pdes_slot, ENTRY)", node, ENTRY=entry)
        self.needs.valued |= {method} if wanted else set()
        self.suspend("GO", node)
        self.throw(node, timed=True)
        return expression(f"{self.lp}.{RESULT}{key_of(method)}", node) if wanted else None

    def wait_hold(self, place: ast.AST, _: str, arguments: Arguments) -> None:
        self.timer("sleep", place, arguments["duration"])
        self.suspend("PAUSED", place)
        self.throw(place, timed=False)

    def asking(self, place: ast.AST, name: str, given: Arguments, keeper: int) -> ast.expr:
        """Return the expression that makes a claim on a resource field."""
        self.needs.lines.add((name, "request"))
        self.needs.preempts |= "preempt" in given
        defaults = {"priority": "0.0", "units": "1", "preempt": "False"}
        values = [ast.unparse(given[key]) if key in given else d for key, d in defaults.items()]
        arguments = ", ".join(["_pdes_B", str(self.lines[name]), str(keeper), *values])
        return expression(f"{self.lp}.{name}._ask({arguments})", place)

    def wait_request(self, place: ast.AST, name: str, arguments: Arguments) -> None:
        given = self.kept(arguments)
        self.emit("_pdes_claim = ASK", place, ASK=self.asking(place, name, given, BY_TASK))
        self.pause(
            place,
            expression("_pdes_B.claims[_pdes_claim].finished == 0", place),
            "_pdes_s.wait_for_units(_pdes_B, _pdes_slot, _pdes_claim)",
            "_pdes_s.end_wait_for_units(_pdes_B, _pdes_slot, _pdes_signal)",
            given.get("timeout"),
        )

    def wait_turn(self, place: ast.AST, name: str, action: str, given: Arguments) -> None:
        self.needs.lines.add((name, action))
        self.pause(
            place,
            expression(f"not {self.lp}.{name}._can_{action}(_pdes_B)", place),
            f"_pdes_s.wait_turn(_pdes_B, _pdes_slot, LP.{name}._line + {int(action == 'put')})",
            "_pdes_s.end_turn(_pdes_B, _pdes_slot, _pdes_signal)",
            given.get("timeout"),
        )

    def wait_put(self, place: ast.AST, name: str, arguments: Arguments) -> None:
        given = self.kept(arguments)
        self.wait_turn(place, name, "put", given)
        self.emit(f"LP.{name}.put(ITEM)", place, ITEM=given["item"])

    def wait_get(self, place: ast.AST, name: str, arguments: Arguments) -> ast.expr:
        self.wait_turn(place, name, "get", self.kept(arguments))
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
        self.needs.watches = True
        timeout = self.kept(arguments).get("timeout")
        test = expression("not HOLDS", place, HOLDS=condition.body)
        self.pause(place, test, "_pdes_s.watch(_pdes_B, _pdes_slot)", STILL_FALSE, timeout)

    def acquires(self, node: ast.AST) -> bool:
        if not isinstance(node, ast.withitem):
            return False
        waits_on_entry = method_called(node.context_expr) == "request" and not node.optional_vars
        return self.is_typed or waits_on_entry or self.callee(node.context_expr)[0] in _QUICK

    def is_quick_block(self, node: ast.With, request: ast.expr) -> bool:
        item = next((item for item in node.items if item.context_expr is request), None)
        if item is None or self.callee(request)[0] is not Resource.request:
            return False
        if not isinstance(item.optional_vars, ast.Name):
            return item.optional_vars is None
        name = item.optional_vars.id
        blocks = [n for n in self.nodes if isinstance(n, ast.With) and name in _names_bound(n)]
        within = [part for block in blocks for part in ast.walk(block)]
        yielded = {n.value for n in within if isinstance(n, ast.Yield)}
        reads = [n for n in ast.walk(self.tree) if isinstance(n, ast.Name) and n.id == name]
        return all(n in yielded or not isinstance(n.ctx, ast.Load) for n in reads)

    def acquire(self, place: ast.AST, block: Holding) -> None:
        claim, is_pending = block.claim, f"_pdes_B.claims[{block.claim}].finished == 0"
        done = self.branch(expression(f"not {claim} or {is_pending}", place))
        given = self.kept(block.arguments)
        ask = self.asking(place, block.resource, given, BY_BLOCK)
        self.emit(f"if not {claim}: {claim} = ASK", place, ASK=ask)
        after = f"if _pdes_signal != {GO}: _pdes_s.pause(_pdes_B, _pdes_slot)"
        if "timeout" in given:
            after += f"\nif _pdes_signal == {TIMED_OUT}: {_LEAVE.format(claim)}; {claim} = 0"
        before = f"_pdes_s.wait_for(_pdes_B, _pdes_slot, {claim})"
        first = self.count
        self.pause(place, expression(is_pending, place), before, after, given.get("timeout"))
        self.awaited[min(at for at in self.holdings if at >= first)] = block
        self.go_on(done, place)

    def cut_with(self, node: ast.With) -> None:
        item, *others = node.items
        body: Any = [ast.copy_location(ast.With(others, node.body), node)] if others else node.body
        request, target = self.plain(item.context_expr), item.optional_vars
        outer = dict(self.named_blocks)
        if not self.is_quick_block(node, request):
            self.named_blocks.pop(ast.unparse(target) if target else "", None)
            self.cut_general_with(request, target, body)
            self.named_blocks = outer
            return
        method, resource = self.callee(request)
        arguments = self.kept(self.arguments(request, method))
        claim = self.keep(self.asking(node, resource, arguments, BY_BLOCK))
        block = Holding(
            fill(f"if {claim}: {_LEAVE.format(claim)}", node), resource, arguments, claim
        )
        with self.within(block):
            if target is None:
                self.acquire(node, block)
            else:
                self.named_blocks[ast.unparse(target)] = block
            self.cut(body)
        self.named_blocks = outer
        self.cut(block.body)


_LEAVE = "_pdes_u.leave_block(_pdes_B, {})"


def _names_bound(node: ast.With) -> list[str]:
    return [ast.unparse(item.optional_vars) for item in node.items if item.optional_vars]
