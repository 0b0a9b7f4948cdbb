"""What stands in for the typed books and stores in a `PythonLP`, whose processes keep any object.

Checkpoints name these classes.
"""

from __future__ import annotations

import gc
import heapq
import inspect
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import make_dataclass
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from pdes.modeling.map import Map
from pdes.modeling.processes import books as typed
from pdes.modeling.processes import collection, lines, stores
from pdes.modeling.processes.books import CONDITION, ENDING, NONE
from pdes.modeling.processes.habits import FREE_GENERATOR, KEEP_SIMPY, WHAT_TO_ENTER, WHAT_TO_YIELD
from pdes.modeling.processes.handles import Process, Request
from pdes.modeling.processes.members import EXPANSION, FRAMES
from pdes.modeling.processes.rows import Row
from pdes.native.kinds import Scalar
from pdes.native.struct import Struct, layout_of

# A search costs as much to begin as this many requests do to make.
_LEAST_ALLOWANCE = 200


def _plain(struct: type[Struct]) -> Any:
    """Return a class whose instances begin with a zero for each of a struct's numbers."""
    fields = layout_of(struct).fields.items()
    zeros = [(n, Any, f.kind.python()) for n, f in fields if isinstance(f.kind, Scalar)]
    own = [zero for zero in zeros if zero[0] not in layout_of(Row).fields]
    cls = make_dataclass(struct.__name__, [*own, ("value", Any, None)], eq=False, slots=True)
    cls.__module__ = __name__
    return cls


Task, Claim, Member, Line = map(_plain, (typed.Task, typed.Claim, typed.Member, typed.Line))


class Rows(list[Any]):
    def __init__(self, row: type) -> None:
        self._row = row
        self._free: list[int] = []

    def add(self) -> int:
        if self._free:
            number = self._free.pop()
            self[number] = self._row()
            return number
        self.append(self._row())
        return len(self) - 1

    def drop(self, number: int) -> None:
        self._free.append(number)


class Books:
    def __init__(self) -> None:
        self.tasks, self.claims, self.members, self.lines = map(Rows, (Task, Claim, Member, Line))
        self.now = 0.0
        for name, field in layout_of(typed.Books).fields.items():
            if not hasattr(self, name):
                setattr(self, name, 0 if isinstance(field.kind, Scalar) else deque())

    def write(self, number: int, holder: Any, value: Any) -> None:
        self.claims[number].value = value

    def read(self, number: int, holder: Any) -> Any:
        return self.claims[number].value

    def value_of(self, number: int) -> Any:
        claim = self.claims[number]
        if claim.kind == CONDITION:
            return self._outcome(number)
        return None if lines.stage_of(self.lines[claim.line]) == lines.PUTTERS else claim.value

    def _outcome(self, condition: int) -> dict[Request | Process, Any]:
        """Return the value of each part that had finished when a condition did, from the left."""
        outcome: dict[Request | Process, Any] = {}
        waiting = [condition]
        while waiting:
            claim = self.claims[number := waiting.pop()]
            member = claim.members
            while member != NONE:
                waiting.append(self.members[member].claim)
                member = self.members[member].of_condition
            if claim.kind != CONDITION and 0 < claim.finished < self.claims[condition].finished:
                is_process = claim.kind == ENDING
                part = Process(claim.count, claim.serial) if is_process else Request(number)
                outcome[part] = self.value_of(number)
        return outcome


class Store(stores.Storing):
    def __init__(self, capacity: int) -> None:
        self._items: Any = deque()
        self._capacity = capacity

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: int) -> Any:
        return self._items[index]

    def __eq__(self, other: object) -> bool:
        """It stands for SimPy's list of items too."""
        return list(self._items) == other if isinstance(other, list) else self is other

    __hash__ = object.__hash__

    def _push(self, item: Any) -> None:
        self._items.append(item)

    def _pop(self) -> Any:
        return self._items.popleft()

    def _clear(self) -> None:
        self._items.clear()


class FilterStore(stores.Filtering, Store):
    def _remove(self, index: int) -> Any:
        item = self._items[index]
        del self._items[index]
        return item


class PriorityStore(Store):
    def __init__(self, capacity: int) -> None:
        self._items, self._capacity = [], capacity

    def _push(self, item: Any) -> None:
        heapq.heappush(self._items, item)

    def _pop(self) -> Any:
        return heapq.heappop(self._items)


def plain_stores(struct: type[Struct], given: Any) -> Any:
    """Return a store of a capacity, or a list of stores in place of an array of typed ones."""
    if isinstance(given, Struct) and not isinstance(given, stores.Store):
        return [plain_stores(struct, item) for item in given]  # type: ignore[attr-defined]
    forms = {stores.FilterStore: FilterStore, stores.PriorityStore: PriorityStore}
    plain = next((form for base, form in forms.items() if issubclass(struct, base)), Store)
    return plain(getattr(given, "_capacity", given))


class Filter:
    """A lambda, which pickle cannot take, as a hidden method and the locals that it uses."""

    def __init__(self, lp: Any, name: str, *captured: Any) -> None:
        self._lp, self._name, self._captured = lp, name, captured

    def __call__(self, item: Any) -> Any:
        return getattr(self._lp, self._name)(item, *self._captured)


class Walk:
    """A `for` loop's progress, in a form that goes on alike whether or not it was pickled."""

    def __init__(self, over: Any) -> None:
        is_indexed = hasattr(over, "__getitem__") and hasattr(over, "__len__")
        is_kept = isinstance(over, Iterator) or (is_indexed and not isinstance(over, Mapping | Map))
        self._over, self._index = over if is_kept else list(over), 0

    def advance(self) -> bool:
        """Move to the next item, if there is one."""
        if isinstance(self._over, Iterator):
            self.item = next(self._over, self)
            return self.item is not self
        if self._index >= len(self._over):
            return False
        self.item = self._over[self._index]
        self._index += 1
        return True


def state_of_processes(lp: Any) -> dict[str, Any]:
    """Return the attributes that are saved whatever the LP's own `save_state` does."""
    if not hasattr(lp, EXPANSION):
        return {}
    stored = getattr(lp, EXPANSION).facilities
    return {n: value for n, value in vars(lp).items() if n.startswith("_pdes_") or n in stored}


def facility_classes(lp: Any) -> list[type]:
    return list(getattr(lp, EXPANSION).facilities.values()) if hasattr(lp, EXPANSION) else []


def describe_attribute(lp: Any, name: str) -> str:
    if name.startswith(FRAMES):
        return f"a local that lasts across a wait in the process {name.removeprefix(FRAMES)}"
    if name.startswith("_pdes_"):
        return f"a value or a filter that a process of {type(lp).__name__} is to get"
    return f"{type(lp).__name__}.{name}"


def pack(*values: Any) -> tuple[Any, ...]:
    return values


def yieldable(value: Any) -> Process | Request:
    if isinstance(value, Process | Request):
        return value
    if inspect.isgenerator(value):
        raise TypeError(f"cannot wait for the generator {value.__name__}: {FREE_GENERATOR}")
    is_simpy = type(value).__module__.partition(".")[0] == "simpy"
    raise TypeError(f"{WHAT_TO_YIELD}, not {value!r}" + (f". {KEEP_SIMPY}" if is_simpy else ""))


def request_of(value: Any) -> Request:
    if not isinstance(value, Request):
        raise TypeError(f"{WHAT_TO_ENTER}, not on {value!r}")
    return value


def requesting(lp: Any, holder: Any, name: str, may_be_joined: bool) -> Callable[..., Any]:
    """Return the form of `put` or `get` that is waited for, which only for a store is another.

    In `child = self.children.get()` and then `yield child`, a process among the items is meant.
    """
    if not isinstance(holder, Store):
        return getattr(holder, name)  # type: ignore[no-any-return]
    if may_be_joined and holder and isinstance(holder[0], Process):
        return holder.get
    if name == "put" or not isinstance(holder, FilterStore):
        return getattr(holder, f"_request_{name}")  # type: ignore[no-any-return]

    def get(filter: Any = None, *, timeout: float = math.inf) -> Request:
        request = holder._request_filtered(0, None, filter, timeout)
        lp._pdes_sift(holder)
        return request

    return get


def collect(lp: Any, books: Any) -> None:
    """Free the claims that nothing within the LP's attributes names."""
    books.allowance += _LEAST_ALLOWANCE
    collection.mark_those_in_use(books)
    waiting, seen = list(vars(lp).values()), {id(lp), id(books)}
    unsearched = [claim for claim in books.claims if claim.value is not None]
    while waiting:
        while waiting:
            books.allowance += 1
            if isinstance(value := waiting.pop(), Request | Process):
                value._mark(books)
            elif id(value) not in seen:
                seen.add(id(value))
                waiting += _parts_of(value)
        waiting = [claim.value for claim in unsearched if claim.is_marked]
        unsearched = [claim for claim in unsearched if not claim.is_marked]
    collection.sweep(books)


def _parts_of(value: Any) -> Iterable[Any]:
    if isinstance(value, type | ModuleType | Struct):
        return ()
    if isinstance(value, FunctionType):
        return value.__closure__, value.__defaults__
    if isinstance(value, np.ndarray):
        return value.flat if value.dtype == object else ()
    return gc.get_referents(value)
