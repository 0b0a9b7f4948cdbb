"""Cuts a process method's control flow into blocks.

Interrupts and timeouts arise only at waits, so the way out of each wait, through `with`,
`finally` and `except`, is laid down here and no exception is ever thrown. Subclasses add `for`
loops (for_loops.py) and what may follow `yield` (value_waits.py and waits.py).
"""

from __future__ import annotations

import ast
import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from pdes.compiler.problems import located
from pdes.compiler.processes.flow import POSITION, RESULT, Block
from pdes.compiler.processes.trees import NESTED, has_yield, leaves, own_nodes
from pdes.errors import CompileError
from pdes.modeling.processes.marking import key_of
from pdes.modeling.processes.members import Interrupt
from pdes.modeling.processes.scheduler import GO, INTERRUPTED, TIMED_OUT
from pdes.modeling.processes.syntax import expression, fill, global_value

_SIGNALS = {Interrupt: INTERRUPTED, TimeoutError: TIMED_OUT}
_UNCAUGHT = {
    INTERRUPTED: "_pdes_Interrupt('the process was interrupted here, and does not catch that')",
    TIMED_OUT: "_pdes_TimeoutError('the wait timed out, and the process does not catch that')",
}


@dataclass(frozen=True)
class Loop:
    again: Block
    after: Block


@dataclass(frozen=True)
class Cleanup:
    body: list[ast.stmt]


@dataclass(frozen=True)
class Catch:
    blocks: dict[int, Block]


@dataclass(frozen=True)
class Handling:
    """An `except` clause: what it caught, and the local that holds an interrupt's cause."""

    signal: int
    cause: str


Context = Loop | Cleanup | Catch | Handling


class Cutter(ABC):
    def __init__(self, method: FunctionType, tree: ast.FunctionDef, *, is_typed: bool) -> None:
        self.is_typed = is_typed
        # Where the method returns with no value.
        self.empty_exits: dict[Block, ast.AST] = {}
        self.method, self.tree, self.key = method, tree, key_of(method)
        self.lp = method.__code__.co_varnames[0]
        self.count = 0
        self.entry = self.current = self.block()
        self.contexts: list[Context] = []

    @abstractmethod
    def wait(self, node: ast.Yield | ast.YieldFrom, wanted: bool) -> ast.expr | None:
        """Emit a wait, and return the expression that then gives its value."""

    @abstractmethod
    def cut_with(self, node: ast.With) -> None: ...

    @abstractmethod
    def acquires(self, node: ast.AST) -> bool:
        """Tell whether a node is a `with` on a resource."""

    def error(self, node: Any, problem: str) -> CompileError:
        return located(self.method.__code__.co_filename, node.lineno, problem, advice="")

    def block(self) -> Block:
        self.count += 1
        return Block(self.count - 1)

    def emit(self, template: str, place: ast.AST, **holes: ast.expr) -> None:
        self.current.body += fill(template, place, LP=ast.Name(self.lp, ast.Load()), **holes)

    def keep(self, value: ast.expr) -> str:
        """Evaluate an expression now, and return the name of the new local that holds it."""
        self.count += 1
        name = f"_pdes_value{self.count}"
        self.emit(f"{name} = VALUE", value, VALUE=value)
        return name

    def end_block(self, template: str, place: ast.AST, *successors: Block, **holes: Any) -> None:
        self.emit(template, place, **holes)
        self.current.successors += successors
        self.current = self.block()

    def jump(self, target: Block, place: ast.AST) -> None:
        self.end_block(f"{POSITION} = {target.number}", place, target)

    def go_on(self, target: Block, place: ast.AST) -> None:
        self.jump(target, place)
        self.current = target

    def branch(self, test: ast.expr, otherwise: Block | None = None) -> Block:
        """Go on in a block that runs if a test holds, and return the one that runs if not."""
        then, otherwise = self.block(), otherwise or self.block()
        template = f"{POSITION} = {then.number} if TEST else {otherwise.number}"
        self.end_block(template, test, then, otherwise, TEST=test)
        self.current = then
        return otherwise

    def suspend(self, outcome: str, place: ast.AST) -> None:
        """Save the frame, and go on in the block at which it is resumed."""
        later = self.block()
        later.resumes = True
        template = f"{POSITION} = {later.number}; _pdes_signal = _pdes_s.{outcome}; break"
        self.end_block(template, place, later)
        self.current = later

    @contextmanager
    def within(self, context: Context) -> Iterator[None]:
        self.contexts.append(context)
        yield
        self.contexts.pop()

    def outwards(self) -> Iterator[Context]:
        """Yield the contexts from the innermost, emitting the clean-ups that are passed."""
        for depth in reversed(range(len(self.contexts))):
            everything, context = self.contexts, self.contexts[depth]
            if isinstance(context, Cleanup):
                self.contexts = everything[:depth]
                self.cut(context.body)
                self.contexts = everything
            yield context

    def cause(self, place: ast.AST) -> str:
        """Keep the cause of the interrupt in hand, since a clean-up may wait and meet another."""
        return self.keep(expression(f"{self.lp}._pdes_cause", place))

    def unwind(self, signal: int, cause: str, place: ast.AST) -> None:
        catches = (c for c in self.outwards() if isinstance(c, Catch) and signal in c.blocks)
        catch = next(catches, None)
        self.emit(f"LP._pdes_cause = {cause}", place)
        if catch:
            self.jump(catch.blocks[signal], place)
        else:
            self.emit(f"if _pdes_caller.method < 0: raise {_UNCAUGHT[signal]}", place)
            self.leave(signal, place)

    def leave(self, signal: int, place: ast.AST) -> None:
        self.end_block(f"{POSITION} = -1; _pdes_signal = {signal}; break", place)

    def cut_method(self) -> None:
        self.entry.resumes = True
        self.cut(self.tree.body)
        self.cut_return(ast.copy_location(ast.Return(None), self.tree))

    def cut(self, statements: list[ast.stmt]) -> None:
        for node in copy.deepcopy(statements):
            waits = has_yield(node) or any(map(self.acquires, own_nodes(node)))
            if not (waits or leaves(node)):
                self.current.body.append(node)
            elif not waits and isinstance(node, ast.Try | ast.With | ast.Match):
                self.keep_whole(node)
            elif cut := getattr(self, f"cut_{type(node).__name__.lower()}", None):
                cut(node)
            else:
                self.cut_simple(node)

    def keep_whole(self, node: ast.stmt) -> None:
        """Emit a statement that does not wait as it is, but with jumps for its ways out."""
        holder = self.current
        self.redirect(node, holder)
        self.current = holder
        holder.body.append(node)
        self.go_on(self.block(), node)

    def redirect(self, node: Any, holder: Block) -> None:
        for name in ("body", "orelse", "finalbody", "handlers", "cases"):
            parts = getattr(node, name, [])
            for at, part in reversed(list(enumerate(parts))):
                if name == "body" and isinstance(node, ast.For | ast.While):
                    if leaves(part, in_loop=True, in_except=True):
                        raise self.error(part, "move this return out of the loop, or use break")
                elif isinstance(part, ast.Return | ast.Break | ast.Continue):
                    parts[at : at + 1] = self.way_out(part, holder)
                elif not isinstance(part, NESTED):
                    self.redirect(part, holder)

    def way_out(self, node: ast.stmt, holder: Block) -> list[ast.stmt]:
        self.current = in_place = self.block()
        if isinstance(node, ast.Return) and node.value:
            node.value = expression(self.keep(node.value), node)
        self.current = self.block()
        holder.successors.append(self.current)
        jump = fill(f"{POSITION} = {self.current.number}; continue", node)
        self.cut([node])
        return in_place.body + jump

    def cut_simple(self, node: Any) -> None:
        if not isinstance(node, ast.Expr | ast.Assign | ast.AnnAssign | ast.AugAssign):
            raise self.error(node, "a process cannot wait in this kind of statement")
        value = self.value_of(node.value, wanted=not isinstance(node, ast.Expr))
        if value is not None:
            node.value = value
            self.current.body.append(self.plain(node))

    def value_of(self, node: Any, *, wanted: bool = True) -> ast.expr | None:
        if not isinstance(node, ast.Yield | ast.YieldFrom):
            return self.plain(node)  # type: ignore[no-any-return]
        if node.value is not None:
            self.plain(node.value)
        value = self.wait(node, wanted)
        if wanted and value is None:
            raise self.error(node, "this wait gives no value")
        return value

    def plain(self, node: Any) -> Any:
        if has_yield(node):
            problem = "yield must be a statement of its own, or all that is assigned or returned"
            raise self.error(node, problem)
        return node

    def cut_return(self, node: ast.Return) -> None:
        is_bare = node.value is None or ast.unparse(node.value) == "None"
        value = None if is_bare else self.value_of(node.value)
        result = self.keep(value) if value else None
        for _ in self.outwards():
            pass
        if result:
            self.emit(f"LP.{RESULT}{self.key} = {result}", node)
        elif self.is_typed:
            self.empty_exits[self.current] = node
        else:
            self.emit(f"LP.{RESULT}{self.key} = None", node)
        self.leave(GO, node)

    def cut_break(self, node: ast.Break) -> None:
        self.jump(next(c for c in self.outwards() if isinstance(c, Loop)).after, node)

    def cut_continue(self, node: ast.Continue) -> None:
        self.jump(next(c for c in self.outwards() if isinstance(c, Loop)).again, node)

    def cut_raise(self, node: ast.Raise) -> None:
        handling = [context for context in self.contexts if isinstance(context, Handling)]
        if node.exc or not handling:
            raise self.error(node, "here raise must stand alone, within an except clause")
        self.unwind(handling[-1].signal, handling[-1].cause, node)

    def cut_if(self, node: ast.If) -> None:
        otherwise = self.branch(self.plain(node.test))
        self.cut(node.body)
        self.cut_else(node, otherwise, self.block())

    def cut_else(self, node: ast.If | ast.While | ast.For, otherwise: Block, after: Block) -> None:
        self.jump(after, node)
        self.current = otherwise
        self.cut(node.orelse)
        self.go_on(after, node)

    def cut_while(self, node: ast.While) -> None:
        self.cut_loop(node, self.plain(node.test), [])

    def cut_loop(self, node: ast.While | ast.For, test: ast.expr, head: list[ast.stmt]) -> None:
        loop = Loop(self.block(), self.block())
        self.go_on(loop.again, node)
        is_endless = isinstance(test, ast.Constant) and test.value
        otherwise = self.block() if is_endless else self.branch(test)
        self.current.body += head
        with self.within(loop):
            self.cut(node.body)
        self.jump(loop.again, node)
        self.cut_else(node, otherwise, loop.after)

    def cut_try(self, node: ast.Try) -> None:
        with self.within(Cleanup(node.finalbody)):
            clauses = [(clause, self.signals(clause)) for clause in node.handlers]
            blocks = {signal: self.block() for _, signals in clauses for signal in signals}
            with self.within(Catch(dict(blocks))):
                self.cut(node.body)
            self.cut(node.orelse)
            after = self.block()
            for clause, signals in clauses:
                for signal in signals:
                    if signal in blocks:
                        self.jump(after, node)
                        self.current = blocks.pop(signal)
                        self.cut_except(clause, signal)
            self.go_on(after, node)
        self.cut(node.finalbody)

    def cut_except(self, clause: ast.ExceptHandler, signal: int) -> None:
        cause = self.cause(clause)
        if clause.name:
            self.emit(f"{clause.name} = _pdes_s.Caught({cause})", clause)
        with self.within(Handling(signal, cause)):
            self.cut(clause.body)

    def signals(self, clause: ast.ExceptHandler) -> list[int]:
        named = clause.type.elts if isinstance(clause.type, ast.Tuple) else [clause.type]
        caught = [name and global_value(name, self.method) for name in named]
        if not all(isinstance(each, type) and each in _SIGNALS for each in caught):
            problem = "around a wait, except can name only pdes.Interrupt and TimeoutError"
            raise self.error(clause, problem)
        return [_SIGNALS[each] for each in caught]  # type: ignore[index]
