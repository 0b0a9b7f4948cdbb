"""`min`, `max`, `sum`, `any`, `all`, `next` and `in`, as loops within the calling function."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pdes.compiler.backend import iteration, operators, strings
from pdes.compiler.backend.calls import call
from pdes.compiler.backend.constants import constant, truth_value
from pdes.compiler.backend.flow import Edge, assigned_in
from pdes.compiler.backend.plans import Emitter
from pdes.compiler.backend.storage import spell
from pdes.compiler.backend.types import IteratorType, is_plain_tuple, is_string
from pdes.compiler.backend.values import NONE, UNKNOWN, Value, cast, common_type, members, present
from pdes.errors import CompileError

if TYPE_CHECKING:
    from pdes.compiler.backend.expressions import Expressions

# A tuple up to this length is walked without a loop, so that its items may differ in type.
LONGEST_UNROLLED = 16


class Reduction:
    """One call. What it has found so far lies in hidden variables, which the flow types."""

    def __init__(self, compiler: Expressions, node: ast.expr) -> None:
        self.compiler, self.out, self.flow, self.node = compiler, compiler.out, compiler.flow, node
        self.result, self.key = f"the result.{id(node)}", f"the key.{id(node)}"
        self.exits: list[Edge] = []

    def call(self, function: Any) -> Value:
        assert isinstance(self.node, ast.Call)
        compiler, name, first = self.compiler, function.__name__, self.node.args[:1]
        named = {keyword.arg: keyword.value for keyword in self.node.keywords}
        allowed = {min: {"key", "default"}, max: {"key", "default"}, sum: {"start"}}
        if not first or named.keys() - allowed.get(function, set()):
            raise CompileError(f"cannot compile {name} with these arguments")
        source: Value | ast.GeneratorExp
        if isinstance(first[0], ast.GeneratorExp):
            source, rest = first[0], compiler.values(self.node.args[1:])
            if rest and function in (min, max):
                raise CompileError(f"{name} takes a generator alone")
        else:
            source, *rest = compiler.values(self.node.args)
        key = named.pop("key", None)
        if function in (min, max) and rest and not named:
            return self.extreme(function, [source, *rest], key, None)
        rest += compiler.values(list(named.values()))
        if len(rest) > (function not in (any, all)):
            raise CompileError(f"cannot compile {name} with these arguments")
        extra = rest[0] if rest else None
        if function in (min, max):
            return self.extreme(function, source, key, extra)
        if function is sum:
            return self.total(source, extra or constant(self.out, 0))
        if function is next:
            return self.first(source, extra)
        return self.search(source, lambda item: item, wanted=function is any)

    def contains(self, whole: Value, sought: Value) -> Value:
        whole = present(self.out, whole)
        if method := operators.special_method(whole.type, "contains"):
            return operators.truth(self.out, call(self.out, method, whole, sought))
        if is_string(whole.type):
            return strings.evaluate(self.out, operator.contains, whole, sought)
        return self.search(
            whole, lambda item: operators.binary(self.out, operator.eq, item, sought), wanted=True
        )

    def total(self, source: Value | ast.GeneratorExp, start: Value) -> Value:
        def add(item: Value) -> None:
            so_far = self.flow.read(self.result)
            self.flow.write(self.result, operators.binary(self.out, operator.add, so_far, item))

        self.flow.write(self.result, start)
        self.each(source, add)
        return self.finish()

    def search(self, source: Any, test: Callable[[Value], Value], *, wanted: bool) -> Value:
        def look(item: Value) -> None:
            true, false = self.flow.fork(operators.truth(self.out, test(item)))
            if self.flow.join(true if wanted else false):
                self.leave_with(truth_value(wanted))
            self.flow.join(false if wanted else true)

        self.each(source, look)
        self.leave_with(truth_value(not wanted))
        return self.finish()

    def first(self, source: Value | ast.GeneratorExp, default: Value | None) -> Value:
        if isinstance(source, Value) and not isinstance(source.type, IteratorType):
            raise CompileError("next takes an iterator or a generator expression")
        self.each(source, self.leave_with)
        if default is not None:
            self.leave_with(default)
        else:
            self.fail("StopIteration", "next() found no item")
        return self.finish()

    def extreme(self, function: Any, source: Any, key: Any, default: Value | None) -> Value:
        out, flow = self.out, self.flow
        beats = operator.lt if function is min else operator.gt
        key_of = self.key_function(key)
        if isinstance(source, list) and key is None:
            best: Value = source[0]
            for item in source[1:]:
                best = _chosen(out, operators.binary(out, beats, item, best), item, best)
            return best

        def consider(item: Value) -> None:
            measure, so_far = present(out, key_of(item)), flow.read(self.key)
            better, later = flow.fork(operators.is_identical(out, so_far, NONE))
            worse: list[Edge] = []
            if flow.join(later):
                wins = operators.binary(out, beats, measure, so_far)
                found, worse = flow.fork(operators.truth(out, wins))
                better += found
            if flow.join(better):
                flow.write(self.key, measure)
                flow.write(self.result, item)
            flow.join([*flow.end(), *worse])

        flow.write(self.key, NONE)
        flow.write(self.result, NONE)
        self.each(source, consider)
        empty, found = flow.fork(operators.is_identical(out, flow.read(self.key), NONE))
        if flow.join(found):
            self.leave_with(present(out, flow.read(self.result)))
        if flow.join(empty) and default is not None:
            self.leave_with(default)
        self.fail("ValueError", f"{function.__name__}() has nothing to choose from")
        return self.finish()

    def key_function(self, key: ast.expr | None) -> Callable[[Value], Value]:
        if isinstance(key, ast.Lambda):

            def by_lambda(item: Value) -> Value:
                self.flow.write(key.args.args[0].arg, item)
                return self.compiler.value(key.body)

            return by_lambda
        callee = NONE if key is None else self.compiler.value(key)
        if callee.type == NONE.type:
            return lambda item: item
        return lambda item: self.compiler.call(callee, [item], {})

    def each(self, source: Any, visit: Callable[[Value], None]) -> None:
        if isinstance(source, ast.GeneratorExp):
            self.clauses(source.generators, lambda: visit(self.compiler.value(source.elt)))
        else:
            self.loop(self.node, source, visit)

    def clauses(self, clauses: list[ast.comprehension], innermost: Callable[[], None]) -> None:
        def visit(item: Value) -> None:
            self.compiler.assign(clauses[0].target, item)
            skipped: list[Edge] = []
            for condition in clauses[0].ifs:
                if self.flow.is_reachable:
                    passed, failed = self.compiler.test(condition)
                    skipped += failed
                    self.flow.join(passed)
            if self.flow.is_reachable:
                self.clauses(clauses[1:], innermost)
            self.flow.join([*self.flow.end(), *skipped])

        if clauses:
            self.loop(clauses[0], self.compiler.value(clauses[0].iter), visit)
        else:
            innermost()

    def loop(self, key: Any, whole: Value | list[Value], visit: Callable[[Value], None]) -> None:
        flow = self.flow
        if isinstance(whole, Value) and is_plain_tuple(whole.type):
            is_short = len(whole.type) <= LONGEST_UNROLLED
            whole = members(self.out, whole) if is_short and key is self.node else whole
        if isinstance(whole, list):
            for item in whole:
                if flow.is_reachable:
                    visit(item)
            return
        advance, ended = iteration.iterator(self.out, whole), list[Edge]()
        loop = flow.begin_loop(key, {self.result, self.key, *assigned_in(self.node)})
        if (found := advance(flow, ended)) is not None:
            visit(found)
        flow.end_loop(loop)
        flow.join(ended)

    def leave_with(self, result: Value) -> None:
        if self.flow.is_reachable:
            self.flow.write(self.result, result)
            self.exits += self.flow.end()

    def fail(self, exception: str, message: str) -> None:
        if self.flow.is_reachable:
            if not self.exits:
                raise CompileError(message)
            self.out.describe_failure(exception, [message])
            self.out.leave()
            self.flow.is_reachable = False

    def finish(self) -> Value:
        self.flow.join([*self.flow.end(), *self.exits])
        self.flow.variables.pop(self.key, None)
        return self.flow.take(self.result)


def _chosen(out: Emitter, wins: Value, item: Value, best: Value) -> Value:
    wins = operators.truth(out, wins)
    if wins.known is not UNKNOWN:
        return item if wins.known else best
    type_ = common_type([item.type, best.type], out.is_checked)
    if type_ is None:
        raise CompileError(f"this is sometimes {spell(best.type)} and sometimes {spell(item.type)}")
    codes = cast(out, item, type_), cast(out, best, type_)
    return Value(type_, out.builder.select(wins.code, *codes))
