"""Parallel discrete-event simulation: one model, three kernels, one answer.

The public API is the names in `__all__` here and in `pdes.dist`. Every other module is private.
"""

import typing as _typing

from pdes import dist
from pdes._version import VERSION as __version__
from pdes.api import resume, run
from pdes.compiler.samplers import sample as _sample
from pdes.dist.distribution import Description as _Description
from pdes.dist.distribution import Distribution, Multivariate
from pdes.dist.stream import Stream
from pdes.errors import CompileError, Error, InputError, RunError
from pdes.modeling.array import Array
from pdes.modeling.computed import by_id
from pdes.modeling.containers import PriorityQueue, Queue
from pdes.modeling.each import each
from pdes.modeling.group import Group
from pdes.modeling.histogram import Histogram
from pdes.modeling.lp import LP, Handle, at_end, event
from pdes.modeling.map import Map
from pdes.modeling.model import Model
from pdes.modeling.picture import Picture
from pdes.modeling.processes.amounts import Container
from pdes.modeling.processes.handles import Preempted, Process, Request, Steps
from pdes.modeling.processes.marking import process
from pdes.modeling.processes.members import Interrupt
from pdes.modeling.processes.resources import Resource
from pdes.modeling.processes.signals import Signal
from pdes.modeling.processes.stores import FilterStore, PriorityStore, Store
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.report import Report
from pdes.modeling.simpy_lp import SimPyLP
from pdes.modeling.statistics import Counter, Level, Tally
from pdes.modeling.table import Table
from pdes.native.record import Record
from pdes.native.struct import AtMost
from pdes.results.result import Figures, Result
from pdes.tables.reader import read_table
from pdes.tables.sheet import Sheet
from pdes.tables.text import read_text

if _typing.TYPE_CHECKING:
    from pdes.analysis.comparison.api import compare
    from pdes.analysis.comparison.result import Comparison
    from pdes.analysis.experiments.api import experiment
    from pdes.analysis.experiments.result import Experiment
    from pdes.analysis.fitting.api import fit
    from pdes.analysis.fitting.result import Fit, FitResult
else:
    # These load when first used, which keeps the start of a plain run short.
    _LAZY = {
        "compare": "pdes.analysis.comparison.api",
        "Comparison": "pdes.analysis.comparison.result",
        "experiment": "pdes.analysis.experiments.api",
        "Experiment": "pdes.analysis.experiments.result",
        "fit": "pdes.analysis.fitting.api",
        "Fit": "pdes.analysis.fitting.result",
        "FitResult": "pdes.analysis.fitting.result",
    }

    _SIMPY_NAMES = {
        "PriorityResource": "; use pdes.Resource, and request(priority=...)",
        "PreemptiveResource": "; use pdes.Resource, and request(priority=..., preempt=True)",
        "Environment": "; a pdes.LP is its own environment, and a pdes.SimPyLP has self.env",
    }

    def __getattr__(name: str) -> object:
        import importlib

        if name not in _LAZY:
            advice = _SIMPY_NAMES.get(name, "")
            raise AttributeError(f"module 'pdes' has no attribute {name!r}{advice}")
        return getattr(importlib.import_module(_LAZY[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY})


def _notebook_view(summary: dict[str, _typing.Any]) -> str:
    from pdes.analysis.report.run import overview

    return overview(summary).fragment()


Result._notebook_view = _notebook_view
_Description._draw_many = _sample

__all__ = [
    "LP",
    "Array",
    "AtMost",
    "Comparison",
    "CompileError",
    "Container",
    "Counter",
    "Distribution",
    "Error",
    "Experiment",
    "Figures",
    "FilterStore",
    "Fit",
    "FitResult",
    "Group",
    "Handle",
    "Histogram",
    "InputError",
    "Interrupt",
    "Level",
    "Map",
    "Model",
    "Multivariate",
    "Picture",
    "Preempted",
    "PriorityQueue",
    "PriorityStore",
    "Process",
    "PythonLP",
    "Queue",
    "Record",
    "Report",
    "Request",
    "Resource",
    "Result",
    "RunError",
    "Sheet",
    "Signal",
    "SimPyLP",
    "Steps",
    "Store",
    "Stream",
    "Table",
    "Tally",
    "__version__",
    "at_end",
    "by_id",
    "compare",
    "dist",
    "each",
    "event",
    "experiment",
    "fit",
    "process",
    "read_table",
    "read_text",
    "resume",
    "run",
]
