"""A quantile function in pieces, each a cubic, a line or a single value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pdes.dist.distribution import Distribution
from pdes.dist.recipe import Recipe, Source, count_up_to
from pdes.native.primitives import inline

# A piece's row: it goes from LEFT to RIGHT as LEFT + LINEAR t + SQUARE t**2 + CUBE t**3, while t
# goes from 0 to 1.
LEFT, LINEAR, SQUARE, CUBE, RIGHT = range(5)
ROW = 5

Floats = NDArray[np.float64]


def lines(left: Floats, right: Floats) -> Floats:
    flat = np.zeros(len(left))
    return np.column_stack([left, right - left, flat, flat, right])


def values_at(rows: Floats, t: Any) -> Floats:
    rise = t * (rows[:, LINEAR] + t * (rows[:, SQUARE] + t * rows[:, CUBE]))
    return np.asarray(np.minimum(rows[:, LEFT] + rise, rows[:, RIGHT]))


@inline
def quantile(recipe: Recipe, chance: float) -> float:
    """For a recipe that begins with `Pieces.numbers`, and a chance from 0 to below 1."""
    bounds, rows = recipe.table(1), recipe.table(2)
    piece = count_up_to(chance, bounds, int(recipe[0])) - 1
    t, row = (chance - bounds[piece]) / (bounds[piece + 1] - bounds[piece]), piece * ROW
    rise = t * (rows[row + LINEAR] + t * (rows[row + SQUARE] + t * rows[row + CUBE]))
    return min(rows[row + LEFT] + max(rise, 0.0), rows[row + RIGHT])


def _draw_pieces(recipe: Recipe, source: Source) -> float:
    return quantile(recipe, source.random())


@dataclass(frozen=True)
class Pieces:
    rows: Floats
    # The probability below each piece, and then 1.
    bounds: Floats

    @classmethod
    def weighted(cls, rows: Floats, weights: Floats) -> Self:
        sums = np.cumsum(weights[weights > 0])
        return cls(np.ascontiguousarray(rows[weights > 0]), np.append(0.0, sums / sums[-1]))

    @property
    def numbers(self) -> tuple[Any, ...]:
        return len(self.rows), self.bounds[None], self.rows

    def quantiles(self, chances: Floats) -> Floats:
        piece = np.searchsorted(self.bounds, chances, side="right") - 1
        t = (chances - self.bounds[piece]) / np.diff(self.bounds)[piece]
        return values_at(self.rows[piece], t)

    def distribution(self, twin: tuple[Any, ...]) -> Distribution:
        # Four Gauss points integrate the square of a cubic exactly.
        points, weights = np.polynomial.legendre.leggauss(4)
        values = np.array([values_at(self.rows, (point + 1) / 2) for point in points])
        shares = np.outer(weights / 2, np.diff(self.bounds))
        lowest = self.rows[0, LEFT]
        mean = (shares * values).sum() if lowest < self.rows[-1, RIGHT] else lowest
        variance = (shares * (values - mean) ** 2).sum()
        return Distribution(_draw_pieces, self.numbers, mean, variance, lowest, _twin=twin)
