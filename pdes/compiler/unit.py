"""What is handed to the backend, and what comes back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pdes.native.kinds import Kind, Layout


@dataclass(frozen=True)
class Slot:
    """A handler as a sender sees it: one number for a method and all its overrides."""

    number: int
    label: str
    parameters: tuple[tuple[str, Kind], ...]

    @property
    def size(self) -> int:
        return sum(kind.size for _, kind in self.parameters)


@dataclass(frozen=True)
class Export:
    """A function with the C signature `int64 name(Runtime *, arguments...)`.

    It returns 0, with the function's value in `Runtime.result`, or 1 if the function raised.
    """

    name: str
    function: Callable[..., Any]
    # A layout stands for a pointer to it; a kind is a float or an integer.
    arguments: tuple[Layout | Kind, ...]
    # If given, one more argument points to values of these kinds, which are passed on singly.
    payload: tuple[Kind, ...] | None = None


@dataclass(frozen=True)
class Unit:
    """Functions that are compiled, cached and loaded together."""

    title: str
    exports: tuple[Export, ...]
    # The folders of pdes, beyond those that every unit reaches, whose code the exports can reach.
    folders: tuple[str, ...] = ()
    # Covers all code and constants from outside pdes that the exports can reach.
    fingerprint: str = ""
    slots: Mapping[tuple[type, str], Slot] = field(default_factory=dict)


@dataclass(frozen=True)
class ObjectCode:
    binary: bytes
    # Symbols that the process must provide.
    imports: list[str]
