"""A distribution in memory, and the fields that draw from one in a handler.

Each family's sampler is compiled on its own and called through the recipe, so a model's code does
not depend on which distributions it is given.
"""

from __future__ import annotations

from collections.abc import Callable

from pdes.dist.stream import Stream
from pdes.native.memory import Array, runtime
from pdes.native.primitives import (
    address_of,
    as_int,
    bits_float,
    call_export,
    inline,
    size_of,
    view,
)
from pdes.native.struct import Ref, Struct

# These stand in `Recipe.sampler` for the families that are drawn without a call.
EXPONENTIAL = 0
CONSTANT = 1


class Source(Stream):
    """All that a draw changes, and so all that a rollback or a checkpoint has to restore."""

    # What a sequence keeps from one draw to the next, such as its place in a trace. It starts at 0.
    memory: int


class Recipe(Struct):
    """Its family's own numbers follow it, as floats. Some of those are addresses."""

    sampler: int
    mean: float
    variance: float
    lower_bound: float

    @inline
    def __getitem__(self, index: int) -> float:
        return view(Array[float], address_of(self) + size_of(Recipe))[index]

    @inline
    def part(self, index: int) -> Recipe:
        return view(Recipe, int(self[index]))

    @inline
    def table(self, index: int) -> Array[float]:
        return view(Array[float], int(self[index]))

    @inline
    def draw(self, source: Source) -> float:
        if self.sampler == EXPONENTIAL:
            return source.exponential(self.mean)
        if self.sampler == CONSTANT:
            return self.mean
        if call_export(self.sampler, address_of(self), address_of(source)):
            # No other sampler can fail.
            raise IndexError("a trace has run out; give it more values, or repeat=True")
        return bits_float(runtime().result)


Sampler = Callable[[Recipe, Source], float]


class RandomField(Struct):
    """A recipe with a stream of its own. Checkpoints hold the stream's fields by their names."""

    _stream: Source
    _recipe: Ref[Recipe]


class Variate(RandomField):
    """What a `Distribution` field is in compiled code."""

    @inline
    def draw(self) -> float:
        return self._recipe.draw(self._stream)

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


class VectorVariate(RandomField):
    """What a `Multivariate` field is in compiled code.

    It holds no vector. The next words of its stream stand for the current one, a word for each
    component, so the field has the same size for any length.
    """

    @inline
    def __len__(self) -> int:
        return int(self._recipe[0])

    def draw(self) -> None:
        for _ in range(len(self)):
            self._stream.random()

    def __getitem__(self, index: int) -> float:
        if not -len(self) <= as_int(index, "the index") < len(self):
            raise IndexError(f"index {index} is outside a vector of {len(self)} values")
        source = self._stream
        first, second = source._first, source._second
        source.memory = index % len(self)
        value = self._recipe.draw(source)
        source._first, source._second, source.memory = first, second, 0
        return value


@inline
def count_up_to(value: float, ascending: Array[float], length: int) -> int:
    """Return how many of the numbers are at most `value`."""
    low, high = 0, length
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low
