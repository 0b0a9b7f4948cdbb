"""Joins a process method's blocks into one function that loads, advances and saves a frame."""

from __future__ import annotations

import ast
import copy
import inspect
from types import FunctionType
from typing import Any

from pdes.compiler.patterns import rewrite_matches
from pdes.compiler.processes.flow import POSITION, RESULT, live_names, names_in, nested, reachable
from pdes.compiler.processes.giving import is_storable, record_of, stored, zero_of
from pdes.compiler.processes.inference import Inference
from pdes.compiler.processes.needs import NAMES, Needs
from pdes.compiler.processes.trees import bound_only_by_comprehensions
from pdes.compiler.processes.unbound import POSITION_BITS, UNBOUND, check_reads
from pdes.compiler.processes.waits import Rewriter
from pdes.compiler.source import find_definition, mangled
from pdes.modeling.processes import scheduler
from pdes.modeling.processes.habits import explained
from pdes.modeling.processes.marking import copy_defaults, entry_of, parameters_of
from pdes.modeling.processes.members import FRAMES
from pdes.modeling.processes.resources import Facility
from pdes.modeling.processes.syntax import define, fill
from pdes.modeling.python_lp import PythonLP
from pdes.native.record import Record

_STORABLE = "int, float, bool, a pdes.Record, a pdes.Request, or a resource or store"
_PASSED = {"_pdes_slot", "_pdes_frame", "_pdes_signal", POSITION}


class Machine:
    """One process method of one LP class."""

    def __init__(
        self,
        method: FunctionType,
        number: int,
        cls: type,
        fields: dict[str, Any],
        lines: dict[str, int],
        needs: Needs,
    ) -> None:
        self.method, self.number, self.needs = method, number, needs
        self.tree = copy.deepcopy(find_definition(method))
        if not issubclass(cls, PythonLP):
            rewrite_matches(self.tree, method)
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Attribute):
                node.attr = mangled(node.attr, method)
        self.rewriter = Rewriter(method, self.tree, cls, fields, lines, needs)
        self.rewriter.cut_method()
        self.blocks = reachable(self.rewriter.entry)
        self.lp, *self.parameters = inspect.signature(method).parameters
        assigned = {name for node in self.statements for name in names_in(node, ast.Store)}
        assigned |= {*method.__code__.co_varnames[1:], *method.__code__.co_cellvars} - {self.lp}
        if self.rewriter.is_typed:
            assigned -= bound_only_by_comprehensions(self.statements) - {*self.parameters}
        live = live_names(self.blocks)
        lasting = {name for block in self.blocks if block.resumes for name in live[block]}
        self.saved = sorted(lasting & assigned - _PASSED)
        self.doubtful = live[self.rewriter.entry].intersection(self.saved) - {*self.parameters}
        self.unbound_bits = 0
        self.refuse_unsavable_names()
        self.frames, self.free = FRAMES + self.rewriter.key, f"_pdes_free_{self.rewriter.key}"
        self.names = NAMES | {"_pdes_n": number}
        self.inference = Inference(define(self.tree_of_locals(), method, self.names), cls, fields)
        self.inference.declared = Inference(method, cls, fields).declared | {self.lp: cls}
        self.inference.parameters = self.parameters
        # The locals that are resources or the like. A frame holds the number of their first line.
        self.facilities: dict[str, Any] = {}

    @property
    def statements(self) -> list[ast.stmt]:
        return [statement for block in self.blocks for statement in block.body]

    def refuse_unsavable_names(self) -> None:
        for statement in self.statements:
            if deleted := names_in(statement, ast.Del).intersection(self.saved):
                problem = f"{min(deleted)!r} lasts across a wait, so it cannot be deleted"
                raise self.rewriter.error(statement, problem)
            if self.lp in names_in(statement, ast.Store):
                raise self.rewriter.error(statement, f"a process cannot assign to {self.lp}")

    def tree_of_locals(self) -> ast.stmt:
        """Return a function with the method's locals, through which to look up other names."""
        code = self.method.__code__
        own = dict.fromkeys(filter(str.isidentifier, [*code.co_varnames, *code.co_cellvars]))
        seen = ", ".join([*self.names, *code.co_freevars])
        return fill(f"def scope({', '.join(own)}): {seen}", self.tree)[0]

    def check_unbound_locals(self) -> None:
        self.unbound_bits = check_reads(self.blocks, self.doubtful, self.method, self.needs)

    def frame_record(self) -> type[Record]:
        for name in self.parameters:
            declared = self.inference.declared.get(name)
            if not (is_storable(declared) or _is_facility(declared)):
                problem = f"annotate the parameter {name!r} as {_STORABLE}"
                raise self.rewriter.error(self.tree, problem)
        members: dict[str, Any] = {"position": int, "caller": scheduler.Call}
        for name in self.saved:
            found = self.inference.local(name)
            if _is_facility(found):
                self.facilities[name], found = found, int
            if not is_storable(found):
                raise self.untyped(name)
            members[f"local_{name}"] = stored(found)
        return record_of(self.method.__name__, members)

    def check_results(self, fields: dict[str, Any], needs: Needs) -> None:
        for block, place in self.rewriter.empty_exits.items():
            if self.method in needs.valued and block in self.blocks:
                problem = "this process's value is used, so it must return one on every path"
                raise self.rewriter.error(place, problem)
        for statement in self.statements:
            for node in ast.walk(statement):
                is_result = isinstance(node, ast.Attribute) and node.attr.startswith(RESULT)
                if is_result and not is_storable(fields.get(node.attr)):  # type: ignore[attr-defined]
                    problem = (
                        "the process must return an int, float, bool or pdes.Record here; if it "
                        "does, have it return an annotated local"
                    )
                    raise self.rewriter.error(node, problem)

    def advice_on(self, local: ast.expr) -> str | None:
        """Return the pdes form of the value that was kept in a local, if that is SimPy's."""
        given = (s for s in self.statements if ast.unparse(local) in names_in(s, ast.Store))
        parts = (node for statement in given for node in ast.walk(statement))
        names = (node.attr for node in parts if isinstance(node, ast.Attribute))
        return next(filter(None, map(explained, names)), None)

    def untyped(self, name: str) -> Exception:
        place = next((s for s in self.statements if name in names_in(s, ast.Store)), self.tree)
        advice = f"{name!r} lasts across a wait; annotate it ({name}: float = ...)"
        if name.startswith("_pdes_"):
            advice = "a value here lasts across a wait; assign it first to a local, annotated"
        return self.rewriter.error(place, f"{advice} as {_STORABLE}")

    def entry(self, frame: Any) -> FunctionType:
        """Return the method that makes a frame, and gives the method's number and the frame's."""
        frames, free = f"{self.lp}.{self.frames}", f"{self.lp}.{self.free}"
        blanks = zero_of(frame)[2:] if frame else [None] * len(self.saved)
        zeros = {f"_pdes_zero_{name}": zero for name, zero in zip(self.saved, blanks, strict=True)}
        values = "".join(
            f", {self.held(n)}" if n in self.parameters else f", _pdes_zero_{n}" for n in self.saved
        )
        position = self.unbound_bits << POSITION_BITS
        template = f"""
            def {entry_of(self.method)}({parameters_of(self.method, "_pdes_caller")}):
                _pdes_new = {"_pdes_Frame" if frame else ""}({position}, _pdes_caller{values})
                return _pdes_n, _pdes_s.allocate({frames}, {free}, _pdes_new)
        """
        names = self.names | zeros | {"_pdes_Frame": frame}
        function = define(fill(template, self.tree)[0], self.method, names)
        copy_defaults(self.method, function)
        return function

    def held(self, name: str) -> str:
        return f"_pdes_r.line_of({name})" if name in self.facilities else name

    def step(self, frame: Any, finders: dict[Any, str]) -> FunctionType:
        """`finders` names, for each type of facility, the function that finds one by its line."""
        frames = f"{self.lp}.{self.frames}"
        loaded = [f"_pdes_line_{n}" if n in self.facilities else n for n in self.saved]
        finding = [
            f"{n} = {finders[t]}({self.lp}, _pdes_line_{n})" for n, t in self.facilities.items()
        ]
        position = POSITION
        if self.unbound_bits:
            position = f"{POSITION} | {UNBOUND} << {POSITION_BITS}"
            finding += [f"{UNBOUND} = {POSITION} >> {POSITION_BITS}"]
            finding += [f"{POSITION} &= {2**POSITION_BITS - 1}"]
        state = ", ".join([position, "_pdes_caller", *map(self.held, self.saved)])
        template = f"""
            def {self.method.__name__}({self.lp}, _pdes_B, _pdes_slot, _pdes_frame, _pdes_signal):
                {", ".join([POSITION, "_pdes_caller", *loaded])} = {frames}[_pdes_frame]
                {"; ".join(finding)}
                while True:
                    pass
                if {POSITION} < 0:
                    {"" if frame else f"{frames}[_pdes_frame] = None"}
                    {self.lp}.{self.free}.append(_pdes_frame)
                    return _pdes_s.leave(_pdes_B, _pdes_slot, _pdes_caller, _pdes_signal)
                {frames}[_pdes_frame] = {"_pdes_Frame" if frame else ""}({state})
                return _pdes_signal
        """
        tree: Any = fill(template, self.tree)[0]
        loop = next(statement for statement in tree.body if isinstance(statement, ast.While))
        loop.body = []
        for number, body in nested(self.blocks).items():
            case: Any = fill(f"if {POSITION} == {number}: pass", self.tree)[0]
            case.body = body
            loop.body.append(case)
        return define(tree, self.method, self.names | self.needs.names | {"_pdes_Frame": frame})


def _is_facility(found: Any) -> bool:
    return isinstance(found, type) and issubclass(found, Facility)
