"""The plain attributes of a `PythonLP` as bytes."""

from __future__ import annotations

import contextvars
import copyreg
import io
import pickle
from typing import Any

from pdes.processes.objects import describe_attribute, state_of_processes

_restoring: contextvars.ContextVar[Any] = contextvars.ContextVar("restoring")


class StateError(Exception):
    """An LP holds something that cannot be saved."""


def save(lp: Any) -> bytes:
    state, processes = lp.save_state(), state_of_processes(lp)
    try:
        return _pickled(lp, (state, processes))
    except Exception as error:
        raise StateError(
            f"{_culprit(lp, state, processes)} cannot be saved ({error}); "
            "keep only what pickle takes, or define save_state and restore_state"
        ) from None


def restore(lp: Any, data: bytes) -> None:
    token = _restoring.set(lp)
    try:
        state, processes = pickle.loads(data)
    finally:
        _restoring.reset(token)
    lp.restore_state(state)
    vars(lp).update(processes)


def own_part(name: str | None) -> Any:
    """Return the LP that is being restored, or one of its typed fields. Checkpoints name this."""
    lp = _restoring.get()
    return lp if name is None else lp._pdes_views[name]


def _pickled(lp: Any, value: Any) -> bytes:
    """Pickle a value, in which the LP and its typed fields stand for themselves, not for copies."""

    def by_name(part: Any) -> Any:
        for name, own in [(None, lp), *lp._pdes_views.items()]:
            if part is own:
                return own_part, (name,)
        raise TypeError("it belongs to another LP")

    pickler = pickle.Pickler(file := io.BytesIO(), protocol=5)
    own_classes = dict.fromkeys(map(type, (lp, *lp._pdes_views.values())), by_name)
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
