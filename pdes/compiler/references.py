"""What stands in a function's tree for the things that are no value in Python."""

from __future__ import annotations

from dataclasses import dataclass

from pdes.native.kinds import Bounded


@dataclass(frozen=True)
class HandlerName:
    """`Station.arrive`, used as a value."""

    owner: type
    name: str


@dataclass(frozen=True)
class Inherited:
    """`super().name` in a method of `owner`. It is called with the instance first."""

    owner: type
    name: str


@dataclass(frozen=True)
class Template:
    """A text with holes. It is called with a value for each; a hole is its format."""

    pieces: tuple[str | tuple[str], ...]


@dataclass(frozen=True)
class Raise:
    """Records an exception of this name. It is called with the parts of the message."""

    exception: str


@dataclass(frozen=True)
class Convert:
    """Gives a tuple the room that its variable's annotation asks for."""

    kind: Bounded


@dataclass(frozen=True)
class Refused:
    """Stands for what cannot be compiled, so that it is reported with the model's other errors."""

    problem: str
