"""The parameters of a model's `build`, and their values from text. Nothing is evaluated."""

from __future__ import annotations

import enum
import inspect
import math
import types
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pdes.dist.distribution import Distribution, Multivariate
from pdes.dist.spelling import parse
from pdes.errors import InputError

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    name: str
    annotation: Any
    default: Any
    # The text in `Annotated[int, "..."]`.
    help: str

    @property
    def is_required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def type_name(self) -> str:
        return _type_name(self.annotation)

    def parse(self, text: str) -> Any:
        try:
            return _parse(self.annotation, text)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except (ValueError, KeyError, OverflowError):
            raise InputError(f"{self.name} must be {self.type_name}, not {text!r}") from None


def parameters_of(build: Callable[..., Any]) -> dict[str, Parameter]:
    try:
        hints = get_type_hints(build, include_extras=True)
    except NameError as error:
        raise InputError(f"an annotation of build() cannot be resolved: {error}") from None
    parameters = {}
    for name, declared in inspect.signature(build).parameters.items():
        if declared.kind in (declared.VAR_POSITIONAL, declared.VAR_KEYWORD):
            continue
        has_typed_default = declared.default is not declared.empty and declared.default is not None
        annotation, notes = (
            hints.get(name, type(declared.default) if has_typed_default else str),
            [],
        )
        if get_origin(annotation) is Annotated:
            annotation, *notes = get_args(annotation)
        text = next((note for note in notes if isinstance(note, str)), "")
        parameters[name] = Parameter(name, annotation, declared.default, text)
    return parameters


def as_plain(value: Any) -> Any:
    """Return a parameter's value in a form that JSON can hold."""
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, int):
        return value if abs(value) < 2**63 else str(value)
    return None if value is None else str(value)


def _choices(annotation: Any) -> dict[str, Any] | None:
    if get_origin(annotation) is Literal:
        return {str(choice): choice for choice in get_args(annotation)}
    if isinstance(annotation, enum.EnumType):
        return dict(annotation.__members__)
    return None


def _type_name(annotation: Any) -> str:
    if choices := _choices(annotation):
        return "one of " + ", ".join(choices)
    if get_origin(annotation) in (Union, types.UnionType):
        return " or ".join(map(_type_name, get_args(annotation)))
    if get_origin(annotation) in (list, tuple, Sequence):
        return f"{_type_name(get_args(annotation)[0])}, or several with commas"
    names = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
    names |= {types.NoneType: "none", Path: "a path"}
    names |= {Distribution: "a distribution", Multivariate: "a multivariate distribution"}
    return names.get(annotation) or str(getattr(annotation, "__name__", annotation))


def _parse(annotation: Any, text: str) -> Any:
    origin, word = get_origin(annotation), text.strip()
    if choices := _choices(annotation):
        return choices[word]
    if origin in (Union, types.UnionType):
        return _parse_any(get_args(annotation), text)
    if origin in (list, tuple, Sequence):
        items = [
            _parse(get_args(annotation)[0], item) for item in _items(get_args(annotation)[0], word)
        ]
        return items if origin is list else tuple(items)
    if annotation in (Distribution, Multivariate):
        if not isinstance(distribution := parse(word), annotation):
            raise ValueError(word)
        return distribution
    if annotation is bool:
        return _TRUTH[word.lower()]
    if annotation is int:
        return _whole_number(word)
    if annotation is float:
        if math.isnan(number := float(word)):
            raise ValueError(word)
        return number
    if annotation in (str, Path):
        return annotation(text)
    raise InputError(f"a value of type {_type_name(annotation)} cannot be given as text")


def _items(annotation: Any, text: str) -> list[str]:
    """Split a text at its commas, except those within a distribution's brackets."""
    items: list[str] = []
    can_nest = annotation in (Distribution, Multivariate)
    for piece in text.split(",") if text else ():
        if can_nest and items and items[-1].count("(") > items[-1].count(")"):
            items[-1] += "," + piece
        else:
            items.append(piece)
    return items


def _parse_any(annotations: tuple[Any, ...], text: str) -> Any:
    if types.NoneType in annotations and text.strip().lower() == "none":
        return None
    *others, last = [annotation for annotation in annotations if annotation is not types.NoneType]
    for annotation in others:
        try:
            return _parse(annotation, text)
        except (ValueError, KeyError, OverflowError):
            continue
    return _parse(last, text)


def _whole_number(word: str) -> int:
    try:
        return int(word)
    except ValueError:
        number = float(word)  # as in 1e6
        if not number.is_integer() or abs(number) > 2**53:
            raise
        return int(number)
