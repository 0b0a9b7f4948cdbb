"""What a model's drawing function draws on, for `pdes replay`."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Iterable
from typing import Any

from pdes.errors import InputError

Place = tuple[float, float]


class Picture:
    """One LP's part of the picture, in its present state.

    A place is a pair (x, y), with y upwards. An LP's disc has a radius of 1, and the page fits the
    whole picture to its frame. A colour is a CSS name such as "green", or "#rrggbb".
    """

    def __init__(self) -> None:
        self._shapes: list[tuple[Any, ...]] = []

    def disc(self, at: Place) -> None:
        """Draw the LP itself, with its id and in the colour of its rank."""
        self._shapes.append(("disc", _place(at)))

    def line(self, points: Iterable[Place], *, colour: str = "gray", width: float = 0.1) -> None:
        """Draw a line through the points. Lines lie beneath everything else."""
        self._shapes.append(("line", _places(points), _colour(colour), _number(width)))

    def circle(self, at: Place, radius: float, *, colour: str = "black") -> None:
        """Draw a filled circle."""
        self._shapes.append(("circle", _place(at), abs(_number(radius)), _colour(colour)))

    def text(self, at: Place, text: str) -> None:
        """Write a text, centred on a place."""
        self._shapes.append(("text", _place(at), str(text)))

    def queue(self, name: str, length: int, points: Iterable[Place]) -> None:
        """Draw so many waiting items along a line, from its start. A number tells of any more."""
        self._shapes.append(("queue", str(name), max(0, round(_number(length))), _places(points)))

    def path(self, handler: Callable[..., Any], points: Iterable[Place]) -> None:
        """Let each event that this LP sends to a handler move along a line until it is due."""
        if not (callable(handler) and hasattr(handler, "__name__")):
            raise InputError(f"a path needs a handler, such as Junction.arrive, not {handler!r}")
        self._shapes.append(("path", handler.__name__, _places(points)))


def _number(given: Any) -> float:
    if not (isinstance(given, numbers.Real) and math.isfinite(given)):
        raise InputError(f"a picture needs a finite number, not {given!r}")
    return round(float(given), 2)


def _place(given: Any) -> Place:
    try:
        x, y = given
    except (TypeError, ValueError):
        raise InputError(f"a place is a pair (x, y), not {given!r}") from None
    return _number(x), _number(y)


def _places(given: Iterable[Any]) -> tuple[Place, ...]:
    if len(places := tuple(map(_place, given))) < 2:
        raise InputError("a line needs at least two places")
    return places


def _colour(given: Any) -> str:
    if not (isinstance(given, str) and re.fullmatch(r"[A-Za-z]+|#[0-9A-Fa-f]{3,8}", given)):
        raise InputError(f'a colour is a name such as "green", or "#rrggbb", not {given!r}')
    return given
