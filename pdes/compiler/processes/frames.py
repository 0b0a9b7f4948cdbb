"""Joins a process method's blocks into one function that loads, advances and saves a frame."""

from __future__ import annotations

import ast
import copy
import inspect
from types import FunctionType
from typing import Any

from pdes.compiler.processes.flow import POSITION, RESULT, lasting_names, names_in, reachable
from pdes.compiler.processes.inference import Inference
from pdes.compiler.processes.waits import Needs, Rewriter
from pdes.compiler.source import find_definition, mangled
from pdes.modeling.processes import objects, scheduler
from pdes.modeling.processes.marking import copy_defaults, entry_of, parameters_of
from pdes.modeling.processes.members import FRAMES, Interrupt, ProcessMembers
from pdes.modeling.processes.syntax import define, fill
from pdes.native.kinds import Scalar, Value
from pdes.native.record import Record
from pdes.native.struct import kind_of

# What rewritten code refers to, under names that no model hides.
NAMES = {
    "_pdes_s": scheduler,
    "_pdes_o": objects,
    "_pdes_Host": ProcessMembers,
    "_pdes_len": len,
    "_pdes_range": range,
    "_pdes_Interrupt": Interrupt,
    "_pdes_TimeoutError": TimeoutError,
}
_PASSED = {"_pdes_slot", "_pdes_frame", "_pdes_signal", POSITION}


def record_of(name: str, members: dict[str, Any]) -> type[Record]:
    return type(name, (Record,), {"__annotations__": members})


def is_storable(found: Any) -> bool:
    return isinstance(found, type) and isinstance(kind_of(found), Scalar | Value)


def zero_of(found: Any) -> Any:
    return _zero(kind_of(found))


def _zero(kind: Any) -> Any:
    if isinstance(kind, Value):
        return kind.record(*(_zero(member) for _, member in kind.members))
    return kind.python()


class Machine:
    """One process method of one LP class."""

    def __init__(
        self, method: FunctionType, number: int, cls: type, fields: dict[str, Any], needs: Needs
    ) -> None:
        self.method, self.number = method, number
        self.tree = copy.deepcopy(find_definition(method))
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Attribute):
                node.attr = mangled(node.attr, method)
        self.rewriter = Rewriter(method, self.tree, cls, fields, needs)
        self.rewriter.cut_method()
        self.blocks = reachable(self.rewriter.entry)
        self.statements = [statement for block in self.blocks for statement in block.body]
        self.lp, *self.parameters = inspect.signature(method).parameters
        assigned = {name for node in self.statements for name in names_in(node, ast.Store)}
        assigned |= {*method.__code__.co_varnames[1:], *method.__code__.co_cellvars} - {self.lp}
        self.saved = sorted(lasting_names(self.blocks) & assigned - _PASSED)
        self.refuse_unsavable_names()
        self.frames, self.free = FRAMES + self.rewriter.key, f"_pdes_free_{self.rewriter.key}"
        self.names = NAMES | {"_pdes_n": number}
        self.inference = Inference(define(self.tree_of_locals(), method, self.names), cls, fields)
        self.inference.declared = Inference(method, cls, fields).declared | {self.lp: cls}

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
        own = dict.fromkeys([*code.co_varnames, *code.co_cellvars])
        seen = ", ".join([*self.names, *code.co_freevars])
        return fill(f"def scope({', '.join(own)}): {seen}", self.tree)[0]

    def frame_record(self) -> type[Record]:
        for name in self.parameters:
            if not is_storable(self.inference.declared.get(name)):
                problem = f"annotate the parameter {name!r} as int, float, bool or a pdes.Record"
                raise self.rewriter.error(self.tree, problem)
        members: dict[str, Any] = {"position": int, "caller": scheduler.Call}
        for name in self.saved:
            members[f"local_{name}"] = self.inference.local(name)
            if not is_storable(self.inference.local(name)):
                raise self.untyped(name)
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

    def untyped(self, name: str) -> Exception:
        place = next((s for s in self.statements if name in names_in(s, ast.Store)), self.tree)
        advice = f"{name!r} lasts across a wait; annotate it ({name}: float = ...)"
        if name.startswith("_pdes_"):
            advice = "a value here lasts across a wait; assign it first to a local, annotated"
        return self.rewriter.error(place, f"{advice} as int, float, bool or a pdes.Record")

    def entry(self, frame: Any, blanks: dict[str, Any]) -> FunctionType:
        """Return the method that makes a frame, given the first value of each saved local."""
        frames, free = f"{self.lp}.{self.frames}", f"{self.lp}.{self.free}"
        values = "".join(
            f", {n}" if n in self.parameters else f", _pdes_zero_{n}" for n in self.saved
        )
        template = f"""
            def {entry_of(self.method)}({parameters_of(self.method, "_pdes_caller")}):
                _pdes_new = _pdes_Frame(0, _pdes_caller{values})
                _pdes_frame = _pdes_s.allocate({frames}, {free}, _pdes_new)
                return _pdes_s.Call(_pdes_n, _pdes_frame)
        """
        zeros = {f"_pdes_zero_{name}": blank for name, blank in blanks.items()}
        names = self.names | zeros | {"_pdes_Frame": frame}
        function = define(fill(template, self.tree)[0], self.method, names)
        copy_defaults(self.method, function)
        return function

    def step(self, frame: Any) -> FunctionType:
        forget = "" if self.rewriter.is_typed else f"{self.lp}.{self.frames}[_pdes_frame] = None"
        state = ", ".join([POSITION, "_pdes_caller", *self.saved])
        template = f"""
            def {self.method.__name__}({self.lp}, _pdes_slot, _pdes_frame, _pdes_signal):
                {state} = {self.lp}.{self.frames}[_pdes_frame]
                while True:
                    pass
                if {POSITION} < 0:
                    {forget}
                    {self.lp}.{self.free}.append(_pdes_frame)
                    return _pdes_s.leave({self.lp}, _pdes_slot, _pdes_caller, _pdes_signal)
                {self.lp}.{self.frames}[_pdes_frame] = _pdes_Frame({state})
                return _pdes_signal
        """
        tree: Any = fill(template, self.tree)[0]
        tree.body[1].body = []
        for block in self.blocks:
            case: Any = fill(f"if {POSITION} == {block.number}: pass", self.tree)[0]
            case.body = block.body
            tree.body[1].body.append(case)
        return define(tree, self.method, self.names | {"_pdes_Frame": frame})
