"""Parallel discrete-event simulation: one model, three kernels, one answer.

The public API is the names in `__all__` here and in `pdes.dist`. Every other module is private.
"""

from pdes import dist
from pdes._version import VERSION as __version__
from pdes.analysis.fitting.api import fit
from pdes.analysis.fitting.result import Fit, FitResult
from pdes.dist.distribution import Distribution, Multivariate
from pdes.dist.stream import Stream
from pdes.errors import CompileError, Error, InputError, RunError
from pdes.modeling.containers import PriorityQueue, Queue
from pdes.modeling.histogram import Histogram
from pdes.modeling.lp import LP, Handle, event
from pdes.modeling.model import Group, Model
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.report import Report
from pdes.modeling.statistics import Counter, Level, Tally
from pdes.modeling.table import Table
from pdes.native.record import Record
from pdes.processes.host import Interrupt, Process, Steps
from pdes.processes.marking import process
from pdes.processes.resources import Resource, Store
from pdes.runtime.api import resume, run
from pdes.runtime.result import Figures, Result
from pdes.tables.reader import read_table
from pdes.tables.sheet import Sheet
from pdes.tables.text import read_text

__all__ = [
    "LP",
    "CompileError",
    "Counter",
    "Distribution",
    "Error",
    "Figures",
    "Fit",
    "FitResult",
    "Group",
    "Handle",
    "Histogram",
    "InputError",
    "Interrupt",
    "Level",
    "Model",
    "Multivariate",
    "PriorityQueue",
    "Process",
    "PythonLP",
    "Queue",
    "Record",
    "Report",
    "Resource",
    "Result",
    "RunError",
    "Sheet",
    "Steps",
    "Store",
    "Stream",
    "Table",
    "Tally",
    "__version__",
    "dist",
    "event",
    "fit",
    "process",
    "read_table",
    "read_text",
    "resume",
    "run",
]
