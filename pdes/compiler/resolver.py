"""Makes a function's `Source`: resolves all in it that is fixed at compile time, or refuses it."""

from __future__ import annotations

import ast
import builtins
import contextlib
import functools
import inspect
from collections.abc import Iterable
from types import FunctionType
from typing import Any

from pdes.compiler.constants import (
    InvalidConstant,
    as_constant,
    checked_global,
)
from pdes.compiler.patterns import PATTERN_NAMES, SUBJECT, rewrite_matches
from pdes.compiler.problems import Problem, located
from pdes.compiler.references import Convert, HandlerName, Inherited, Raise, Refused, Template
from pdes.compiler.source import Source, find_definition, is_library, mangled
from pdes.errors import CompileError, InputError
from pdes.modeling.processes.habits import FREE_GENERATOR
from pdes.modeling.schema import has_handler
from pdes.native.kinds import Bounded
from pdes.native.struct import Ref, Struct, kind_of

# These may be given a generator expression.
REDUCTIONS = (min, max, sum, any, all, next)

_NO_ALLOCATION = "handlers cannot allocate; use a tuple, or a pdes.Queue field"
_REFUSED_SYNTAX: dict[type[ast.AST], str] = {
    ast.List: f"a list: {_NO_ALLOCATION}",
    ast.Set: f"a set: {_NO_ALLOCATION}",
    ast.Dict: f"a dict: {_NO_ALLOCATION}",
    ast.ListComp: "a comprehension; write a loop",
    ast.SetComp: "a comprehension; write a loop",
    ast.DictComp: "a comprehension; write a loop",
    ast.GeneratorExp: "a generator expression outside min, max, sum, any, all or next",
    ast.Lambda: "a lambda, except as the key of min or max; define a function",
    ast.FunctionDef: "a nested function; define it outside the handler",
    ast.AsyncFunctionDef: "a nested function; define it outside the handler",
    ast.ClassDef: "a nested class; define it outside the handler",
    ast.Try: "try; test the condition first",
    ast.TryStar: "try; test the condition first",
    ast.With: "with",
    ast.Import: "import; import at the top of the file",
    ast.ImportFrom: "import; import at the top of the file",
    ast.Global: "global; state belongs in the LP's fields, where it can be rolled back",
    ast.Nonlocal: "nonlocal; state belongs in the LP's fields, where it can be rolled back",
    ast.Yield: f"yield outside a @pdes.process method; {FREE_GENERATOR}",
    ast.YieldFrom: "yield from outside a @pdes.process method",
    ast.JoinedStr: "an f-string outside self.log(...), raise or assert",
}


def _copied(node: Any) -> Any:
    """Copy a tree, several times as fast as `deepcopy`: every run reads every handler."""
    if isinstance(node, list):
        return [_copied(item) for item in node]
    if not isinstance(node, ast.AST):
        return node
    copy = ast.AST.__new__(type(node))
    for name, value in vars(node).items():
        setattr(copy, name, _copied(value))
    return copy


def read_source(function: FunctionType) -> Source:
    definition = _copied(find_definition(function))
    source = Source(function, definition)
    definition.decorator_list, definition.returns = [], None
    arguments = definition.args
    # Calls are bound beforehand, so the compiled function takes each parameter by position.
    variadic = [arguments.vararg] if arguments.vararg else []
    names = [*arguments.posonlyargs, *arguments.args, *variadic, *arguments.kwonlyargs]
    if arguments.kwarg:
        raise located(source.filename, definition.lineno, "cannot compile **keyword parameters")
    definition.args = ast.arguments([], [ast.arg(p.arg) for p in names], None, [], [], None, [])
    if not is_library(function):
        rewrite_matches(definition, function)
    resolver = _Resolver(source)
    body = ast.Module(definition.body, [])
    resolver.generic_visit(body)
    definition.body = body.body
    ast.fix_missing_locations(definition)
    return source


_DYNAMIC: Any = object()


class _Resolver(ast.NodeTransformer):
    """Replaces globals, texts, `raise` and `super()` by references, and refuses what cannot run."""

    def __init__(self, source: Source) -> None:
        self.source = source
        code = source.function.__code__
        self.locals = {*code.co_varnames, *code.co_cellvars}
        self.parameters = {parameter.arg for parameter in source.tree.args.args}
        self.cells = dict(zip(code.co_freevars, source.function.__closure__ or (), strict=True))
        # The variables of the generator expressions and lambdas around, and their unique names.
        self.inner: dict[str, str] = {}
        self.scopes = 0

    def visit(self, node: ast.AST) -> Any:
        try:
            if type(node) in _REFUSED_SYNTAX:
                raise self.error(node, f"cannot compile {_REFUSED_SYNTAX[type(node)]}")
            return super().visit(node)
        except CompileError as error:
            return self.refused(node, error)

    def refused(self, node: Any, error: CompileError) -> ast.AST:
        problem = Problem.of(error, self.source.filename, node.lineno)
        if isinstance(error, InvalidConstant):
            self.source.invalid_constants.append(problem)
        stand_in = self.refer(Refused(problem.text), node)
        if isinstance(node, ast.stmt):
            # It may have assigned any local, and that needs no error of its own.
            unsure = [ast.Name(name, ast.Store()) for name in sorted(self.locals - self.parameters)]
            return ast.copy_location(ast.Assign([*unsure], stand_in), node)
        if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            return ast.copy_location(ast.Attribute(stand_in, "target", node.ctx), node)
        return stand_in

    def error(self, node: Any, problem: str) -> CompileError:
        return located(self.source.filename, node.lineno, problem)

    def refer(self, value: Any, node: ast.AST) -> ast.Name:
        name = f"_pdes_{len(self.source.references)}"
        self.source.references[name] = value
        return ast.copy_location(ast.Name(name, ast.Load()), node)

    def call(self, callee: Any, arguments: list[ast.expr], node: ast.AST) -> ast.Call:
        return ast.copy_location(ast.Call(self.refer(callee, node), arguments, []), node)

    def is_local(self, name: str) -> bool:
        return name in self.locals or name in self.inner or name.startswith(SUBJECT)

    def static(self, node: ast.expr) -> Any:
        """Return the value of a global name, or of an attribute of one."""
        if isinstance(node, ast.Name) and not self.is_local(node.id):
            if node.id in self.cells:
                return self.cells[node.id].cell_contents
            for scope in (self.source.function.__globals__, vars(builtins), PATTERN_NAMES):
                if node.id in scope:
                    return scope[node.id]
            raise self.error(node, f"name {node.id!r} is not defined")
        if isinstance(node, ast.Attribute):
            base = self.static(node.value)
            if base is not _DYNAMIC and as_constant(base) is None:
                if not hasattr(base, node.attr):
                    problem = f"{ast.unparse(node.value)} has no attribute {node.attr!r}"
                    raise self.error(node, problem)
                return getattr(base, node.attr)
        if isinstance(node, ast.Subscript):
            base = self.static(node.value)
            if base is Ref or (isinstance(base, type) and issubclass(base, Struct)):
                return base[self.static(node.slice)]  # type: ignore[index]
        return _DYNAMIC

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self.inner:
            return ast.copy_location(ast.Name(self.inner[node.id], node.ctx), node)
        value = self.static(node)
        return (
            node
            if value is _DYNAMIC
            else self.refer(checked_global(value, ast.unparse(node)), node)
        )

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        node.attr = mangled(node.attr, self.source.function)
        if not isinstance(node.ctx, ast.Load):
            self.refuse_global_store(node)
            self.source.assigned_attributes.add(node.attr)
        value = self.static(node)
        if value is _DYNAMIC:
            self.source.attributes.add(node.attr)
            return self.generic_visit(node)
        owner = self.static(node.value)
        if inspect.isclass(owner) and has_handler(owner, node.attr):
            return self.refer(HandlerName(owner, node.attr), node)
        return self.refer(checked_global(value, ast.unparse(node)), node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        if not isinstance(node.ctx, ast.Load):
            self.refuse_global_store(node)
        value = self.static(node)
        return self.generic_visit(node) if value is _DYNAMIC else self.refer(value, node)

    def refuse_global_store(self, node: ast.Attribute | ast.Subscript) -> None:
        if self.static(node.value) is not _DYNAMIC:
            problem = "a handler can change only its own LP's fields, which can be rolled back"
            raise self.error(node, problem)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        if node.value is None:
            return ast.copy_location(ast.Pass(), node)
        target, value = self.visit(node.target), self.visit(node.value)
        with contextlib.suppress(InputError, TypeError):  # Python does not even evaluate it
            if isinstance(kind := kind_of(self.static(node.annotation)), Bounded):
                value = self.call(Convert(kind), [value], node)
        plain = ast.Assign([target], value)
        return ast.copy_location(plain, node)

    def visit_Call(self, node: ast.Call) -> ast.Call:
        callee = node.func
        method = callee.attr if isinstance(callee, ast.Attribute) else None
        visit_argument = self.text if method == "log" else self.visit
        if isinstance(callee, ast.Name) and any(self.static(callee) is f for f in REDUCTIONS):
            visit_argument = functools.partial(self.reduced, self.static(callee))
        node.args = [visit_argument(argument) for argument in node.args]
        for keyword in node.keywords:
            keyword.value = (self.visit if method else visit_argument)(keyword.value)
        if isinstance(callee, ast.Attribute) and ast.unparse(callee.value) == "super()":
            self.source.attributes.add(callee.attr)
            owner = self.cells["__class__"].cell_contents
            node.func = self.refer(Inherited(owner, callee.attr), callee)
            node.args.insert(0, ast.Name(self.source.tree.args.args[0].arg, ast.Load()))
        elif (function := self.static(callee)) is not _DYNAMIC:
            node.func = self.refer(checked_global(function, ast.unparse(callee)), callee)
        else:
            node.func = self.visit(callee)
        return node

    def reduced(self, function: Any, node: ast.expr) -> Any:
        """Visit an argument of a reduction, where a generator or a lambda may stand."""
        outer = self.inner
        # The others stop early, and so would not evaluate all that a list does.
        if isinstance(node, ast.ListComp) and function in (min, max, sum):
            node = ast.copy_location(ast.GeneratorExp(node.elt, node.generators), node)
        if isinstance(node, ast.GeneratorExp):
            first = self.visit(node.generators[0].iter)
            targets = (part for clause in node.generators for part in ast.walk(clause.target))
            self.enter(part.id for part in targets if isinstance(part, ast.Name))
            for clause in node.generators:
                clause.iter = first if clause is node.generators[0] else self.visit(clause.iter)
                clause.target = self.visit(clause.target)
                clause.ifs = [self.visit(condition) for condition in clause.ifs]
            node.elt = self.visit(node.elt)
        elif isinstance(node, ast.Lambda) and ast.unparse(node.args).isidentifier():
            (parameter,) = node.args.args
            self.enter([parameter.arg])
            parameter.arg, node.body = self.inner[parameter.arg], self.visit(node.body)
        else:
            return self.visit(node)
        self.inner = outer
        return node

    def enter(self, names: Iterable[str]) -> None:
        self.scopes += 1
        self.inner = self.inner | {name: f"{name}.{self.scopes}" for name in names}

    def visit_Return(self, node: ast.Return) -> ast.AST:
        if node.value and self.source.function.__name__ in ("__str__", "__repr__"):
            node.value = self.text(node.value)
            return node
        return self.generic_visit(node)

    def visit_Assert(self, node: ast.Assert) -> ast.stmt:
        message = node.msg or ast.Constant(ast.unparse(node.test))
        failed = self.failing("AssertionError", [message], node)
        return ast.copy_location(ast.If(self.visit(node.test), [ast.Pass()], failed), node)

    def visit_Raise(self, node: ast.Raise) -> list[ast.stmt]:
        call = node.exc if isinstance(node.exc, ast.Call) else None
        raised, parts = (call.func, call.args) if call else (node.exc, [])
        exception = self.static(raised) if raised else None
        if not (isinstance(exception, type) and issubclass(exception, BaseException)):
            raise self.error(node, 'raise needs an exception class: raise ValueError("why")')
        return self.failing(exception.__name__, parts, node)

    def failing(self, exception: str, parts: list[ast.expr], node: ast.stmt) -> list[ast.stmt]:
        record = self.call(Raise(exception), [self.text(part) for part in parts], node)
        leave = ast.Raise()
        return [ast.copy_location(ast.Expr(record), node), ast.copy_location(leave, node)]

    def text(self, node: ast.expr) -> Any:
        """Visit one part of a message, where texts and f-strings are allowed."""
        is_f_string = isinstance(node, ast.JoinedStr)
        pieces: list[str | tuple[str]] = []
        values = []
        for part in node.values if isinstance(node, ast.JoinedStr) else [node]:
            inner = part.value if isinstance(part, ast.FormattedValue) else part
            fixed = inner.value if isinstance(inner, ast.Constant) else self.static(inner)
            if isinstance(fixed, str):
                pieces.append(self.formatted(fixed, part))
            elif not is_f_string:
                return self.visit(node)
            else:
                pieces.append((self.format_of(part),))
                values.append(self.visit(inner))
        return self.call(Template(tuple(pieces)), values, node)

    def formatted(self, text: str, part: ast.expr) -> str:
        if not isinstance(part, ast.FormattedValue):
            return text
        shown = {ord("r"): repr(text), ord("a"): ascii(text)}.get(part.conversion, text)
        try:
            return format(shown, self.format_of(part))
        except ValueError as error:
            raise self.error(part, f"bad format in an f-string: {error}") from None

    def format_of(self, hole: Any) -> str:
        parts = hole.format_spec.values if hole.format_spec else []
        if not all(isinstance(part, ast.Constant) for part in parts):
            raise self.error(hole, "the format in an f-string must be fixed")
        return "".join(part.value for part in parts)
