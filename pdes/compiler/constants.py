"""The values that can be compiled in, and the form in which a handler sees them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import CompileError
from pdes.native import kinds
from pdes.native.record import Record
from pdes.native.struct import kind_of

# A larger array belongs in a table, which the machine code need not hold.
LARGEST_CONSTANT_ARRAY = 10**6

_ACCEPTED = {bool: (bool,), int: (int,), float: (int, float)}
_NAMES = {bool: "a bool", int: "an int", float: "a float"}


class InvalidConstant(CompileError):
    """A mistake in a model, however its handlers are run."""


def as_constant(value: Any) -> Any:
    """Return the form in which a value is compiled in, or None if it cannot be."""
    if isinstance(value, np.integer | np.floating | np.bool_):
        return value.item()
    if isinstance(value, bool | int | float | str | Record):
        return value
    if isinstance(value, tuple):
        items = tuple(as_constant(item) for item in value)
        return None if any(item is None for item in items) else items
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.copy() if value.nbytes <= LARGEST_CONSTANT_ARRAY else None
    return None


def widened(array: NDArray[Any]) -> NDArray[Any]:
    """Return an array whose items are as wide as Python's floats, and as a handler's ints."""
    wide = {"b": np.bool_, "f": np.float64}.get(array.dtype.kind, np.int64)
    return array.astype(wide, copy=False)


def require_valid_records(constant: Any) -> None:
    """Refuse a record that was made in Python from values that its fields cannot hold."""
    if not isinstance(constant, tuple):
        return
    kind = kind_of(type(constant))
    for name, member in kind.members if isinstance(kind, kinds.Value) else ():
        value = getattr(constant, name)
        if isinstance(member, kinds.Scalar):
            wanted = _NAMES[member.python]
            is_valid = isinstance(as_constant(value), _ACCEPTED[member.python])
        else:
            wanted, is_valid = f"a {member}", kind_of(type(value)) == member
        if not is_valid:
            raise InvalidConstant(f"{kind}.{name} must be {wanted}, not {value!r}")
    for item in tuple.__iter__(constant):
        require_valid_records(item)


def require_plain_record(record: type[Record]) -> None:
    """Refuse a class whose instances are not simply the values that they are made from."""
    for base in record.__mro__[: record.__mro__.index(Record)]:
        for name in ("__new__", "__init__", "__getattribute__"):
            if name in vars(base):
                raise CompileError(f"cannot compile {base.__name__}.{name}; use a function")
