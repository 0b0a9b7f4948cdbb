"""The text form of distributions, and the Erlang family that network files use."""

from __future__ import annotations

import inspect
import re
from dataclasses import dataclass

from pdes.dist.basic import constant, exponential, uniform
from pdes.dist.distribution import Distribution, Parameter, Recipe, Sampler
from pdes.dist.stream import Stream
from pdes.errors import InputError, unknown

MOST_PHASES = 10_000


def _draw_erlang(recipe: Recipe, stream: Stream) -> float:
    phases, total = recipe.parameters()[0], 0.0
    for _ in range(int(phases)):
        total += stream.exponential(recipe.mean / phases)
    return total


@dataclass(frozen=True, eq=False)
class _Erlang(Distribution):
    phases: float
    total: float

    @property
    def mean(self) -> float:
        return self.total

    @property
    def variance(self) -> float:
        return self.total * self.total / self.phases

    @property
    def lower_bound(self) -> float:
        return 0.0

    def _sampler(self) -> Sampler:
        return _draw_erlang

    def _parameters(self) -> list[Parameter]:
        return [self.phases]


def erlang(*, k: int, mean: float) -> Distribution:
    """The sum of `k` exponential phases, with this mean in all."""
    if not (1 <= k <= MOST_PHASES and k == int(k) and 0 < mean < float("inf")):
        raise InputError(f"erlang: k must be a whole number from 1 to {MOST_PHASES}, and mean above 0")
    return _Erlang(float(k), float(mean))


def parse(text: str, /) -> Distribution:
    """Read a text such as "exponential(rate=2)". Nothing in it is evaluated."""
    families = {family.__name__: family for family in (constant, erlang, exponential, uniform)}
    match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)
    if not match:
        raise InputError(f"expected a distribution such as exponential(mean=2), not {text!r}")
    if match[1] not in families:
        raise InputError(unknown("distribution", match[1], families))
    family, values = families[match[1]], {}
    signature = inspect.signature(family)
    for part in match[2].split(","):
        name, _, value = (piece.strip() for piece in part.partition("="))
        if name not in signature.parameters:
            raise InputError(unknown(f"parameter of {match[1]}", name, signature.parameters))
        try:
            values[name] = float(value)
        except ValueError:
            raise InputError(f"{match[1]}: {name} must be a number, not {value!r}") from None
    try:
        return family(**values)  # type: ignore[arg-type]
    except TypeError:
        raise InputError(f"{match[1]} needs {' and '.join(signature.parameters)}") from None
