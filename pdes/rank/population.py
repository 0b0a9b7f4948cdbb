"""The memory of one rank's LPs, filled with their first values.

Each LP has one stretch: its `Process`, the fields that can change, the stores of its containers,
and its parameters, unless all the LPs of its class on this rank have the same.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.compiler.program import CompiledClass, Program
from pdes.dist.recipe import RandomField
from pdes.dist.stream import Stream, initial_states
from pdes.engine.event import Process
from pdes.engine.store import Store
from pdes.engine.topology import PLACE_UNIT
from pdes.errors import InputError
from pdes.modeling.containers import Container
from pdes.modeling.model import Group, Model
from pdes.modeling.statistics import Statistic
from pdes.native.hashing import hash_text, scramble_all
from pdes.native.kinds import WORD, Field, Inline, ReadOnlyArray, round_up
from pdes.native.memory import CACHE_LINE, OVERRUN
from pdes.native.struct import Struct, dtype_of, layout_of
from pdes.rank.recipes import Recipes

LARGEST_MEMORY = 2**31 * PLACE_UNIT


class Cohort:
    """The LPs of one class on this rank, in the order of their ids."""

    def __init__(
        self, compiled: CompiledClass, groups: list[Group], local: NDArray[np.int32]
    ) -> None:
        self.compiled, self._groups = compiled, groups
        bounds = np.array([(group._first, group._first + group._count) for group in groups])
        spans = np.searchsorted(local, bounds).tolist()
        self.ids: NDArray[np.int32] = np.concatenate([local[start:end] for start, end in spans])
        self._ends = np.cumsum([end - start for start, end in spans]).tolist()
        self._require_values()
        self._parameters = np.zeros((len(self.ids), compiled.parameters_size // WORD), np.int64)
        self._fill_values(self._parameters, indirect=True)
        self.shares_parameters = bool((self._parameters == self._parameters[:1]).all())
        self._stores_end = compiled.layout.size + layout_of(Store).size * len(
            self.fields(Container)
        )
        own = 0 if self.shares_parameters else compiled.parameters_size
        self.stride = round_up(self._stores_end + own, PLACE_UNIT)
        self.words: NDArray[np.int64] = np.empty((0, self.stride // WORD), np.int64)

    def fields(self, struct: type[Struct]) -> dict[str, type[Any]]:
        """Return the name and exact class of each field that holds this kind of struct."""
        return {
            name: field.kind.struct
            for name, field in self.compiled.layout.fields.items()
            if isinstance(field.kind, Inline) and issubclass(field.kind.struct, struct)
        }

    def view(self, struct: type[Struct], offset: int = 0) -> NDArray[Any]:
        """Return the struct at one offset in each LP's memory, as a NumPy record array."""
        columns = self.words[:, offset // WORD : (offset + layout_of(struct).size) // WORD]
        records: NDArray[Any] = columns.view(dtype_of(struct))
        return records[:, 0]

    def field(self, name: str) -> NDArray[Any]:
        field = self.compiled.layout.fields[name]
        assert isinstance(field.kind, Inline)
        return self.view(field.kind.struct, field.offset)

    def statistic(self, name: str) -> dict[str, NDArray[Any]]:
        """Return a copy of a statistic's members, and of its items if it is a container."""
        rows = self.field(name)
        columns = {member: rows[member].copy() for member in rows.dtype.names or ()}
        if name in self.fields(Container):
            del columns["_store"]
            columns["_items"] = self._words_in(name)
        return columns

    def _words_in(self, name: str) -> NDArray[np.int64]:
        """Return the items of a container of single words, one LP's after another's."""
        rows = self.field(name)
        stores = self.view(Store, self._store_offset(list(self.fields(Container)).index(name)))
        lengths = rows["_end"] - rows["_start"]
        if not lengths.any():
            return np.empty(0, np.int64)
        places = np.arange(lengths.sum()) + np.repeat(rows["_end"] - np.cumsum(lengths), lengths)
        places &= np.repeat(stores["capacity"] - 1, lengths)
        # The stores lie scattered, so one array spans them all. Only their items are read.
        lowest = int(stores["data"][lengths > 0].min())
        places += np.repeat((stores["data"] - lowest) // WORD, lengths)
        span = (ctypes.c_int64 * (int(places.max()) + 1)).from_address(lowest)
        return np.asarray(np.frombuffer(memoryview(span), np.int64)[places])

    def _store_offset(self, position: int) -> int:
        return self.compiled.layout.size + position * layout_of(Store).size

    def addresses(self) -> NDArray[np.int64]:
        return self.words.ctypes.data + np.arange(len(self.ids)) * self.stride

    def python_values(self) -> Iterator[tuple[int, int, dict[str, Any]]]:
        """Yield each LP's id, its address, and the first values of its plain attributes."""
        names, addresses = self.compiled.schema.attributes, self.addresses()
        for group, rows, places in self._parts():
            given = {name: group._value_at(name, places) for name in names}
            pairs = zip(places.tolist(), addresses[rows].tolist(), strict=True)
            for row, (place, address) in enumerate(pairs):
                values = {name: value.copy_for(at[row]) for name, (value, at) in given.items()}
                yield group._first + place, address, values

    def install(self, words: NDArray[np.int64], recipes: Recipes, salts: tuple[int, int]) -> None:
        """Take over zeroed memory, and give every field its first value."""
        self.words = words.reshape(len(self.ids), self.stride // WORD)
        processes = self.view(Process)
        processes["id"] = self.ids
        if self.shares_parameters:
            self._parameters = self._parameters[:1].copy()
            processes["parameters"] = self._parameters.ctypes.data
        else:
            start = self._stores_end // WORD
            self.words[:, start : start + self._parameters.shape[1]] = self._parameters
            processes["parameters"] = self.addresses() + self._stores_end
            self._parameters = self._parameters[:0].copy()
        self._fill_values(self.words, indirect=False)
        for name, statistic in self.fields(Statistic).items():
            for member, value in statistic._initial.items():
                self.field(name)[member] = value
        for position, (name, container) in enumerate(self.fields(Container).items()):
            offset = self._store_offset(position)
            self.view(Store, offset)["item_size"] = container._stored_size()
            self.field(name)["_store"] = self.addresses() + offset
        self._seed(salts)
        for name in self.fields(RandomField):
            addresses = self.field(name)["_recipe"]
            for group, rows, chosen in self._parts():
                addresses[rows] = recipes.addresses(*group._value_at(name, chosen))

    def _parts(self) -> Iterator[tuple[Group, slice, NDArray[np.int64]]]:
        """Yield each group, its rows in this cohort, and those LPs' places within the group."""
        for group, start, end in zip(self._groups, [0, *self._ends], self._ends, strict=False):
            yield group, slice(start, end), self.ids[start:end].astype(np.int64) - group._first

    def _require_values(self) -> None:
        for name, field in self.compiled.layout.fields.items():
            if isinstance(field.kind, ReadOnlyArray) or name in self.fields(RandomField):
                for group in self._groups:
                    if name not in group._values:
                        raise InputError(
                            f"{self.compiled.schema.name}.{name} has no value for LP "
                            f"{group._first}; give it one in model.add"
                        )

    def _fill_values(self, words: NDArray[np.int64], *, indirect: bool) -> None:
        fields = self.compiled.layout.fields
        for group, rows, chosen in self._parts():
            for name in group._values:
                field = fields.get(name)
                if field and field.indirect == indirect and not isinstance(field.kind, Inline):
                    words[rows, _columns(field)] = _words_for(field, *group._value_at(name, chosen))

    def _seed(self, salts: tuple[int, int]) -> None:
        streams = {name: self.field(name) for name in self.fields(Stream)}
        streams |= {name: self.field(name)["_stream"] for name in self.fields(RandomField)}
        if not streams:
            return
        keys, earlier = np.empty(len(self.ids), np.int64), 0
        class_key = hash_text("class " + self.compiled.schema.name)
        for group, rows, chosen in self._parts():
            if group._names is None:
                keys[rows] = scramble_all(chosen + earlier) ^ class_key
            else:
                keys[rows] = list(map(hash_text, group._names_at(chosen)))
            earlier += group._count
        for name, stream in streams.items():
            for member, state in initial_states(keys, *salts, hash_text(name)).items():
                stream[member] = state


def _columns(field: Field) -> slice:
    return slice(field.offset // WORD, (field.offset + field.kind.size) // WORD)


def _words_for(field: Field, value: NDArray[Any], chosen: NDArray[np.int64]) -> Any:
    if isinstance(field.kind, ReadOnlyArray):
        return [value.ctypes.data, *value.shape]
    return value if len(value) == 1 else value[chosen]


class Population:
    """All of one rank's LPs."""

    def __init__(
        self, model: Model, program: Program, ids: NDArray[np.int32], salts: tuple[int, int]
    ) -> None:
        self.ids = ids
        self.cohorts = [
            Cohort(compiled, model._groups_of(compiled.schema.cls), ids)
            for compiled in program.classes
        ]
        sizes = [len(cohort.ids) * cohort.stride for cohort in self.cohorts]
        total = sum(round_up(size, CACHE_LINE) for size in sizes)
        if total > LARGEST_MEMORY:
            raise InputError("one rank's LPs would take more than 32 GiB; use more ranks")
        memory = np.zeros((total + CACHE_LINE + OVERRUN) // WORD, np.int64)
        memory = memory[-memory.ctypes.data % CACHE_LINE // WORD :]
        self.address: int = memory.ctypes.data
        self._recipes = Recipes()
        for number, (cohort, size) in enumerate(zip(self.cohorts, sizes, strict=True)):
            cohort.install(memory[: size // WORD], self._recipes, salts)
            cohort.view(Process)["lp_class"] = number
            memory = memory[round_up(size, CACHE_LINE) // WORD :]
