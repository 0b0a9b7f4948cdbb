"""The plain attributes of a `PythonLP` as bytes."""

from __future__ import annotations

import contextvars
import copyreg
import io
import pickle
from collections.abc import Callable, Mapping
from typing import Any

from pdes.modeling.processes.books import CURRENT
from pdes.modeling.processes.members import BOOKS
from pdes.modeling.processes.objects import describe_attribute, facility_classes, state_of_processes
from pdes.modeling.processes.resources import Facility

_restoring: contextvars.ContextVar[Any] = contextvars.ContextVar("restoring")


class StateError(Exception):
    """An LP holds something that cannot be saved."""


def save(lp: Any) -> bytes:
    processes = state_of_processes(lp)
    state = _with_books(processes, lp.save_state)
    try:
        return _pickled(lp, (state, processes))
    except Exception as error:
        raise StateError(
            f"{_culprit(lp, state, processes)} cannot be saved ({error}); "
            "keep only what pickle takes, or define save_state and restore_state"
        ) from None


class _Unpickler(pickle.Unpickler):
    """Reads what an earlier version saved."""

    def __init__(self, data: bytes, moved_modules: Mapping[str, str]) -> None:
        super().__init__(io.BytesIO(data))
        self._moved = moved_modules

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(self._moved.get(module, module), name)


def restore(lp: Any, data: bytes, moved_modules: Mapping[str, str] | None = None) -> None:
    token = _restoring.set(lp)
    try:
        state, processes = (
            _Unpickler(data, moved_modules).load() if moved_modules else pickle.loads(data)
        )
    finally:
        _restoring.reset(token)
    _with_books(processes, lp.restore_state, state)
    vars(lp).update(processes)


def _with_books(processes: dict[str, Any], method: Callable[..., Any], *arguments: Any) -> Any:
    """An LP's own way of saving may look at its resources."""
    token = CURRENT.set(processes.get(BOOKS))
    try:
        return method(*arguments)
    finally:
        CURRENT.reset(token)


def own_part(name: str | None) -> Any:
    """Return the LP that is being restored, or one of its typed fields. Checkpoints name this."""
    lp = _restoring.get()
    return lp if name is None else lp._pdes_views[name]


def own_facility(owner: int, index: int) -> Any:
    """Return an item of one of its arrays of resources or the like. Checkpoints name this."""
    return _restoring.get()._pdes_find(owner, index)


def _pickled(lp: Any, value: Any) -> bytes:
    """Pickle a value, in which the LP and its typed fields stand for themselves, not for copies."""

    def by_name(part: Any) -> Any:
        for name, own in [(None, lp), *lp._pdes_views.items()]:
            if part is own:
                return own_part, (name,)
        if isinstance(part, Facility):
            line = lp._pdes_books.lines[part._line]
            return own_facility, (line.owner, line.index)
        raise TypeError("it belongs to another LP")

    pickler = pickle.Pickler(file := io.BytesIO(), protocol=5)
    classes = [*map(type, (lp, *lp._pdes_views.values())), *facility_classes(lp)]
    own_classes = dict.fromkeys(classes, by_name)
    pickler.dispatch_table = {**copyreg.dispatch_table, **own_classes}
    pickler.dump(value)
    return file.getvalue()


def _culprit(lp: Any, state: Any, processes: dict[str, Any]) -> str:
    for name, value in ((state if isinstance(state, dict) else {}) | processes).items():
        try:
            _pickled(lp, value)
        except Exception:
            return describe_attribute(lp, name)
    return f"the result of {type(lp).__name__}.save_state"
