"""Runs generated handlers compiled, interpreted, and in plain CPython without the engine."""

import ast
import collections
import re
import runpy
from dataclasses import dataclass, field
from types import SimpleNamespace
from unittest import mock

import pdes
from generated.handlers import INPUTS, any_handler, examples
from pdes.rank import plan

TABLE, FLAGS = [1.5, -2.0, 0.25], [True, False, True]
HEAD = """\
import enum, functools, math
import numpy as np
import pdes

SIZES = np.array([3, 5, 250], np.uint8)
GRID = np.array([[1, -2], [30, 4]], np.int16)

class State(enum.IntEnum):
    IDLE, BUSY, DOWN = range(3)

class Job(pdes.Record):
    number: int
    due: float

    def __lt__(self, other):
        return self.due < other.due

    def __add__(self, other):
        return Job(self.number ^ other.number, self.due + other.due)

    def __bool__(self):
        return self.number > 1

    def __ge__(self, other):
        return self.number >= other.number

TYPICAL = Job(1, 0.5)

def twice(function):
    @functools.wraps(function)
    def wrapper(value, extra=1):
        return function(value) + function(value, extra)
    return wrapper

@twice
def doubled(value, extra=0):
    return value + extra

def halved(value, *, by=2):
    return value / by

def found(value):
    if value % 3:
        return value

class Cases(pdes.LP):
    case: int
    i: int
    j: int
    x: float
    y: float
    b: bool
    state: State
    line: pdes.Queue[int]
    table: pdes.Table[float]
    flags: pdes.Table[bool]

    def fill(self):
        for item in range(self.j % 4):
            self.line.append(item * 3 - 2)
"""
OPENING = ["m, n, u, v, job = self.i, 2, self.x, self.j, TYPICAL", "if self.j != 3: w = self.y"]
CLOSING = ["self.log(m, n, u, v, job, self.i, self.x, len(self.line))"]


@dataclass
class Comparison:
    # Within the handlers that run to their end for some inputs.
    statements: int = 0
    expressions: int = 0
    # Runs of a handler: those compared, those among them that fail, and those beyond comparison.
    runs: int = 0
    failing: int = 0
    left_out: int = 0
    differences: list[str] = field(default_factory=list)


class _BeyondComparison(BaseException):
    """An int needs more than 64 bits, or a number is complex."""


def _guard(value):
    if isinstance(value, complex) or (isinstance(value, int) and not -(2**63) <= value < 2**63):
        raise _BeyondComparison
    return value


class _Guarding(ast.NodeTransformer):
    def visit(self, node):
        node = self.generic_visit(node)
        if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call):
            return ast.copy_location(ast.Call(ast.Name("_guard", ast.Load()), [node], []), node)
        if isinstance(node, ast.AugAssign):
            check = ast.parse(f"_guard({ast.unparse(node.target)})").body[0]
            return [node, ast.increment_lineno(check, node.lineno - 1)]
        return node


class _Grid(list):
    def __getitem__(self, index):
        if isinstance(index, tuple):
            return self[index[0]][index[1]]
        return super().__getitem__(index)


def _text_of(handlers):
    names = "".join(f"Cases.case{number}, " for number in range(len(handlers)))
    lines = ["def start(self):", " self.fill()", f" self.schedule(1, ({names})[self.case])"]
    for number, handler in enumerate(handlers):
        body = [f" {line}" for line in [*OPENING, *handler.lines, *CLOSING]]
        lines += ["@pdes.event", f"def case{number}(self):", *body]
    return HEAD + "".join(f"    {line}\n" for line in lines)


def _in_cpython(namespace, path, fields):
    """Return the lines that it logs, or its exception and the line of that."""
    log = []
    lp = SimpleNamespace(**fields, line=collections.deque(), table=TABLE, flags=FLAGS)
    lp.state, lp.log = namespace["State"](lp.state), lambda *parts: log.append(_line(parts))
    namespace["Cases"].fill(lp)
    try:
        getattr(namespace["Cases"], f"case{lp.case}")(lp)
    except Exception as error:
        trace, line = error.__traceback__, None
        while trace:
            line = trace.tb_lineno if trace.tb_frame.f_code.co_filename == str(path) else line
            trace = trace.tb_next
        return _family(type(error).__name__), line
    return log


def _family(exception):
    # For an unassigned local, CPython raises the base class within a lambda or a generator.
    return "NameError" if exception == "UnboundLocalError" else exception


def _line(parts):
    # A variable that holds a bool on one path and an int on another is an int when compiled.
    return " ".join(map(str, parts)).replace("True", "1").replace("False", "0")


def _model_of(cls, lps):
    model = pdes.Model()
    columns = {name: [fields[name] for fields in lps] for name in lps[0]}
    model.add(cls, len(lps), table=TABLE, flags=FLAGS, **columns)
    return model


def _in_pdes(cls, lps, folder, interpret):
    """Return the log of each LP, or the exception and its line."""
    log = folder / "log.txt"
    log.unlink(missing_ok=True)
    try:
        pdes.run(_model_of(cls, lps), log=log, interpret=interpret)
    except pdes.RunError as error:
        found = re.search(r"in case\d+: (\w+).*:(\d+)\)$", str(error))
        return (_family(found[1]), int(found[2])) if found else (str(error), None)
    logs = [[] for _ in lps]
    for line in log.read_text().splitlines():
        found = re.fullmatch(r"t=\S+ LP (\d+): (.*)", line)
        logs[int(found[1])].append(_line([found[2]]))
    return logs


def compare(count, seed, folder, comparison):
    """Compile so many handlers as one model, and add what they give to the comparison."""
    handlers, inputs = examples(any_handler(), count, seed), examples(INPUTS, 24, seed)
    path, text = folder / "cases.py", _text_of(handlers)
    path.write_text(text)
    cls, plain = runpy.run_path(str(path))["Cases"], {"_guard": _guard, "__name__": "plain"}
    exec(
        compile(ast.fix_missing_locations(_Guarding().visit(ast.parse(text))), path, "exec"), plain
    )
    plain |= {"SIZES": plain["SIZES"].tolist(), "GRID": _Grid(plain["GRID"].tolist())}
    passing, failing = [], []
    for number, handler in enumerate(handlers):
        outcomes = []
        for fields in (each | {"case": number} for each in inputs):
            try:
                outcomes.append((fields, _in_cpython(plain, path, fields)))
            except _BeyondComparison:
                comparison.left_out += 1
        ended = [outcome for outcome in outcomes if isinstance(outcome[1], list)]
        passing += ended
        # Each failure takes a run of its own.
        failing += [outcome for outcome in outcomes if isinstance(outcome[1], tuple)][-1:]
        comparison.statements += handler.statements if ended else 0
        comparison.expressions += handler.expressions if ended else 0
    comparison.runs += len(passing) + len(failing)
    comparison.failing += len(failing)

    def check(cases, interpret):
        found = _in_pdes(cls, [fields for fields, _ in cases], folder, interpret)
        if isinstance(found, tuple) and len(cases) > 1:
            check(cases[: len(cases) // 2], interpret)
            check(cases[len(cases) // 2 :], interpret)
            return
        for (fields, expected), ours in zip(
            cases, found if type(found) is list else [found], strict=True
        ):
            if ours != expected:
                code = "\n".join(handlers[fields["case"]].lines)
                comparison.differences.append(
                    f"{code}\nwith {fields} and {interpret=} gives\n{ours}, not\n{expected}"
                )

    for interpret in (False, True):
        # Each failure needs a run of its own, and reading all the handlers again would be slow.
        program = plan.plan_program(
            _model_of(cls, [(passing + failing)[0][0]]), interpret=interpret
        )
        with mock.patch.object(plan, "plan_program", return_value=program):
            for cases in filter(None, [passing, *([case] for case in failing)]):
                check(cases, interpret)
