"""Checks the values that a model's builder gives, and puts them in the form that set-up reads."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.dist import constant
from pdes.dist.distribution import Description, Distribution, Multivariate
from pdes.dist.recipe import Variate, VectorVariate
from pdes.errors import InputError
from pdes.modeling.each import is_many
from pdes.modeling.schema import Declared
from pdes.native.kinds import Compound, Kind, ReadOnlyArray, Scalar, Value, leaves

_ACCEPTED = {"f": "biuf", "i": "biu", "b": "b"}
_TYPE_NAMES = {"f": "float", "i": "int", "b": "bool"}


@dataclass(frozen=True)
class Choice:
    """A distribution for each LP of a group, as an index into the distinct ones."""

    distinct: list[Description]
    # None if there is only one, which may itself have parameters for each LP.
    index: NDArray[np.intp] | None


def checked_value(field: Declared, given: Any, count: int, where: str) -> Any:
    """Return a table, a `Choice`, or rows of words: one row for all the LPs, or one for each."""
    if isinstance(field.kind, ReadOnlyArray):
        table = numbers_of(given, field.kind.dtype, where)
        if table.ndim == 0:
            raise InputError(f"{where} must be an array, not {given!r}")
        return table
    if field.holds(Variate):
        return _choice(given, count, where, _distribution)
    if field.holds(VectorVariate):
        return _choice(given, count, where, _multivariate)
    if isinstance(field.kind, Scalar | Compound):
        rows = _words(field.kind, given, where)
        _require_count(len(rows) if is_many(given) else None, count, where)
        return rows
    raise InputError(f"{where} is a {field.kind}, which starts empty; fill it in start()")


def numbers_of(given: Any, dtype: Any, where: str) -> NDArray[Any]:
    """Copy numbers into an array, and refuse any that would change on the way."""
    wanted = np.dtype(dtype).kind
    if isinstance(given, np.ndarray) and np.any(getattr(given, "mask", False)):
        raise InputError(f"{where} has masked values")
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{where} has rows of different lengths") from None
    too_large = array.dtype.kind == "u" and wanted == "i" and array.max(initial=0) >= 2**63
    if array.size and (array.dtype.kind not in _ACCEPTED[wanted] or too_large):
        shown = repr(given) if array.ndim == 0 else f"values such as {array.ravel().tolist()[0]!r}"
        raise InputError(f"{where} must be of type {_TYPE_NAMES[wanted]}, not {shown}")
    return np.array(array, dtype=dtype, order="C")


def checked_time(value: Any, what: str) -> float:
    """Return a time or a duration, which may be infinite."""
    if not isinstance(value, numbers.Real) or math.isnan(value) or value < 0:
        raise InputError(f"{what} must be a number that is 0 or more, not {value!r}")
    return float(value)


def checked_count(value: Any, what: str, least: int, most: int) -> int:
    if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def _require_count(found: int | None, count: int, where: str) -> None:
    if found is not None and found != count:
        raise InputError(f"{where} has {found} values for {count} LPs; give one, or one for each")


def _words(kind: Kind, given: Any, where: str) -> NDArray[np.int64]:
    if isinstance(kind, Scalar):
        array = numbers_of(given, kind.python, where)
        if array.ndim > 1:
            raise InputError(f"{where} takes one number for each LP; a pdes.Table holds an array")
        return array.astype(kind.dtype, copy=False).view(np.int64).reshape(-1, 1)
    assert isinstance(kind, Compound)
    records = [_split(kind, value, where) for value in (given if is_many(given) else [given])]
    if not records:
        return np.empty((0, len(list(leaves(kind)))), np.int64)
    members = [
        _words(member, [record[at] for record in records], f"{where}.{name}")
        for at, (name, member) in enumerate(kind.members)
    ]
    return np.hstack(members)


def _split(kind: Compound, value: Any, where: str) -> Any:
    """Any sequence serves as a tuple."""
    try:
        return kind.split(tuple(value) if is_many(value) and type(kind) is not Value else value)
    except (TypeError, ValueError):
        raise InputError(f"{where} must be a {kind}, not {value!r}") from None


def _choice(
    given: Any, count: int, where: str, checked: Callable[[Any, str], Description]
) -> Choice:
    items = (
        list(given)
        if is_many(given) and getattr(given, "dtype", object) == np.dtype(object)
        else []
    )
    if not any(isinstance(item, Description) for item in items):
        only = checked(given, where)
        _require_count(only._rows(), count, where)
        return Choice([only], None)
    _require_count(len(items), count, where)
    _, first, index = np.unique(list(map(id, items)), return_index=True, return_inverse=True)
    # In the order of first use, so that nothing depends on addresses.
    order = np.argsort(first)
    distinct = [checked(items[position], where) for position in first[order]]
    if any(distribution._rows() is not None for distribution in distinct):
        raise InputError(f"{where}: each distribution in a list must have single parameters")
    return Choice(distinct, np.argsort(order)[index])


def _multivariate(given: Any, where: str) -> Multivariate:
    if not isinstance(given, Multivariate):
        raise InputError(f"{where} must be a multivariate distribution, not {given!r}")
    return given


def _distribution(given: Any, where: str) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if isinstance(given, Multivariate):
        raise InputError(f"{where} is given vectors, so its type must be pdes.Multivariate")
    try:
        return constant(value=given)
    except ValueError:
        raise InputError(
            f"{where} must be a pdes.dist distribution or a number, not {given!r}"
        ) from None
