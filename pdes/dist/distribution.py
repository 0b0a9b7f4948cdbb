"""A distribution as Python sees it: its moments, its text, and how it is laid out as a recipe."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pdes.dist.recipe import Sampler

_ONLY_IN_HANDLERS = "only an LP's field can be drawn from, inside a handler; here, use sample()"
_DISCRETE_FAMILIES = (
    *("bernoulli", "binomial", "discrete_uniform", "geometric", "negative_binomial", "pascal"),
    *("poisson", "constant", "discrete", "trace", "recorded", "batches"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """What scalar and multivariate distributions share."""

    _sampler: Sampler | int
    # What follows the recipe's header: a number, an array with one for each LP, or the address of
    # another distribution's recipe or of a table, which is a C-ordered array of two dimensions.
    _numbers: tuple[Any, ...]
    mean: Any
    variance: Any
    lower_bound: Any
    _: dataclasses.KW_ONLY
    family: str = ""
    # The arguments that it was made with. One that goes by position has no name.
    _arguments: tuple[tuple[str, Any], ...] = ()
    # Drawing needs the compiler, a higher layer, so the package's `__init__` provides this.
    _draw_many: ClassVar[Callable[[Description, int, int, bool], NDArray[np.float64]]]

    def sample(self, size: int, *, seed: int = 1, antithetic: bool = False) -> NDArray[np.float64]:
        """Return `size` successive draws, made by the same code as in a handler.

        If parameters are arrays, there is a row of draws for each LP. A vector is a row too.
        """
        return Description._draw_many(self, size, seed, antithetic)

    def __repr__(self) -> str:
        given = (f"{name}=" * bool(name) + _text(value) for name, value in self._arguments)
        return f"{self.family}({', '.join(given)})"

    def _identity(self) -> list[Any]:
        """Return what the modeller gave. Checkpoints hash this, so its form must never change."""
        return [self.family, *([name, _identity(value)] for name, value in self._arguments)]

    def _parts(self) -> Iterator[Description]:
        """Yield it, and all that it draws from."""
        yield self
        for number in self._numbers:
            if isinstance(number, Description):
                yield from number._parts()

    def _header(self) -> tuple[Any, ...]:
        return self.mean, self.variance, self.lower_bound

    def _rows(self) -> int | None:
        """Return how many LPs it has parameters for, or None if it suits any number."""
        mean = self._header()[0]
        return len(mean) if isinstance(mean, np.ndarray) else None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Distribution(Description):
    """A probability distribution, as `pdes.dist` makes them, and the type of a field for one.

    Each such field draws from its own stream, and can be given any distribution, LP by LP.
    `mean` and `variance` are infinite or NaN where they do not exist. No draw is less than
    `lower_bound`, so it can serve as a lookahead. `family` is the name of the function that made
    it, and its `str` is a text that `pdes.dist.parse` reads.
    """

    # Where `inversion` finds its distribution function: mostly a name in `scipy.stats`, followed
    # by the arguments.
    _twin: tuple[Any, ...] = ()
    # Whether it uses `Source.memory`, of which a field has only one.
    _remembers: bool = False
    # Whether it is an arrival process, whose draws are the times from one arrival to the next.
    _is_process: bool = False

    @property
    def is_independent(self) -> bool:
        """Whether its draws depend neither on each other nor on the time."""
        return not (self._remembers or self._is_process)

    @property
    def is_continuous(self) -> bool:
        """Whether no single value has a chance above 0, so that two draws never tie."""
        if self.family in _DISCRETE_FAMILIES or np.any(self.variance == 0):
            return False
        if self.family == "empirical":
            return bool((self._twin[1] < self._twin[2]).all())
        given = (value if isinstance(value, tuple) else (value,) for _, value in self._arguments)
        parts = [part for values in given for part in values if isinstance(part, Distribution)]
        needed = any if self.family in ("sum_of", "shifted") else all
        return needed(part.is_continuous for part in parts)

    def draw(self) -> float:
        """Draw a value. This works on an LP's field, inside a handler."""
        raise RuntimeError(_ONLY_IN_HANDLERS)


@dataclass(frozen=True, eq=False, repr=False)
class Multivariate(Description):
    """A distribution of vectors, and the type of a field for one.

    In a handler, `self.field.draw()` draws a new vector, and `self.field[i]` is a component of
    the latest. `mean`, `variance` and `lower_bound` have a value for each component.
    """

    # As a container's does, this tells the rewriter of processes what indexing gives.
    _item = float

    def draw(self) -> None:
        """Draw a new vector. This works on an LP's field, inside a handler."""
        raise RuntimeError(_ONLY_IN_HANDLERS)

    def __getitem__(self, index: int) -> float:
        raise TypeError(_ONLY_IN_HANDLERS)

    def _header(self) -> tuple[Any, ...]:
        return math.nan, math.nan, math.nan


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value) if isinstance(value, str) else repr(value)


def _identity(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_identity(item) for item in value]
    return value._identity() if isinstance(value, Description) else value
