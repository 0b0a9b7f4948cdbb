"""The base class of logical processes that are ordinary Python."""

from __future__ import annotations

from typing import Any

from pdes.modeling.lp import LP


class PythonLP(LP):
    """An LP whose handlers are never compiled: they may keep any picklable attribute, call any
    library, and send any msgpack value, dataclass or NumPy array.

    Fields annotated as a statistic, `Distribution`, `Stream`, `Table` or one of pdes's queues work
    as in any LP. Other annotated fields are plain attributes, to which `Model.add` can give values.
    """

    def save_state(self) -> Any:
        """Return a picklable value from which `restore_state` can rebuild the plain attributes.

        Override the two to leave out what never changes, or what cannot be pickled.
        """
        provided = self._pdes_provided  # type: ignore[attr-defined]
        return {
            name: value
            for name, value in vars(self).items()
            if name not in provided or provided[name] is not value
        }

    def restore_state(self, state: Any) -> None:
        """Go back to a copy of what `save_state` returned."""
        attributes = vars(self)
        attributes.clear()
        attributes.update(self._pdes_provided)  # type: ignore[attr-defined]
        attributes.update(state)
