"""Times and arrivals that a Markov chain in continuous time drives. Its states are the phases."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdes.dist.combined import shares_of
from pdes.dist.distribution import Distribution
from pdes.dist.families import Matrix, NotNegativeSeries, PositiveSeries, family, require
from pdes.dist.pieces import Floats
from pdes.dist.recipe import Recipe, Source, count_up_to
from pdes.native.primitives import inline

MOST_PHASES = 1000
# A row of rates that sums to this little of its diagonal is taken to sum to 0.
ROUNDING = 1e-9
# Chances that were rounded, such as three of 0.33, sum to at least this.
LEAST_INITIAL = 0.98


def _numbers(initial: Floats, moves: Floats, exits: Floats) -> tuple[Any, ...]:
    """Lay out the chances of the first phase, each phase's mean stay, and those of its moves."""
    totals = moves.sum(axis=1) + exits
    thresholds = np.cumsum(moves, axis=1) / totals[:, None]
    # Rounding must not open an exit that does not exist.
    thresholds[(exits == 0)[:, None] & (thresholds == thresholds[:, -1:])] = 1.0
    return len(initial), np.cumsum(initial)[None], (1 / totals)[None], thresholds


@inline
def _first_phase(recipe: Recipe, source: Source) -> int:
    return count_up_to(source.random(), recipe.table(1), int(recipe[0]) - 1)


@inline
def _time_to_exit(recipe: Recipe, source: Source, phase: int) -> tuple[float, int]:
    """Follow the chain from a phase, and return when and from which phase it exits."""
    count, time, thresholds = int(recipe[0]), 0.0, recipe.table(3)
    while True:
        time += source.exponential(recipe.table(2)[phase])
        chance, following = source.random(), 0
        while following < count and thresholds[phase * count + following] <= chance:
            following += 1
        if following == count:
            return time, phase
        phase = following


def _draw_phase_type(recipe: Recipe, source: Source) -> float:
    return _time_to_exit(recipe, source, _first_phase(recipe, source))[0]


def _draw_mmpp(recipe: Recipe, source: Source) -> float:
    # The memory is the phase plus 1, or 0 before the first draw.
    phase = source.memory - 1 if source.memory > 0 else _first_phase(recipe, source)
    time, phase = _time_to_exit(recipe, source, phase)
    source.memory = phase + 1
    return time


def _moves(matrix: Floats, count: int, name: str) -> Floats:
    """Return the rates from each phase to the others."""
    require(count <= MOST_PHASES, f"it can have at most {MOST_PHASES:,} phases")
    require(matrix.shape == (count, count), f"{name} must have {count} rows of {count} rates")
    moves = matrix - np.diag(np.diag(matrix))
    require(moves >= 0, f"off its diagonal, {name} must have rates of 0 or more")
    return moves


def _reaches(moves: Floats) -> Any:
    """Tell for each two phases whether the chain can get from the first to the second."""
    from scipy.sparse import csgraph

    return np.isfinite(csgraph.shortest_path(moves > 0, unweighted=True))


@dataclass(frozen=True)
class _Law:
    """Stands in for a SciPy distribution, so that a phase-type time can be truncated."""

    initial: Floats
    generator: Floats
    mean: float

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def sf(self, x: Any) -> Any:
        from scipy import linalg

        times = np.clip(np.asarray(x, float), 0.0, 1e6 * self.mean)
        return (self.initial @ linalg.expm(times[..., None, None] * self.generator)).sum(axis=-1)

    def cdf(self, x: Any) -> Any:
        return 1 - self.sf(x)

    def isf(self, chance: float) -> float:
        from scipy import optimize

        return float(optimize.brentq(lambda x: self.sf(x) - chance, 0.0, 1e6 * self.mean))

    def ppf(self, chance: float) -> float:
        return self.isf(1 - chance)


@family
def phase_type(*, initial: NotNegativeSeries, generator: Matrix) -> Distribution:
    """The time until a Markov chain is absorbed, if it starts in proportion to `initial`.

    `generator[i][j]` is the rate from phase i to phase j, and `generator[i][i]` is minus the whole
    rate of leaving phase i. What a row lacks to sum to 0 is the rate of absorption.
    """
    moves = _moves(generator, len(initial), "generator")
    totals, exits = -np.diag(generator), -generator.sum(axis=1)
    require(exits >= -ROUNDING * totals, "each row of generator must sum to 0 or less")
    exits = np.where(exits > ROUNDING * totals, exits, 0.0)
    require(_reaches(moves) @ exits > 0, "from some phase the chain is never absorbed")
    # Textbooks give the rest of the chance to a time of 0, which a proportion would not.
    require(
        initial.sum() >= LEAST_INITIAL, "initial sums to less than 1; for times of 0, use a mixture"
    )
    shares = shares_of(initial, len(initial), "phases")
    generator = moves - np.diag(moves.sum(axis=1) + exits)
    means = np.linalg.solve(-generator, np.ones(len(initial)))
    mean, square = shares @ means, 2 * shares @ np.linalg.solve(-generator, means)
    numbers, twin = _numbers(shares, moves, exits), (_Law(shares, generator, mean),)
    return Distribution(_draw_phase_type, numbers, mean, square - mean**2, 0, _twin=twin)


@family
def coxian(*, rates: PositiveSeries, continuing: NotNegativeSeries) -> Distribution:
    """Exponential phases in a row. After phase i the next follows with `continuing[i]`."""
    require(len(rates) <= MOST_PHASES, f"it can have at most {MOST_PHASES:,} phases")
    require(
        len(continuing) == len(rates) - 1,
        f"continuing needs a probability for each phase but the last, so {len(rates) - 1}",
    )
    require(continuing <= 1, "continuing must hold probabilities from 0 to 1")
    generator = np.diag(rates[:-1] * continuing, 1) - np.diag(rates)
    return phase_type(initial=np.eye(len(rates))[0], generator=generator)


@family
def mmpp(*, rates: NotNegativeSeries, switching: Matrix) -> Distribution:
    """Markov-modulated Poisson arrivals, at `rates[i]` while a Markov chain is in phase i.

    `switching[i][j]` is the rate from phase i to phase j; its diagonal is not read. The chain
    starts in its steady state.
    """
    moves = _moves(switching, len(rates), "switching")
    require(_reaches(moves), "switching must lead from each phase to every other")
    require(rates.any(), "some rate must be above 0")
    balance = (moves - np.diag(moves.sum(axis=1))).T
    balance[-1] = 1.0
    steady = np.linalg.solve(balance, np.eye(len(rates))[-1])
    numbers, mean = _numbers(steady, moves, rates), 1 / (steady @ rates)
    return Distribution(_draw_mmpp, numbers, mean, math.nan, 0, _remembers=True, _is_process=True)
