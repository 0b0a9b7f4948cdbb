"""One key's values at all stations, kept as the distinct values and an index into them."""

from __future__ import annotations

import functools
import itertools
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .keys import KEYS, LIST_KEYS, is_batch_range, unknown

# Gives the place in a file of a station's key, as in "shop.toml:12: ".
Locator = Callable[[int, str], str]


_composed = functools.partial(unicodedata.normalize, "NFC")


class Numbering(dict[str, int]):
    """Gives each name's number, whether its accents were saved as characters of their own or not.

    A name matches in another letter case too, unless two would match it.
    """

    def __init__(self, names: Iterable[str], first: int = 0) -> None:
        super().__init__(zip(map(_composed, names), itertools.count(first)))

    @functools.cached_property
    def _folded(self) -> dict[str, int | None]:
        folded: dict[str, int | None] = {}
        for name, number in self.items():
            folded[name.casefold()] = None if name.casefold() in folded else number
        return folded

    def __missing__(self, name: str) -> int:
        composed = _composed(name)
        number = self[composed] if composed in self else self._folded.get(composed.casefold())
        if number is None:
            raise KeyError(name)
        return number


class Names:
    """The stations' names, the errors that name them, and the warnings from reading them."""

    def __init__(self, names: list[str], locate: Locator = lambda station, key: "") -> None:
        self.texts, self.locate = names, locate
        self.warnings: list[str] = []

    def __len__(self) -> int:
        return len(self.texts)

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    @functools.cached_property
    def numbers(self) -> dict[str, int]:
        return Numbering(self.texts)

    def number(self, name: Any, place: str) -> int:
        try:
            return self.numbers[str(name)]
        except KeyError:
            raise pdes.InputError(place + unknown("station", name, self.texts)) from None

    def in_order(self, given: Any) -> Any:
        """Sort a Series or DataFrame of pandas by its labels, where these are the names."""
        for axis, labels in enumerate(getattr(given, "axes", ())):
            if len(labels) == len(self) and set(labels) == set(self.texts):
                given = given.reindex(self.texts, axis=axis)
        return given

    def place(self, station: int, key: str) -> str:
        return f"{self.locate(station, key)}station {self.texts[station]!r}: "

    def refuse(self, wrong: NDArray[np.bool_], key: str, cause: str) -> None:
        """Raise an error about the first station that is marked, if any is."""
        if wrong.any():
            raise pdes.InputError(self.place(int(np.nonzero(wrong)[0][0]), key) + cause)

    def require_unique(self) -> None:
        are_texts = set(map(type, self.texts)) == {str} and all(map(str.strip, self.texts))
        if are_texts and len(self.numbers) == len(self):
            return
        seen = set()
        for station, name in enumerate(self.texts):
            if not isinstance(name, str) or not name.strip():
                place = self.locate(station, "name")
                raise pdes.InputError(f"{place}station {station + 1} needs a text as its name")
            if _composed(name) in seen:
                raise pdes.InputError(self.place(station, "name") + "duplicate name; rename one")
            seen.add(_composed(name))


@dataclass(frozen=True)
class Column:
    """The index has a row for each station, and for a class's key a column for each class.

    A value is None where nothing is given. A distribution may have parameters for each station.
    """

    values: list[Any]
    index: NDArray[np.int32]

    def map(self, function: Callable[[Any], Any], missing: Any = 0) -> NDArray[Any]:
        """Return a number for each entry of the index."""
        found = [missing if value is None else function(value) for value in self.values]
        spread = [at for at, number in enumerate(found) if isinstance(number, np.ndarray)]
        result = np.array([0.0 if isinstance(n, np.ndarray) else n for n in found])[self.index]
        for at in spread:
            chosen = np.nonzero(self.index == at)
            result[chosen] = found[at][chosen[0]]
        return result

    @property
    def given(self) -> NDArray[np.bool_]:
        return self.map(lambda value: True, False)

    @property
    def means(self) -> NDArray[np.float64]:
        return self.map(lambda time: time.mean, 0.0)


def read_column(key: str, given: Any, names: Names, label: str | None = None) -> Column:
    """Check one value for all stations, a sequence with one for each, or a mapping by name."""
    label, given = label or key, names.in_order(given)
    by_name = isinstance(given, Mapping) and not (key == "service_batch" and is_batch_range(given))
    if by_name:
        by_number = {names.number(name, f"{label}: "): value for name, value in given.items()}
        given = [by_number.get(station) for station in range(len(names))]
    if not (by_name or _is_one_for_each(key, given)):
        distinct, index = [given], np.zeros(len(names), np.int32)
    elif len(given) == len(names):
        distinct, index = _factorise(given.tolist() if isinstance(given, np.ndarray) else given)
    else:
        raise pdes.InputError(f"{label} has {len(given)} values for {len(names)} stations")
    values = []
    for position, value in enumerate(distinct):
        try:
            values.append(KEYS[key].default if value is None else KEYS[key].convert(value))
            mean = values[-1].mean if isinstance(values[-1], pdes.Distribution) else 0.0
            if np.shape(mean) not in ((), index.shape):
                raise ValueError(f"has {np.size(mean)} means for {len(names)} stations")
        except ValueError as error:
            names.refuse(index == position, key, f"{label}: {error}")
    return Column(values, index)


def read_class_column(
    key: str, common: Any, by_class: Mapping[str, Mapping[str, Any]], names: Names
) -> Column:
    """Return a column for each class, with the station's value where the class has none."""
    shared = read_column(key, common, names)
    values, indexes = list(shared.values), []
    for name, keys in by_class.items():
        if keys.get(key) is None:
            indexes.append(shared.index)
            continue
        own = read_column(key, keys[key], names, f"by_class.{name}.{key}")
        indexes.append(
            np.where(_is_set(key, keys[key], names), own.index + len(values), shared.index)
        )
        values += own.values
    return Column(values, np.column_stack(indexes or [shared.index]))


def _is_set(key: str, given: Any, names: Names) -> Any:
    if isinstance(given, Mapping):
        return np.isin(np.arange(len(names)), [names.numbers[str(name)] for name in given])
    given = names.in_order(given)
    return [value is not None for value in given] if _is_one_for_each(key, given) else True


def _is_one_for_each(key: str, given: Any) -> bool:
    def is_list(value: Any) -> bool:
        return isinstance(value, list | tuple | range) or np.ndim(value) > 0

    if key in LIST_KEYS:
        return is_list(given) and any(value is None or is_list(value) for value in given)
    return is_list(given)


def _factorise(values: Sequence[Any]) -> tuple[list[Any], NDArray[np.int32]]:
    # Texts and numbers are the same if they are equal; all else, True too, only if identical.
    tokens = [v if type(v) in (str, int, float) else (id(v),) for v in values]
    distinct = dict(zip(tokens, values, strict=True))
    positions = dict(zip(distinct, range(len(distinct)), strict=True))
    return list(distinct.values()), np.fromiter(map(positions.get, tokens), np.int32, len(tokens))
