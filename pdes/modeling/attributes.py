"""The plain fields of a `PythonLP`, and the first values that a builder gives them."""

from __future__ import annotations

import collections
import hashlib
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any, get_origin

import numpy as np

from pdes.dist.distribution import Distribution, Multivariate
from pdes.errors import InputError
from pdes.modeling.each import Each, is_many
from pdes.modeling.lp import Handle
from pdes.modeling.table import Table
from pdes.native.record import Record
from pdes.native.struct import Struct

_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_START_EMPTY = (bool, int, float, str, list, dict, set, collections.deque, Handle)


def is_plain(annotation: Any) -> bool:
    """Tell whether a `PythonLP` keeps a field of this type as a Python attribute."""
    origin = get_origin(annotation) or annotation
    is_struct = isinstance(origin, type) and issubclass(origin, Struct)
    return not (is_struct or origin in (Table, Distribution, Multivariate))


def empty_value(annotation: Any) -> Any:
    """Return what a field starts with if it is given nothing."""
    origin = get_origin(annotation) or annotation
    return origin() if origin in _START_EMPTY else None


@dataclass(frozen=True, repr=False)
class FirstValues:
    """One value for all the LPs of a group, or one for each. Any but an atom is kept pickled."""

    values: list[Any]
    is_pickled: bool

    def copy_for(self, place: int) -> Any:
        value = self.values[place if len(self.values) > 1 else 0]
        return pickle.loads(value) if self.is_pickled else value

    def __repr__(self) -> str:
        """Ranks and checkpoints compare this."""
        return content_hash([self.copy_for(place) for place in range(len(self.values))])


def first_values(annotation: Any, given: Any, count: int, where: str) -> FirstValues:
    is_single = annotation in (bool, int, float, str) or (
        isinstance(annotation, type) and issubclass(annotation, Record)
    )
    if is_single and hasattr(given, "tolist"):  # NumPy's and pandas's values
        given = given.tolist()
    values = [given]
    if isinstance(given, Each):
        values = given.for_lps(count, where)
        values = values.tolist() if isinstance(values, np.ndarray) and values.ndim == 1 else values
    if is_single and is_many(given):
        values = list(given)
        if len(values) != count:
            raise InputError(
                f"{where} has {len(values)} values for {count} LPs; give one, or one for each"
            )
    if all(type(value) in _ATOMS for value in values):
        return FirstValues(values, is_pickled=False)
    try:
        return FirstValues([pickle.dumps(value) for value in values], is_pickled=True)
    except Exception as error:
        raise InputError(f"{where} must be picklable, so that it can be saved: {error}") from None


def content_hash(value: Any) -> str:
    """Hash what any object holds. Unlike its pickle, this is the same in every process."""
    digest = hashlib.sha256()
    for word in _contents(value):
        digest.update(word.encode(errors="surrogatepass") + b"\0")
    return digest.hexdigest()


def _contents(root: Any) -> Iterator[str]:
    # The objects are held, so that no id is used twice.
    seen: dict[int, tuple[int, Any]] = {}
    waiting = [root]
    while waiting:
        value = waiting.pop()
        if type(value) in _ATOMS:
            yield repr(value)
        elif isinstance(value, type | FunctionType | ModuleType):
            yield value.__name__
        elif id(value) in seen:
            yield f"again {seen[id(value)][0]}"
        else:
            if type(value) is not tuple:
                seen[id(value)] = len(seen), value
            parts = _parts(value)
            yield f"{type(value).__name__} {len(parts)}"
            waiting += parts


def _parts(value: Any) -> list[Any]:
    if type(value) in (list, tuple):
        return list(value)
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, set | frozenset):
        # Members that are not atoms may lead back to the set, so only their classes count.
        return sorted(repr(_shallow(member)) for member in value)
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return []
    if isinstance(reduced, str):
        return [reduced]
    return [*reduced[1:3], *(list(items or ()) for items in reduced[3:5])]


def _shallow(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_shallow(item) for item in value]
    return value if type(value) in _ATOMS else type(value).__name__
