"""The base class of logical processes that hold a SimPy model."""

from __future__ import annotations

import importlib.util
from typing import TYPE_CHECKING, Any, NoReturn

from pdes.errors import InputError
from pdes.modeling.lp import event
from pdes.modeling.python_lp import PythonLP

if TYPE_CHECKING:
    import simpy


class _OwnEnvironment:
    """Refuses another environment, which nothing would run. It has no part in reading `env`."""

    def __set__(self, lp: SimPyLP, env: object) -> None:
        if env is not vars(lp)["env"]:
            raise AttributeError("pdes makes self.env, and runs no other; drop this assignment")


class SimPyLP(PythonLP):
    """A `PythonLP` with a real `simpy.Environment`, `self.env`, whose clock is the LP's.

    Any SimPy code runs in it, and may call `send`, `log` and the statistics. If `start` or a
    handler is a generator, it runs as a SimPy process. Generators cannot be copied, so this LP
    never rolls back, stays on its rank, and cannot go into a checkpoint.
    """

    _pdes_rolls_back = False
    _pdes_moves = False

    if TYPE_CHECKING:
        env: simpy.Environment
    else:
        env = _OwnEnvironment()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls._pdes_rolls_back:
            raise InputError(f"{cls.__name__} cannot roll back: SimPy's state cannot be copied")
        if importlib.util.find_spec("simpy") is None:
            raise InputError(f"{cls.__name__} needs SimPy: pip install 'pdes[simpy]'")

    def _pdes_hold(self, duration: float) -> NoReturn:
        raise RuntimeError("a pdes.SimPyLP waits as SimPy does: yield self.env.timeout(...)")

    @event
    def _pdes_simpy(self) -> None:
        """The event at each time at which SimPy has something to do."""
