"""Turns `--sweep NAME=a,b,c` into scenarios: one for each combination of the values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pdes.errors import InputError

T = TypeVar("T")

MOST_SCENARIOS = 10_000
_CLOSING = {"(": ")", "[": "]"}


def parse_sweeps(texts: Iterable[str]) -> dict[str, list[str]]:
    """Return each swept parameter's values, still as text. Commas in brackets do not split."""
    sweeps: dict[str, list[str]] = {}
    for text in texts:
        name, equals, listed = text.partition("=")
        name = name.strip()
        if not (name and equals):
            raise InputError(f"--sweep takes NAME=a,b,c, not {text!r}")
        if name in sweeps:
            raise InputError(f"{name} is swept twice; give all its values in one --sweep")
        sweeps[name] = _split(name, listed)
    return sweeps


def scenarios(
    sweeps: Mapping[str, Iterable[T]], fixed: Mapping[str, Any] | None = None
) -> list[dict[str, T]]:
    """Return every combination, the last parameter varying fastest; with no sweep, just `{}`.

    `fixed` holds the parameters that are set for all scenarios, which cannot be swept too.
    """
    listed = {name: _checked(name, values) for name, values in sweeps.items()}
    for name in listed:
        if name in (fixed or {}):
            raise InputError(f"{name} is both set and swept; choose one")
    if (count := math.prod(map(len, listed.values()))) > MOST_SCENARIOS:
        raise InputError(f"the sweeps make {count:,} scenarios; the most is {MOST_SCENARIOS:,}")
    return [dict(zip(listed, row, strict=True)) for row in itertools.product(*listed.values())]


def label(scenario: Mapping[str, Any]) -> str:
    """Name a scenario as in "servers=2, rate=0.5". The only one of no sweep has no name."""
    return ", ".join(f"{name}={value}" for name, value in scenario.items())


def _checked(name: str, values: Iterable[T]) -> Sequence[T]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"the sweep of {name} must be a list of values, not {values!r}")
    listed = list(values)
    if not listed:
        raise InputError(f"the sweep of {name} has no values")
    seen = set()
    for value in listed:
        if repr(value) in seen:
            raise InputError(f"the sweep of {name} has the value {value} twice")
        seen.add(repr(value))
    return listed


def _split(name: str, listed: str) -> list[str]:
    values = [""]
    awaited: list[str] = []
    for character in listed:
        if character == "," and not awaited:
            values.append("")
            continue
        values[-1] += character
        if character in _CLOSING:
            awaited.append(_CLOSING[character])
        elif awaited and character == awaited[-1]:
            awaited.pop()
    if awaited:
        raise InputError(f"the sweep of {name} lacks a closing {awaited[-1]!r}: {listed!r}")
    if not all(value.strip() for value in values):
        raise InputError(f"the sweep of {name} has an empty value: {listed!r}")
    return [value.strip() for value in values]
