"""The LPs that were added together, and their first values."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, unknown
from pdes.modeling.attributes import first_values
from pdes.modeling.computed import ById, Computed, Piece
from pdes.modeling.each import Each, as_sequence, is_sequence
from pdes.modeling.first_items import first_value
from pdes.modeling.schema import Declared, Schema, require_capacity
from pdes.native.kinds import Scalar


class Group:
    """The LPs that one call of `Model.add` made. It can stand wherever their ids can."""

    def __init__(
        self, schema: Schema, first: int, count: int, names: list[str] | Computed | Piece | None
    ) -> None:
        self._schema, self._first, self._count, self._names = schema, first, count, names
        self._values: dict[str, Any] = {}
        defaults = {name: field.default for name, field in schema.fields.items()}
        self.set(**{name: value for name, value in defaults.items() if value is not None})
        self.set(**{name: default for name, (_, default) in schema.attributes.items()})

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._span[index] if isinstance(index, int) else self.ids[index]

    def __iter__(self) -> Iterator[int]:
        return iter(self._span)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.ids, dtype)

    @property
    def ids(self) -> NDArray[np.int64]:
        """Their ids, which are consecutive."""
        return np.arange(self._first, self._first + self._count)

    def set(self, /, **fields: Any) -> None:
        """Give fields their first values: one for all these LPs, or a sequence with one for each.

        For a table, array, queue or tuple, a sequence is one value for all, and `pdes.each` gives
        one for each. The values are copied.
        """
        schema, checked = self._schema, {}
        for name, given in fields.items():
            where, given = f"{schema.name}.{name}", as_ids(given, self._takes_number(name))
            if name in schema.attributes:
                check = functools.partial(first_values, schema.attributes[name][0])
                checked[name] = self._checked(check, given, where)
            elif holder := schema.capacities.get(name):
                check = functools.partial(_checked_capacity, schema.fields[holder])
                checked[holder] = self._checked(check, given, where)
            elif name in schema.fields:
                check = functools.partial(first_value, schema.fields[name])
                checked[name] = self._checked(check, given, where)
            else:
                known = [*schema.fields, *schema.attributes, *schema.capacities]
                known = [other for other in dict.fromkeys(known) if not other.startswith("_pdes_")]
                raise InputError(unknown(f"field of {schema.name}", name, known))
        self._values.update(checked)

    def _takes_number(self, name: str) -> bool:
        if name in self._schema.attributes:
            return self._schema.attributes[name][0] is int
        return name in self._schema.fields and isinstance(self._schema.fields[name].kind, Scalar)

    @property
    def _span(self) -> range:
        return range(self._first, self._first + self._count)

    def _checked(self, check: Callable[[Any, int, str], Any], given: Any, where: str) -> Any:
        if not isinstance(given, ById):
            return check(given, self._count, where)

        def check_each(values: Any, count: int, where: str) -> Any:
            return check(Each(as_sequence(values)) if is_sequence(values) else values, count, where)

        return Computed(given, self._span, check_each, where) if self._count else None

    def _example(self, name: str) -> Any:
        """Return a field's checked value, or only that of the first LP if it is computed."""
        value = self._values.get(name)
        if isinstance(value, Piece):
            return value.value
        return value.example if isinstance(value, Computed) else value

    def _value_at(self, name: str, places: NDArray[np.int64]) -> tuple[Any, NDArray[np.int64]]:
        """Return a checked value that covers some of the LPs, and their places within that."""
        value = self._values[name]
        if isinstance(value, Computed) and len(places):
            return value.at(places), np.arange(len(places))
        return self._example(name), value.rows_of(places) if isinstance(value, Piece) else places

    def _names_at(self, places: NDArray[np.int64]) -> list[str]:
        if self._names is None or not len(places):
            return [""] * len(places)
        if isinstance(self._names, Computed):
            return list(self._names.at(places))
        if isinstance(self._names, Piece):
            return [self._names.value[row] for row in self._names.rows_of(places).tolist()]
        return [self._names[place] for place in places.tolist()]


def as_ids(given: Any, takes_number: bool = False) -> Any:
    """Put their ids in place of a group, or of a list with groups in it."""
    if isinstance(given, Each) and _has_group(given.values):
        return Each([as_ids(value, takes_number) for value in given.values])
    if isinstance(given, Group):
        return given._first if takes_number and len(given) == 1 else given.ids
    return np.concatenate([np.ravel(part) for part in given]) if _has_group(given) else given


def _has_group(given: Any) -> bool:
    return type(given) in (list, tuple) and Group in map(type, given)


def _checked_capacity(field: Declared, given: Any, count: int, where: str) -> Any:
    if isinstance(field.kind, Scalar):
        require_capacity(given.values if isinstance(given, Each) else given, field.kind, where)
    return first_value(field, given, count, where)
