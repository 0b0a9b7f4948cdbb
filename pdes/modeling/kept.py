"""The final values that `Model.keep` asks for: read on each rank, and made columns on the first."""

from __future__ import annotations

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, unknown
from pdes.modeling.array import Array
from pdes.modeling.containers import PriorityQueue, Queue
from pdes.modeling.map import Map
from pdes.modeling.map_slots import key_kind
from pdes.modeling.schema import Schema
from pdes.native import kinds
from pdes.native.kinds import Inline, Kind
from pdes.native.record import Record
from pdes.native.struct import annotations_of, item_kind

_CONTAINERS = (Array, Queue, PriorityQueue, Map)
_OWN_COLUMNS = ("id", "name")


def require_keepable(schema: Schema, name: str) -> None:
    known = [n for n in (*schema.fields, *schema.attributes) if not n.startswith("_pdes_")]
    if name not in known:
        raise InputError(unknown(f"field of {schema.name}", str(name), known))
    if name in _OWN_COLUMNS:
        raise InputError(f"{schema.name}.{name} cannot be kept, since the table has such a column")
    if name in schema.fields and not _is_keepable(kind := schema.fields[name].kind):
        raise InputError(
            f"{schema.name}.{name} is a {kind}; model.keep takes numbers, records, tuples, and "
            "arrays, queues and maps of those. Statistics are in the table already"
        )


def _is_keepable(kind: Kind) -> bool:
    if isinstance(kind, Inline):
        return issubclass(kind.struct, _CONTAINERS) and _is_keepable(item_kind(kind.struct))
    return not isinstance(kind, kinds.ReadOnlyArray)


def plain_value(kind: Kind, address: int) -> Any:
    """Return what lies at an address as numbers, lists and tuples, which can go to another rank."""
    value = kind.load(address)
    if isinstance(value, Array):
        item, start = item_kind(type(value)), value._items.data
        if isinstance(item, kinds.Scalar):
            return kinds.array_at(start, len(value), item.dtype).astype(item.python).tolist()
        return [plain_value(item, start + index * item.size) for index in range(len(value))]
    if isinstance(value, PriorityQueue):
        order = sorted(range(len(value)), key=value._rank)
        return [value[position] for position in order]
    if isinstance(value, Map):
        return list(value.items())
    return list(value) if isinstance(value, Queue) else value


def attribute_columns(name: str, annotation: Any, values: list[Any]) -> dict[str, list[Any]]:
    """Return the same plain columns for an attribute of some `PythonLP`s as for a typed field."""
    if not (isinstance(annotation, type) and issubclass(annotation, Record)):
        return {name: list(map(_plain, values))}
    columns: dict[str, list[Any]] = {}
    for member, hint in annotations_of(annotation).items():
        parts = [getattr(value, member, None) for value in values]
        columns |= attribute_columns(f"{name}.{member}", hint, parts)
    return columns


def _plain(value: Any) -> Any:
    """An object that is neither a number nor a collection becomes its text."""
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | collections.deque):
        return list(map(_plain, value))
    if isinstance(value, set | frozenset):
        return sorted(map(_plain, value), key=lambda v: (type(v).__name__, v))
    if isinstance(value, dict):
        return {_atom(key): _plain(item) for key, item in value.items()}
    return _atom(value)


def _atom(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or type(value) in (bool, float, bytes):
        return value
    return int(value) if isinstance(value, int) and -(2**63) <= value < 2**63 else str(value)


def rebuilt(kind: Kind, plain: Any) -> Any:
    """Return a list, a dict or a value, with its records, from what `plain_value` gave."""
    if isinstance(kind, Inline):
        item = item_kind(kind.struct)
        if issubclass(kind.struct, Map):
            return {rebuilt(key_kind(kind.struct), k): rebuilt(item, v) for k, v in plain}
        if isinstance(item, kinds.Scalar):
            return list(map(item.python, plain))
        return [rebuilt(item, part) for part in plain]
    if isinstance(kind, kinds.Bounded):
        return tuple(rebuilt(kind.item, part) for part in plain)
    if isinstance(kind, kinds.Compound):
        return kind.join(map(rebuilt, (member for _, member in kind.members), plain))
    # A member of an enum is one only until it has been sent, so all become numbers.
    assert isinstance(kind, kinds.Scalar)
    return kind.python(plain)


def column_kinds(kind: Kind, path: str, offset: int = 0) -> Iterator[tuple[str, Kind, int]]:
    """Yield the name, kind and offset of a field's columns. A record has one for each member."""
    if isinstance(kind, kinds.Value):
        for name, member, within in kind.placed():
            yield from column_kinds(member, f"{path}.{name}".removeprefix("."), offset + within)
    else:
        yield path, kind, offset


def objects(values: list[Any]) -> NDArray[np.object_]:
    return np.fromiter(values, object, len(values))
