"""Distributions: their description in Python, and the field that draws from one in a handler.

A description is encoded as a `Recipe` in memory. Each family's sampler is compiled on its own and
called through the recipe, so a model's code does not depend on which distributions it is given.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.dist.stream import Stream
from pdes.native.memory import Array, runtime
from pdes.native.primitives import address_of, bits_float, call_export, inline, size_of, view
from pdes.native.struct import Ref, Struct

# A parameter is one number, or one for each LP of a group.
Parameter = float | NDArray[np.float64]

# These stand in `Recipe.sampler` for the families that are drawn without a call.
EXPONENTIAL = 0
CONSTANT = 1


class Recipe(Struct):
    """A distribution in memory. Its family's own parameters follow, as floats."""

    sampler: int
    mean: float
    variance: float
    lower_bound: float

    @inline
    def parameters(self) -> Array[float]:
        return view(Array[float], address_of(self) + size_of(Recipe))


class Variate(Struct):
    """What a `Distribution` field is in compiled code: a recipe, and a stream of its own."""

    _stream: Stream
    _recipe: Ref[Recipe]

    @inline
    def draw(self) -> float:
        recipe = self._recipe
        if recipe.sampler == EXPONENTIAL:
            return self._stream.exponential(recipe.mean)
        if recipe.sampler == CONSTANT:
            return recipe.mean
        call_export(recipe.sampler, address_of(recipe), address_of(self._stream))
        return bits_float(runtime().result)

    @property
    @inline
    def mean(self) -> float:
        return self._recipe.mean

    @property
    @inline
    def variance(self) -> float:
        return self._recipe.variance

    @property
    @inline
    def lower_bound(self) -> float:
        return self._recipe.lower_bound


Sampler = Callable[[Recipe, Stream], float]


class Distribution(ABC):
    """A probability distribution, as `pdes.dist` makes them, and the type of a field for one.

    Each such field draws from its own stream, and can be given any distribution, LP by LP.
    """

    def draw(self) -> float:
        """Draw a value. This works on an LP's field, inside a handler."""
        raise RuntimeError("draw() works on an LP's field, inside a handler")

    @property
    @abstractmethod
    def mean(self) -> Any:
        """The expected value."""

    @property
    @abstractmethod
    def variance(self) -> Any:
        """The variance."""

    @property
    @abstractmethod
    def lower_bound(self) -> Any:
        """No draw is less than this, so it can serve as a lookahead."""

    @abstractmethod
    def _sampler(self) -> Sampler | int: ...

    def _parameters(self) -> list[Parameter]:
        return []

    def _rows(self) -> int | None:
        """Return how many LPs it has parameters for, or None if it suits any number."""
        shape = np.broadcast(self.mean, self.variance, *self._parameters()).shape
        return shape[0] if shape else None

    def _identity(self) -> list[Any]:
        """Return texts, numbers and arrays that differ between any two distributions."""
        return [type(self).__name__, self.mean, *self._parameters()]

    def _encode(self, locate: Callable[[Sampler], int]) -> NDArray[np.float64]:
        """Return its recipe as one row, or as one row for each LP."""
        sampler = self._sampler()
        columns = [0.0, self.mean, self.variance, self.lower_bound, *self._parameters()]
        rows: NDArray[np.float64] = np.column_stack(np.broadcast_arrays(*columns))
        rows.view(np.int64)[:, 0] = sampler if isinstance(sampler, int) else locate(sampler)
        return rows
