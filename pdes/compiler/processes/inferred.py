"""The types that inference works with: a class, a tuple of types, or None while it is unknown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, get_args, get_origin

import numpy as np

from pdes.compiler.processes.giving import stored
from pdes.modeling.map import Entries, Pairs, Values
from pdes.modeling.table import Table
from pdes.native.kinds import Bounded, Scalar
from pdes.native.record import Record
from pdes.native.struct import annotations_of, kind_of

NUMBERS = (bool, int, float)


def widest(types: Iterable[Any]) -> Any:
    """Return the type that holds all the known ones, or the first if none does."""
    known = [each for each in types if each is not None]
    if known and all(each in NUMBERS for each in known):
        return max(known, key=NUMBERS.index)
    if len(set(known)) > 1 and len(set(map(stored, known))) == 1:
        return stored(known[0])
    return next(filter(is_bounded, known), known[0] if known else None)


def is_map(found: Any) -> bool:
    return isinstance(found, type) and issubclass(found, Entries)


def is_bounded(found: Any) -> bool:
    return get_origin(found) is Annotated and isinstance(kind_of(found), Bounded)


def arithmetic_result(found: Sequence[Any]) -> Any:
    if float in found:
        return float
    return int if all(each in NUMBERS for each in found) else None


def of_annotation(annotation: Any) -> Any:
    if get_origin(annotation) is Annotated and not is_bounded(annotation):
        return of_annotation(get_args(annotation)[0])
    if get_origin(annotation) is tuple:
        return tuple(map(of_annotation, get_args(annotation)))
    kind = kind_of(annotation)
    return kind.python if isinstance(kind, Scalar) and not kind.enum else annotation


def of_constant(constant: Any) -> Any:
    if isinstance(constant, np.ndarray):
        return ({"b": bool, "f": float}.get(constant.dtype.kind, int),)
    return tuple(map(of_constant, constant)) if type(constant) is tuple else type(constant)


def unpacked(found: Any) -> Any:
    is_record = isinstance(found, type) and issubclass(found, Record)
    return tuple(map(of_annotation, annotations_of(found).values())) if is_record else found


def loop_item(whole: Any) -> Any:
    """Return the type that a loop gives, which for a map is not what indexing gives."""
    if not is_map(whole) or issubclass(whole, Values):
        return indexed_item(whole)
    return (
        (of_annotation(whole._key), indexed_item(whole))
        if issubclass(whole, Pairs)
        else of_annotation(whole._key)
    )


def indexed_item(whole: Any) -> Any:
    if is_bounded(whole):
        return of_annotation(get_args(get_args(whole)[0])[0])
    if whole in NUMBERS:  # a row of a table, whose dimensions are not known yet
        return whole
    if type(whole) is tuple:
        return widest(whole)
    return of_annotation(
        get_args(whole)[0] if get_origin(whole) is Table else getattr(whole, "_item", None)
    )
