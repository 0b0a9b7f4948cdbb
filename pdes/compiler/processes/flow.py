"""A process method as numbered blocks, and the locals that must outlast its waits."""

from __future__ import annotations

import ast
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

POSITION = "_pdes_at"
# Begins the name of the hidden field through which a method returns its value.
RESULT = "_pdes_result_"
# Whatever walks a syntax tree does so by recursion.
_DEEPEST = 12


@dataclass(eq=False)
class Block:
    """Statements that end by setting the position to that of a successor, or by returning."""

    number: int
    body: list[ast.stmt] = field(default_factory=list)
    successors: list[Block] = field(default_factory=list)
    # Whether it is entered from a saved frame.
    resumes: bool = False


def reachable(entry: Block) -> list[Block]:
    found, waiting = {entry}, [entry]
    while waiting:
        fresh = set(waiting.pop().successors) - found
        found |= fresh
        waiting += fresh
    return sorted(found, key=lambda block: block.number)


def nested(blocks: list[Block]) -> dict[int, list[ast.stmt]]:
    """Return the statements at each position, where a block with one way in stands in that way."""
    ways_in = Counter(successor for block in blocks for successor in block.successors)
    by_number = {block.number: block for block in blocks}
    cases: dict[int, list[ast.stmt]] = {}

    def statements(block: Block, depth: int) -> list[ast.stmt]:
        *body, last = block.body
        match last:
            case ast.Assign([ast.Name(name)], ast.Constant() as target) if name == POSITION:
                return [*body, *going_to(target, last, depth)]
            case ast.Assign([ast.Name(name)], ast.IfExp(test, a, b)) if name == POSITION:
                branch = ast.If(test, going_to(a, last, depth), going_to(b, last, depth))
                return [*body, ast.copy_location(branch, last)]
        return block.body

    def going_to(target: Any, place: ast.Assign, depth: int) -> list[ast.stmt]:
        block = by_number[target.value]
        if ways_in[block] > 1 or block.resumes or depth == _DEEPEST or block.number in cases:
            return [ast.copy_location(ast.Assign(place.targets, target), place)]
        del by_number[block.number]
        return statements(block, depth + 1)

    for block in blocks:
        if block.number in by_number:
            cases[block.number] = []
            cases[block.number] = statements(block, 0)
    return cases


def live_names(blocks: list[Block]) -> dict[Block, set[str]]:
    """Return, for each block, the names that may be read from there before they are assigned."""
    effects = {block: _effect(block.body) for block in blocks}
    live = {block: set(effects[block][0]) for block in blocks}
    changed = True
    while changed:
        changed = False
        for block in reversed(blocks):
            later = {name for successor in block.successors for name in live[successor]}
            if fresh := later - effects[block][1] - live[block]:
                live[block] |= fresh
                changed = True
    return live


def names_in(node: ast.AST, context: type[ast.expr_context]) -> set[str]:
    return {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, context)}


def _effect(statements: list[ast.stmt]) -> tuple[set[str], set[str]]:
    """Return the names that may be read before they are assigned, and those surely assigned."""
    read: set[str] = set()
    assigned: set[str] = set()
    for statement in statements:
        reads, assigns = _effect_of_one(statement)
        read |= reads - assigned
        assigned |= assigns
    return read, assigned


def _effect_of_one(node: ast.stmt) -> tuple[set[str], set[str]]:
    if isinstance(node, ast.If | ast.While):
        (read, assigned), (else_read, else_assigned) = _effect(node.body), _effect(node.orelse)
        both = assigned & else_assigned if isinstance(node, ast.If) else set()
        return names_in(node.test, ast.Load) | read | else_read, both
    if isinstance(node, ast.For):
        within = _effect(node.body)[0] - names_in(node.target, ast.Store)
        return names_in(node.iter, ast.Load) | within | _effect(node.orelse)[0], set()
    if isinstance(node, ast.With):
        bound = {name for item in node.items for name in names_in(item, ast.Store)}
        opening = {name for item in node.items for name in names_in(item, ast.Load)}
        return opening | _effect(node.body)[0] - bound, bound
    if isinstance(node, ast.Try):
        parts = [_effect(node.body + node.orelse), *(_effect(c.body) for c in node.handlers)]
        read = _effect(node.finalbody)[0].union(*(reads for reads, _ in parts))
        assigned = set.intersection(*(assigns for _, assigns in parts))
        return read - {clause.name for clause in node.handlers}, assigned
    read = names_in(node, ast.Load)
    if isinstance(node, ast.Assign):
        return read, {name for target in node.targets for name in names_in(target, ast.Store)}
    if isinstance(node, ast.AnnAssign) and node.value:
        return read, names_in(node.target, ast.Store)
    changed = [n.target for n in ast.walk(node) if isinstance(n, ast.AugAssign)]
    return read.union(*(names_in(target, ast.Store) for target in changed)), set()
