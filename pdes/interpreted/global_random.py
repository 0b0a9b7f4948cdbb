"""Gives each `SimPyLP` its own state of the global generators, from which SimPy code often draws.

If LPs shared that state, their numbers would depend on which of them share a rank.
"""

from __future__ import annotations

import dis
import random
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from pdes.compiler.reach import Reach, codes_within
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
    reaches = [Reach(s.cls) for s in model._schemas.values() if issubclass(s.cls, SimPyLP)]
    if not reaches:
        return None
    named = [read() for reach in reaches for read in reach.variables.values()]
    named += [thing for r in reaches for f in r.functions for thing in _members_of_modules(f)]
    owners = {id(getattr(thing, "__self__", None)) for thing in named if callable(thing)}
    generators = []
    if id(random.random.__self__) in owners:  # type: ignore[attr-defined]
        generators.append(Generator(random.getstate, random.setstate, _seed_python))
    # SciPy's distributions draw from NumPy's generator.
    numpy = np.random
    uses_scipy = any("rvs" in reach.names for reach in reaches)
    if uses_scipy or id(numpy.random.__self__) in owners:  # type: ignore[attr-defined]
        generators.append(Generator(numpy.get_state, numpy.set_state, numpy.seed))
    return GlobalRandom(generators) if generators else None


def _seed_python(words: list[int]) -> None:
    random.seed(sum(word << 32 * position for position, word in enumerate(words)))


def _members_of_modules(function: FunctionType) -> Iterator[Any]:
    """Yield the value of each expression such as `np.random.normal` in a function."""
    for code in codes_within(function.__code__):
        value = None
        for step in dis.get_instructions(code):
            if step.opname == "LOAD_GLOBAL":
                value = function.__globals__.get(step.argval)
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
                value = getattr(value, step.argval, None)
                yield value
            elif step.opname != "EXTENDED_ARG":
                value = None
