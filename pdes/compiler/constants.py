"""The values that can be compiled in, and the form in which a handler sees them."""

from __future__ import annotations

from typing import Any

import numpy as np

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


def require_valid_records(constant: Any) -> None:
    """Refuse a record that was made in Python from values that its fields cannot hold."""
    if isinstance(constant, tuple):
        if (kind := kind_of(type(constant))) is not None:
            _require_fit(kind, constant, str(kind))
        for item in tuple.__iter__(constant):
            require_valid_records(item)


def _require_fit(kind: kinds.Kind, value: Any, where: str) -> None:
    if isinstance(kind, kinds.Scalar):
        if not isinstance(as_constant(value), _ACCEPTED[kind.python]):
            raise InvalidConstant(f"{where} must be {_NAMES[kind.python]}, not {value!r}")
        return
    assert isinstance(kind, kinds.Compound)
    try:
        parts = kind.split(value)
    except (TypeError, ValueError):
        raise InvalidConstant(f"{where} must be a {kind}, not {value!r}") from None
    for (name, member), part in zip(kind.members, parts, strict=True):
        _require_fit(member, part, f"{where}.{name}")


def require_plain_record(record: type[Record]) -> None:
    """Refuse a class whose instances are not simply the values that they are made from."""
    for base in record.__mro__[: record.__mro__.index(Record)]:
        for name in ("__new__", "__init__", "__getattribute__"):
            if name in vars(base):
                raise CompileError(f"cannot compile {base.__name__}.{name}; use a function")
