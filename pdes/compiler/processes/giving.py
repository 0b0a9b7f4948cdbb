"""The types that inference gives to requests and processes, which say what each will give.

They exist only while a class is rewritten. In its code, all are plain requests and processes.
"""

from __future__ import annotations

import functools
from typing import Any

from pdes.modeling.processes.handles import Process, Request
from pdes.native import kinds
from pdes.native.record import Record
from pdes.native.struct import kind_of

# In place of the type that is given. A plain signal holds a float, which may be read as an int.
NOTHING, OUTCOME, WHOLE_NUMBER = "nothing", "outcome", "whole number"


class Outcome(Request):
    """What waiting for a condition gives: the condition itself, which can say what is in it."""


@functools.cache
def giving(base: type, source: Any) -> type:
    """`source` is an annotation, a process method for its result, or one of the markers."""
    return type(base.__name__, (base,), {"_gives": staticmethod(source)})


def is_handle(found: Any) -> bool:
    return isinstance(found, type) and issubclass(found, Request | Process)


def stored(found: Any) -> Any:
    """Return the annotation for an inferred type."""
    if type(found) is tuple:
        return tuple[tuple(map(stored, found))]  # type: ignore[misc]
    if is_handle(found):
        return Request if issubclass(found, Request) else Process
    return found


def is_storable(found: Any) -> bool:
    return isinstance(kind_of(stored(found)), kinds.Scalar | kinds.Compound)


def record_of(name: str, members: dict[str, Any]) -> type[Record]:
    return type(name, (Record,), {"__annotations__": members})


def zero_of(found: Any) -> Any:
    kind = kind_of(found)
    assert kind is not None
    return kinds.blank(kind)
