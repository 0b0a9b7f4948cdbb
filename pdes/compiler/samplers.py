"""Puts distributions in memory with their samplers compiled, and draws from them for Python."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.compiler.loader import Instance, Library, export_of, load
from pdes.compiler.unit import Unit
from pdes.dist.distribution import Description, Multivariate
from pdes.dist.recipe import Variate, VectorVariate
from pdes.dist.stream import initial_states
from pdes.engine.context import Context, context
from pdes.modeling.values import checked_count
from pdes.native.kinds import WORD
from pdes.native.memory import Array
from pdes.native.primitives import size_of, view
from pdes.native.struct import dtype_of


@functools.cache
def _library(function: Callable[..., Any]) -> Library:
    exports = (export_of(function),)
    return load(Unit("a distribution's sampler", exports, ("dist",), function.__module__))


def sampler_word(sampler: Callable[..., Any] | int) -> int:
    """Return what stands for a sampler in a recipe. It is compiled if the cache lacks it."""
    return sampler if isinstance(sampler, int) else _library(sampler).address(sampler.__qualname__)


def place(distribution: Description, kept: list[Any], chosen: Any = slice(None)) -> Any:
    """Lay out its recipe, or one for each of the chosen LPs, and return the addresses.

    They are good for as long as `kept` lives.
    """
    columns = [0.0, *distribution._header()]
    for number in distribution._numbers:
        if isinstance(number, Description):
            columns.append(place(number, kept))
        else:
            columns.append(number.ctypes.data if np.ndim(number) == 2 else number)
    count = distribution._rows()
    rows = np.empty((1 if count is None else count, len(columns)))
    for at, column in enumerate(columns):
        rows[:, at] = column
    rows.view(np.int64)[:, 0] = sampler_word(distribution._sampler)
    if count is not None:
        rows = rows[chosen]
    kept += [distribution, rows]
    return rows.ctypes.data + (0 if count is None else np.arange(len(rows)) * rows.strides[0])


def _fill(variates: int, target: int, size: int, count: int) -> None:
    for row in range(count):
        variate = view(Variate, variates + row * size_of(Variate))
        values = view(Array[float], target + row * size * WORD)
        context().now = 0.0
        for at in range(size):
            value = variate.draw()
            values[at] = value
            # An arrival process reads the clock, which a model would move on by each gap.
            if value < math.inf:
                context().now += value


def _fill_vectors(variate: VectorVariate, target: int, size: int) -> None:
    for row in range(size):
        variate.draw()
        for at in range(len(variate)):
            view(Array[float], target)[row * len(variate) + at] = variate[at]


def sample(distribution: Description, size: int, seed: int, antithetic: bool) -> NDArray[Any]:
    size, seed = checked_count(size, "size", 0, 2**40), checked_count(seed, "seed", 0, 2**63 - 1)
    rows, kept = distribution._rows(), list[Any]()
    variates = np.zeros(1 if rows is None else rows, dtype_of(Variate))
    variates["_recipe"] = place(distribution, kept)
    for member, state in initial_states(np.arange(len(variates)), seed).items():
        variates["_stream"][member] = state
    fill: Callable[..., None]
    if isinstance(distribution, Multivariate):
        fill, counts, values = _fill_vectors, [size], np.empty((size, len(distribution.mean)))
    else:
        fill, counts = _fill, [size, len(variates)]
        values = np.empty(size if rows is None else (rows, size))
    instance = Instance(_library(fill), Context)
    instance.state.antithetic = -1 if antithetic else 0
    instance.bind(fill)(variates.ctypes.data, values.ctypes.data, *counts)
    return values
