"""The memory of one rank's LPs, filled with their first values.

Each LP has one stretch: its `Process`, the fields that can change, the stores of its containers,
and its parameters, unless all the LPs of its class on this rank have the same. The items of
arrays and containers lie elsewhere.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.compiler.program import CompiledClass, Program
from pdes.dist.recipe import RandomField
from pdes.dist.stream import Stream, initial_states
from pdes.engine.event import Process
from pdes.engine.snapshot import copy_items_in
from pdes.engine.store import Store
from pdes.engine.topology import PLACE_UNIT
from pdes.errors import InputError
from pdes.modeling.array import Array
from pdes.modeling.containers import Container
from pdes.modeling.first_items import Items, Tables, default_capacity, filled_members
from pdes.modeling.group import Group
from pdes.modeling.model import Model
from pdes.modeling.statistics import Statistic
from pdes.native.hashing import hash_text, scramble_all
from pdes.native.kinds import WORD, Field, Inline, Kind, ReadOnlyArray, round_up
from pdes.native.memory import CACHE_LINE, OVERRUN
from pdes.native.struct import Struct, layout_of
from pdes.rank.blocks import (
    Block,
    Given,
    addresses_of,
    blocks_within,
    columns_of,
    lengths_given,
    structs_in,
)
from pdes.rank.recipes import Recipes

LARGEST_MEMORY = 2**31 * PLACE_UNIT
_STORE_WORDS = layout_of(Store).size // WORD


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
        # The LPs point into these, and nothing else holds those that were computed from ids.
        self._tables: list[Tables] = []
        self._parameters = np.zeros((len(self.ids), compiled.parameters_size // WORD), np.int64)
        self._fill_values(self._parameters, indirect=True)
        self.shares_parameters = bool((self._parameters == self._parameters[:1]).all())
        stores = sum(_containers_in(field.kind) for field in compiled.layout.fields.values())
        self._stores_end = compiled.layout.size + layout_of(Store).size * stores
        own = 0 if self.shares_parameters else compiled.parameters_size
        self.stride = round_up(self._stores_end + own, PLACE_UNIT)
        self.words: NDArray[np.int64] = np.empty((0, self.stride // WORD), np.int64)
        self.blocks: list[Block] = []
        self._first_items: list[tuple[Block, list[Given]]] = []

    def fields(self, struct: type[Struct]) -> dict[str, type[Any]]:
        """Return the name and exact class of each field that holds this kind of struct."""
        return {
            name: field.kind.struct
            for name, field in self.compiled.layout.fields.items()
            if isinstance(field.kind, Inline) and issubclass(field.kind.struct, struct)
        }

    def view(self, struct: type[Struct], offset: int = 0) -> NDArray[Any]:
        """Return the struct at one offset in each LP's memory, as a NumPy record array."""
        return structs_in(self.words[:, offset // WORD :], struct)

    def field(self, name: str) -> NDArray[Any]:
        return next(block.records for block in self.blocks if block.path == name)

    def field_words(self, name: str) -> NDArray[np.int64]:
        """Return a field's words in each LP, whether it is a parameter or not."""
        field = self.compiled.layout.fields[name]
        if not field.indirect:
            return self.words[:, columns_of(field)]
        if not self.shares_parameters:
            return self.words[:, self._stores_end // WORD :][:, columns_of(field)]
        shared = self._parameters[:, columns_of(field)]
        return np.broadcast_to(shared, (len(self.ids), shared.shape[1]))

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
        stores = self.words[:, self.compiled.layout.size // WORD :]
        for block, given in self._make_blocks():
            self.blocks.append(block)
            if block.holds(Container) and block.levels:
                block.stores = np.zeros((len(block.words), _STORE_WORDS), np.int64)
            elif block.holds(Container):
                block.stores, stores = stores[:, :_STORE_WORDS], stores[:, _STORE_WORDS:]
            self._fill_block(block, given, recipes)
        self._seed(salts)

    def fill_containers(self, call: Callable[..., None]) -> None:
        while self._first_items:
            block, given = self._first_items.pop()
            for member, values in filled_members(block.struct, lengths_given(block, given)).items():
                block.records[member] = values
            spans = block.spans()
            for value, rows, places in given:
                items = np.ascontiguousarray(value.content[value.places_of(places)])
                call(copy_items_in, spans[rows], len(places), items)

    def _make_blocks(self) -> Iterator[tuple[Block, list[Given]]]:
        for name, field in self.compiled.layout.fields.items():
            if isinstance(field.kind, Inline):
                block = Block(name, field.kind, self.field_words(name))
                yield from blocks_within(block, list(self._given(name)))

    def _given(self, name: str) -> Iterator[Given]:
        for group, rows, chosen in self._parts():
            if name in group._values:
                value, places = group._value_at(name, chosen)
                yield value, rows, places

    def _fill_block(self, block: Block, given: list[Given], recipes: Recipes) -> None:
        if not isinstance(block.kind, Inline):
            for words, rows, places in given:
                block.words[rows] = words[places]
            return
        if block.stores is not None:
            structs_in(block.stores, Store)["item_size"] = block.struct._stored_size()
            block.records["_store"] = addresses_of(block.stores)
            if any(isinstance(value, Items) for value, *_ in given):
                self._first_items.append((block, given))
        if block.holds(Statistic):
            for member, value in block.struct._initial.items():
                block.records[member] = value
        elif block.holds(RandomField):
            for choice, rows, places in given:
                block.records["_recipe"][rows] = recipes.addresses(choice, places)
        if block.path.endswith(".item") and (capacity := default_capacity(block.struct)):
            capacities = block.records["_capacity"]
            capacities[:] = capacity
            for words, rows, places in given:
                capacities[rows] = words[places, 0].view(capacities.dtype)

    def _parts(self) -> Iterator[tuple[Group, slice, NDArray[np.int64]]]:
        """Yield each group, its rows in this cohort, and those LPs' places within the group."""
        for group, start, end in zip(self._groups, [0, *self._ends], self._ends, strict=False):
            yield group, slice(start, end), self.ids[start:end].astype(np.int64) - group._first

    def _require_values(self) -> None:
        needing = self.fields(RandomField) | self.fields(Array)
        for name, field in self.compiled.layout.fields.items():
            if isinstance(field.kind, ReadOnlyArray) or name in needing:
                for group in self._groups:
                    if name not in group._values:
                        what = "its length or items" if name in self.fields(Array) else "it one"
                        raise InputError(
                            f"{self.compiled.schema.name}.{name} has no value for LP "
                            f"{group._first}; give {what} in model.add"
                        )

    def _fill_values(self, words: NDArray[np.int64], *, indirect: bool) -> None:
        fields = self.compiled.layout.fields
        for group, rows, chosen in self._parts():
            for name in group._values:
                field = fields.get(name)
                if field and field.indirect == indirect and not isinstance(field.kind, Inline):
                    value, places = group._value_at(name, chosen)
                    words[rows, columns_of(field)] = _words_for(field, value, places)
                    if isinstance(value, Tables):
                        self._tables.append(value)

    def _seed(self, salts: tuple[int, int]) -> None:
        streams = [block for block in self.blocks if block.holds(Stream)]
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
        for block in streams:
            own = block.per_row(keys)
            for index in block.indices():
                own = scramble_all(own) ^ index
            for member, state in initial_states(own, *salts, hash_text(block.field)).items():
                block.records[member] = state


def _containers_in(kind: Kind) -> int:
    if not isinstance(kind, Inline):
        return 0
    within = (_containers_in(field.kind) for field in layout_of(kind.struct).fields.values())
    return issubclass(kind.struct, Container) + sum(within)


def _words_for(field: Field, value: NDArray[Any], chosen: NDArray[np.int64]) -> Any:
    if isinstance(value, Tables):
        return value.words_of(chosen)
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

    def fill_containers(self, call: Callable[..., None]) -> None:
        """Give containers their first items, through `Engine.call`."""
        for cohort in self.cohorts:
            cohort.fill_containers(call)
