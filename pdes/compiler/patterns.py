"""Rewrites `match` as `if` and `elif`, which the compiler and the rewriting of processes know."""

from __future__ import annotations

import ast
from types import FunctionType
from typing import Any

from pdes.compiler.problems import located
from pdes.modeling.processes.syntax import expression, global_value

# What the rewritten code refers to, under names that no model hides.
PATTERN_NAMES = {
    "_pdes_isinstance": isinstance,
    "_pdes_len": len,
    "_pdes_tuple": tuple,
    "_pdes_bool": bool,
}
SUBJECT = "_pdes_subject"

# For each captured name, the expression for its value.
Captures = dict[str, ast.expr]


def rewrite_matches(tree: ast.AST, function: FunctionType) -> None:
    """Change the tree of a function in place."""
    _Rewriter(function).visit(tree)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, function: FunctionType) -> None:
        self.function = function

    def visit_Match(self, node: ast.Match) -> list[ast.stmt]:
        self.generic_visit(node)
        name = f"{SUBJECT}_{node.lineno - self.function.__code__.co_firstlineno}"
        rest: list[ast.stmt] = []
        for case in reversed(node.cases):
            captures: Captures = {}
            place = case.pattern
            tests = [self.test(place, expression(name, place), captures)]
            # A tuple is true whatever it holds.
            tests += [expression(f"(({n} := V),)", place, V=v) for n, v in captures.items()]
            tests += [case.guard] if case.guard else []
            rest = [ast.copy_location(ast.If(_all_of(tests, place), case.body, rest), place)]
        target = ast.copy_location(ast.Name(name, ast.Store()), node)
        return [ast.copy_location(ast.Assign([target], node.subject), node), *rest]

    def test(self, pattern: ast.pattern, subject: ast.expr, captures: Captures) -> ast.expr:
        def written(template: str, **holes: ast.expr) -> ast.expr:
            return expression(template, pattern, S=subject, **holes)

        match pattern:
            case ast.MatchValue(value):
                return written("S == V", V=value)
            case ast.MatchSingleton(None):
                return written("S is None")
            case ast.MatchSingleton(value):
                return written(f"_pdes_isinstance(S, _pdes_bool) and S == {value}")
            case ast.MatchAs(inner, name):
                captures |= {name: subject} if name else {}
                return self.test(inner, subject, captures) if inner else written("True")
            case ast.MatchOr(alternatives):
                tests: list[ast.expr] = []
                for alternative in reversed(alternatives):
                    own: Captures = {}
                    tests.insert(0, self.test(alternative, subject, own))
                    for name, found in own.items():
                        if len(tests) > 1:
                            found = written("A if T else B", A=found, T=tests[0], B=captures[name])
                        captures[name] = found
                return ast.copy_location(ast.BoolOp(ast.Or(), tests), pattern)
            case ast.MatchSequence(parts):
                stars = [at for at, part in enumerate(parts) if isinstance(part, ast.MatchStar)]
                size = f">= {len(parts) - 1}" if stars else f"== {len(parts)}"
                tests = [written(f"_pdes_isinstance(S, _pdes_tuple) and _pdes_len(S) {size}")]
                for at, part in enumerate(parts):
                    if isinstance(part, ast.MatchStar):
                        taken = written(f"S[{at}:{at + 1 - len(parts) or ''}]")
                        captures |= {part.name: taken} if part.name else {}
                    else:
                        index = at - len(parts) if stars and at > stars[0] else at
                        tests.append(self.test(part, written(f"S[{index}]"), captures))
                return _all_of(tests, pattern)
            case ast.MatchClass(cls, positional, names, named):
                forms = [*self.positions(pattern), *(f"S.{name}" for name in names)]
                pairs = zip([*positional, *named], forms, strict=True)
                inner_tests = [self.test(part, written(form), captures) for part, form in pairs]
                return _all_of([written("_pdes_isinstance(S, C)", C=cls), *inner_tests], pattern)
        raise self.error(pattern, "cannot compile a pattern for a dict")

    def positions(self, pattern: ast.MatchClass) -> list[str]:
        cls, count = global_value(pattern.cls, self.function), len(pattern.patterns)
        forms = [f"S.{name}" for name in getattr(cls, "__match_args__", ())]
        if not forms and isinstance(cls, type) and issubclass(cls, int | float | tuple):
            forms = ["S"]
        if count > len(forms):
            problem = f"{ast.unparse(pattern.cls)} takes at most {len(forms)} patterns by position"
            raise self.error(pattern, problem)
        return forms[:count]

    def error(self, node: Any, problem: str) -> Exception:
        return located(self.function.__code__.co_filename, node.lineno, problem)


def _all_of(tests: list[ast.expr], place: ast.AST) -> ast.expr:
    return ast.copy_location(ast.BoolOp(ast.And(), tests), place) if tests[1:] else tests[0]
