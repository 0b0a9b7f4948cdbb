"""The recipes of a model's distributions on one rank."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.compiler.samplers import place, sampler_word
from pdes.dist.distribution import Description
from pdes.modeling.first_items import choices_in
from pdes.modeling.model import Model
from pdes.modeling.values import Choice


def compile_samplers(model: Model) -> None:
    values = (group._example(name) for group in model._groups for name in group._values)
    choices = [choice for value in values for choice in choices_in(value)]
    parts = (part for choice in choices for whole in choice.distinct for part in whole._parts())
    for sampler in {part._sampler for part in parts}:
        sampler_word(sampler)


class Recipes:
    """Owns the memory that the LPs' distribution fields point to."""

    def __init__(self) -> None:
        self._shared: dict[int, int] = {}
        self._kept: list[Any] = []

    def addresses(self, choice: Choice, chosen: NDArray[np.int64]) -> int | NDArray[np.int64]:
        """Return the recipe of each LP at the chosen places within a group."""
        if choice.index is not None:
            used, index = np.unique(choice.index[chosen], return_inverse=True)
            return np.array([self._address(choice.distinct[at]) for at in used], np.int64)[index]
        (distribution,) = choice.distinct
        if distribution._rows() is None:
            return self._address(distribution)
        addresses: NDArray[np.int64] = place(distribution, self._kept, chosen)
        return addresses

    def _address(self, distribution: Description) -> int:
        if id(distribution) not in self._shared:
            # A computed value would be freed, and its id could then be that of another.
            self._kept.append(distribution)
            self._shared[id(distribution)] = place(distribution, self._kept)
        return self._shared[id(distribution)]
