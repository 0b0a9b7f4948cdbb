"""The values that can be compiled in, and the form in which a handler sees them."""

from __future__ import annotations

import enum
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from pdes.errors import CompileError
from pdes.native import kinds
from pdes.native.record import Record
from pdes.native.struct import Struct, kind_of

# A larger array belongs in a table, which the machine code need not hold.
LARGEST_CONSTANT_ARRAY = 10**6

_ACCEPTED = {bool: (bool,), int: (int,), float: (int, float)}
_NAMES = {bool: "a bool", int: "an int", float: "a float"}
_PURE_MODULES = ("builtins", "math", "numpy", "operator", "_operator")
_NUMPY_FUNCTION = type(np.sum)
_RANDOM = "is not part of the LP's state; use self.rng or a pdes.Distribution field"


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


def checked_global(value: Any, name: str) -> Any:
    """Return what to compile in for a global's value."""
    value = getattr(value, "py_func", value)  # a function that its author gave to Numba
    constant = as_constant(value)
    if value is None or constant is not None:
        require_valid_records(constant)
        return constant
    if value is NotImplemented or (isinstance(value, type) and issubclass(value, enum.IntEnum)):
        return value
    owner = getattr(value, "__self__", None)
    module = str(getattr(value, "__module__", None) or type(owner).__module__)
    if isinstance(value, np.ufunc):
        module = "numpy" if getattr(np, value.__name__, None) is value else "other"
    if "random" in module.replace("_", "").split("."):
        raise CompileError(f"{name} {_RANDOM}")
    if value is print:
        raise CompileError("print would show events that are rolled back; use self.log")
    is_free = owner is None or isinstance(owner, ModuleType)
    if hasattr(value, "__wrapped__") and not isinstance(value, FunctionType | _NUMPY_FUNCTION):
        raise CompileError(f"cannot compile the decorator of {name}")
    if callable(value) and is_free and module.partition(".")[0] in _PURE_MODULES:
        return value
    if isinstance(value, FunctionType):
        return value
    if isinstance(value, type) and issubclass(value, Record | Struct):
        return value
    if isinstance(value, np.ndarray):
        raise CompileError(f"{name} is too large or not numeric; use a pdes.Table field")
    raise CompileError(
        f"cannot compile {name}, a {type(value).__name__}; globals in handlers must be "
        "numbers, tuples, records, NumPy arrays, or plain, math or NumPy functions",
    )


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
