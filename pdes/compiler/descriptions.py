"""Reads back the exceptions, texts and rows that compiled code leaves as descriptions and words."""

from __future__ import annotations

import ctypes
import functools
import itertools
import json
import pickle
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdes.errors import short_path
from pdes.native.kinds import array_at
from pdes.native.memory import FAILURE_VALUES, Failure

Words = NDArray[np.int64]


class _NumbaException(ctypes.Structure):
    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


class Raised(NamedTuple):
    exception: str
    message: str
    # "file:line" within the model, or "" if the exception did not pass through it.
    site: str


@functools.cache
def description_at(address: int) -> dict[str, Any]:
    return dict(json.loads(ctypes.string_at(address)))


def column(words: Words, type_name: str) -> list[Any]:
    """Return words as the Python values that they stand for."""
    if type_name == "float":
        return list(words.view(np.float64).tolist())
    return list((words != 0).tolist() if type_name == "bool" else words.tolist())


def render(pieces: list[Any], rows: Words) -> list[str]:
    """Fill the holes of a text once for each row of words."""
    holes = [piece for piece in pieces if not isinstance(piece, str)]
    if any(hole[0] not in ("int", "float", "bool") for hole in holes):
        columns = [column(rows[:, at], hole[0]) for at, hole in enumerate(holes)]
        return [_piece_by_piece(iter(pieces), iter(row)) for row in zip(*columns, strict=True)]
    template = "".join(
        piece.replace("{", "{{").replace("}", "}}")
        if isinstance(piece, str)
        else f"{{:{piece[1]}}}"
        for piece in pieces
    )
    if not holes:
        return [template.format()] * len(rows)
    columns = [column(rows[:, at], type_name) for at, (type_name, _) in enumerate(holes)]
    return list(map(template.format, *columns))


def _piece_by_piece(pieces: Iterator[Any], values: Iterator[Any]) -> str:
    """Fill a text whose shape depends on its values.

    The hole for a tuple's length precedes the pieces of all its room. The hole that tells whether a
    number is an int precedes one for each kind. The hole that tells whether a value is there, in
    place of None, precedes its pieces. That for a string lists what it may be, by hash.
    """
    text = ""
    for piece in pieces:
        if isinstance(piece, str):
            text += piece
        elif piece[0] == "length":
            length, (_, room, size) = next(values), piece
            items = [_piece_by_piece(itertools.islice(pieces, size), values) for _ in range(room)]
            text += f"({', '.join(items[:length])}{',' if length == 1 else ''})"
        elif piece[0] == "text":
            # Unused room holds 0.
            text += piece[1].get(str(next(values)), "")
        elif piece[0] == "is_present":
            is_present = next(values)
            held = _piece_by_piece(itertools.islice(pieces, piece[1]), values)
            text += held if is_present else "None"
        elif piece[0] == "is_int":
            (is_int, whole, real), (_, spec), _ = (
                itertools.islice(values, 3),
                next(pieces),
                next(pieces),
            )
            text += _formatted(whole if is_int else real, spec)
        else:
            text += format(next(values), piece[1])
    return text


def _formatted(number: float, spec: str) -> str:
    try:
        return format(number, spec)
    except ValueError:  # the format suits only the other kind of number
        return str(number)


def take_failure(failure: Failure) -> Raised:
    """Read the last exception, and clear it."""
    if failure.description:
        description = description_at(failure.description)
        values = array_at(failure.values._address, FAILURE_VALUES, np.int64)
        exception, message = description["exception"], render(description["text"], values[None])[0]
    else:
        # Numba pickles its exceptions into the machine code, which is trusted already.
        record = _NumbaException.from_address(failure.numba_exception)
        cls, arguments, _ = pickle.loads(ctypes.string_at(record.pickled, record.size))
        exception, message = cls.__name__, " ".join(map(str, arguments or ()))
    site = short_path(ctypes.string_at(failure.site).decode()) if failure.site else ""
    failure.description = failure.numba_exception = failure.site = 0
    return Raised(exception, message, site)
