"""Gives the interpreted handlers of a compilable class Python's numbers, as compiled ones get.

NumPy's own would differ: two of its bools add up to True, and an unsigned 3 less 5 is not -2.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from pdes.compiler.constants import as_constant
from pdes.compiler.reach import Reach, codes_within
from pdes.compiler.source import is_library


class Numbers(np.ndarray[Any, Any]):
    """An array whose items, and whose sums and the like, are Python numbers."""

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        return _item(super().__getitem__(tuple(int(p) if type(p) is bool else p for p in parts)))

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __array_wrap__(self, array: Any, context: Any = None, is_scalar: bool = False, /) -> Any:
        return array.item() if is_scalar else array.view(Numbers)


def _item(value: Any) -> Any:
    return value.item() if isinstance(value, np.number | np.bool_) else value


def with_python_numbers(value: Any) -> Any:
    """Return the value itself if it holds nothing of NumPy's."""
    if type(value) is np.ndarray and as_constant(value) is not None:
        return value.view(Numbers)
    if isinstance(value, tuple):
        items = [with_python_numbers(item) for item in tuple.__iter__(value)]
        if any(new is not old for new, old in zip(items, tuple.__iter__(value), strict=True)):
            return tuple.__new__(type(value), items)
    return _item(value)


class Constants:
    """The NumPy values that some classes' handlers can see outside their LPs."""

    def __init__(self, classes: Iterable[type]) -> None:
        # How to set each, what it is, and what stands in for it.
        self._places: list[tuple[Callable[[Any], None], Any, Any]] = []
        for cls in classes:
            reach = Reach(cls)
            seen = [read() for read in reach.variables.values()]
            for holder in [cls, *seen]:
                self._note_attributes(holder, reach.names)
            for function in reach.functions:
                self._note_variables(function)

    @contextlib.contextmanager
    def replaced(self) -> Iterator[None]:
        for assign, _, stand_in in self._places:
            assign(stand_in)
        try:
            yield
        finally:
            for assign, original, _ in self._places:
                assign(original)

    def __bool__(self) -> bool:
        return bool(self._places)

    def _note(self, assign: Callable[[Any], None], value: Any) -> None:
        if (stand_in := with_python_numbers(value)) is not value:
            self._places.append((assign, value, stand_in))

    def _note_attributes(self, holder: Any, names: set[str]) -> None:
        if isinstance(holder, type):
            for base in (base for base in holder.__mro__ if not is_library(base)):
                for name in names & vars(base).keys():
                    self._note(functools.partial(setattr, base, name), vars(base)[name])
        elif not (isinstance(holder, ModuleType) and holder.__name__ == "numpy"):
            self._note_items(getattr(holder, "__dict__", {}), names)

    def _note_items(self, namespace: dict[str, Any], names: Iterable[str]) -> None:
        for name in namespace.keys() & set(names):
            self._note(functools.partial(namespace.__setitem__, name), namespace[name])

    def _note_variables(self, function: FunctionType) -> None:
        names = (name for code in codes_within(function.__code__) for name in code.co_names)
        self._note_items(function.__globals__, names)
        self._note_items(function.__kwdefaults__ or {}, function.__kwdefaults__ or ())
        self._note(functools.partial(setattr, function, "__defaults__"), function.__defaults__)
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is empty
                self._note(functools.partial(setattr, cell, "cell_contents"), cell.cell_contents)
