"""The constant, exponential and uniform distributions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdes.dist.distribution import CONSTANT, EXPONENTIAL, Distribution, Parameter, Recipe, Sampler
from pdes.dist.stream import Stream
from pdes.errors import InputError


def _finite(family: str, name: str, value: ArrayLike) -> Parameter:
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf" or numbers.ndim > 1 or not np.isfinite(numbers).all():
        raise InputError(f"{family}: {name} must be a finite number or a list of them, not {value!r}")
    return numbers.astype(np.float64) if numbers.ndim else float(numbers)


@dataclass(frozen=True, eq=False)
class _Constant(Distribution):
    value: Parameter

    @property
    def mean(self) -> Parameter:
        return self.value

    @property
    def variance(self) -> float:
        return 0.0

    @property
    def lower_bound(self) -> Parameter:
        return self.value

    def _sampler(self) -> int:
        return CONSTANT


@dataclass(frozen=True, eq=False)
class _Exponential(Distribution):
    scale: Parameter

    @property
    def mean(self) -> Parameter:
        return self.scale

    @property
    def variance(self) -> Parameter:
        return self.scale * self.scale

    @property
    def lower_bound(self) -> float:
        return 0.0

    def _sampler(self) -> int:
        return EXPONENTIAL


@dataclass(frozen=True, eq=False)
class _Uniform(Distribution):
    low: Parameter
    high: Parameter

    @property
    def mean(self) -> Parameter:
        return (self.low + self.high) / 2

    @property
    def variance(self) -> Parameter:
        return (self.high - self.low) ** 2 / 12

    @property
    def lower_bound(self) -> Parameter:
        return self.low

    def _sampler(self) -> Sampler:
        return _draw_uniform

    def _parameters(self) -> list[Parameter]:
        return [self.low, self.high]


def _draw_uniform(recipe: Recipe, stream: Stream) -> float:
    return stream.uniform(recipe.parameters()[0], recipe.parameters()[1])


def constant(*, value: ArrayLike) -> Distribution:
    """Always `value`."""
    return _Constant(_finite("constant", "value", value))


def exponential(*, mean: ArrayLike | None = None, rate: ArrayLike | None = None) -> Distribution:
    """The exponential distribution, given by its mean or by its rate."""
    name, given = ("rate", rate) if mean is None else ("mean", mean)
    if given is None or (mean is not None and rate is not None):
        raise InputError("exponential: give either mean or rate")
    value = _finite("exponential", name, given)
    if np.any(value <= 0):
        raise InputError(f"exponential: {name} must be above 0, not {np.min(value)}")
    return _Exponential(1 / value if mean is None else value)


def uniform(*, low: ArrayLike, high: ArrayLike) -> Distribution:
    """Any value between `low` and `high`, all equally likely."""
    bounds = _finite("uniform", "low", low), _finite("uniform", "high", high)
    if np.any(bounds[0] > bounds[1]):
        raise InputError(f"uniform: low must not exceed high, but {low!r} > {high!r}")
    return _Uniform(*bounds)
