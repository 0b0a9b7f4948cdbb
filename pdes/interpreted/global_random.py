"""Gives each `SimPyLP` its own state of the global generators, from which SimPy code often draws.

If LPs shared that state, their numbers would depend on which of them share a rank.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from pdes.interpreted.named import things_named
from pdes.modeling.attributes import FirstValues
from pdes.modeling.model import Model
from pdes.modeling.simpy_lp import SimPyLP

_WORDS_OF_SEED = 4


class Generator(NamedTuple):
    get_state: Callable[[], Any]
    set_state: Callable[[Any], None]
    seed: Callable[[list[int]], None]


class GlobalRandom:
    def __init__(self, generators: list[Generator]) -> None:
        self._generators = generators
        # By the identity of an LP, or of None for the program around the run.
        self._states: dict[int, list[Any]] = {}
        self._user: Any = None

    def switch_to(self, lp: Any) -> None:
        """Put an LP's states in place. Its first ones are seeded from its own stream."""
        if lp is self._user:
            return
        self._states[id(self._user)] = [each.get_state() for each in self._generators]
        self._user, states = lp, self._states.pop(id(lp), None)
        for position, generator in enumerate(self._generators):
            if states:
                generator.set_state(states[position])
            else:
                stream = lp._pdes_views["rng"]
                generator.seed([stream.integers(2**32) for _ in range(_WORDS_OF_SEED)])


def global_random_for(model: Model) -> GlobalRandom | None:
    """A switch takes longer than an event, so it covers only the generators that the code names."""
    groups = [group for group in model._groups if issubclass(group._schema.cls, SimPyLP)]
    if not groups:
        return None
    given = [each for group in groups for each in group._values.values()]
    pickled = [each for each in given if isinstance(each, FirstValues) and each.is_pickled]
    roots = [each.copy_for(place) for each in pickled for place in range(len(each.values))]
    named = things_named(roots, [group._schema.cls for group in groups])
    generators = []
    if named.keys() & {id(random), id(random.random.__self__)}:  # type: ignore[attr-defined]
        generators.append(Generator(random.getstate, random.setstate, _seed_python))
    numpy = np.random
    # SciPy's distributions draw from NumPy's generator.
    uses_scipy = any(isinstance(f, CodeType) and "rvs" in f.co_names for f in named.values())
    if uses_scipy or named.keys() & {id(np), id(numpy), id(numpy.random.__self__)}:  # type: ignore[attr-defined]
        generators.append(Generator(numpy.get_state, numpy.set_state, numpy.seed))
    return GlobalRandom(generators) if generators else None


def _seed_python(words: list[int]) -> None:
    random.seed(sum(word << 32 * position for position, word in enumerate(words)))
