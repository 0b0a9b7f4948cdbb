"""Numerical inversion: tabulates the quantile function of a distribution between two limits.

The distribution is taken apart into single values and continuous components. Intervals are then
halved until a cubic through four points of each is within the tolerance, which is measured in
probability: |F(quantile(u)) - u|. Only the distribution function is called many times.
"""

from __future__ import annotations

import contextlib
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdes.dist.combined import draw_mixture, draw_sum
from pdes.dist.distribution import Distribution
from pdes.dist.families import require
from pdes.dist.pieces import CUBE, LEFT, LINEAR, RIGHT, SQUARE, Floats, Pieces, lines, values_at
from pdes.errors import InputError

TOLERANCE = 1e-10
MOST_VALUES = 2_000_000
MOST_HALVINGS = 200_000
# The error is tested at a few points only, so it must be this far within the tolerance there.
MARGIN = 0.25

# Where the first intervals end, as probabilities from either end. A uniform draw reaches 1e-16.
_TAILS = np.append(10.0 ** np.arange(-16.5, -1, 0.5), [0.1, 0.2, 0.3, 0.4, 0.5])


@dataclass(frozen=True)
class _Lines:
    """Stands in for a SciPy distribution whose distribution function is made of lines."""

    edges: Floats
    sums: Floats

    def cdf(self, x: Any) -> Any:
        return np.interp(x, self.edges, self.sums)

    def sf(self, x: Any) -> Any:
        return self.sums[-1] - self.cdf(x)


def _mass(law: Any, left: Any, right: Any) -> Any:
    # Each tail is taken from the function that is small there, and so still has its digits.
    below = law.cdf(left)
    return np.where(below < 0.5, law.cdf(right) - below, law.sf(left) - law.sf(right))


def _landmarks(law: Any, low: float, high: float) -> Floats:
    """Return points from `low` to `high` that reach as far into the tails as a draw can."""
    steps, points = _TAILS * _mass(law, low, high), list(law.support())
    below = np.append(law.cdf(low) + steps, law.cdf(high) - steps)
    above = np.append(law.sf(low) - steps, law.sf(high) + steps)
    for under, over in zip(below, above, strict=True):
        # SciPy's search for a quantile can fail far out in a tail.
        with contextlib.suppress(ValueError, RuntimeError, OverflowError):
            points.append(law.ppf(under) if under < over else law.isf(over))
    clipped = np.clip([low, high, *points], max(low, points[0]), min(high, points[1]))
    return np.asarray(clipped[np.isfinite(clipped)])


@dataclass(frozen=True)
class _Window:
    """The stretch of a component that counts, and how it enters the whole."""

    low: float
    high: float
    weight: float = 1.0
    shift: float = 0.0


@dataclass
class _Components:
    continuous: list[tuple[Any, _Window]] = field(default_factory=list)
    values: Floats = field(default_factory=lambda: np.empty(0))
    masses: Floats = field(default_factory=lambda: np.empty(0))
    knots: Floats = field(default_factory=lambda: np.empty(0))
    # The probability within the limits, whether or not floats can reach all of it.
    total: float = 0.0
    is_open_below: bool = False
    is_open_above: bool = False

    def add(self, part: Distribution, window: _Window) -> None:
        low, high, weight, shift = window.low, window.high, window.weight, window.shift
        kind, *arguments = part._twin or (None,)
        if part.variance == 0:
            self._add_values(np.array([part.mean]), np.ones(1), window)
        elif part._sampler is draw_mixture:
            for share, inner in zip(part._numbers[1][1], part._numbers[2:], strict=True):
                self.add(inner, _Window(low, high, weight * share, shift))
        elif part._sampler is draw_sum:
            varying = [inner for inner in part._numbers[1:] if inner.variance != 0]
            require(len(varying) == 1, "a sum has no distribution function to work from")
            by = sum(inner.mean for inner in part._numbers[1:] if inner.variance == 0)
            self.add(varying[0], _Window(low - by, high - by, weight, shift + by))
        elif kind == "truncated":
            inner, least, most, mass = arguments
            self.add(inner, _Window(max(low, least), min(high, most), weight / mass, shift))
        elif kind == "lines":
            self._add_lines(window, *arguments)
        else:
            require(kind, f"{part.family} is a sequence, with no distribution function")
            from scipy import stats

            self.add_scipy(getattr(stats, kind)(*arguments) if arguments else kind, window)

    def add_scipy(self, law: Any, window: _Window) -> None:
        least, most = max(window.low, law.support()[0]), min(window.high, law.support()[1])
        if least > most:
            return
        self.is_open_below |= bool(least == -np.inf)
        self.is_open_above |= bool(most == np.inf)
        if not hasattr(law, "pmf"):
            self._add_continuous(law, _landmarks(law, least, most), window)
        elif _mass(law, np.ceil(least) - 1, most) > 0:
            first, last = _whole_range(law, np.ceil(least), np.floor(most))
            require(last - first < MOST_VALUES, f"it has over {MOST_VALUES:,} likely values")
            values = np.arange(first, last + 1)
            self._add_values(values, law.pmf(values), window)

    def _add_lines(self, window: _Window, left: Floats, right: Floats, shares: Floats) -> None:
        is_point = left == right
        self._add_values(left[is_point], shares[is_point], window)
        if not is_point.all() and window.low < window.high:
            edges = np.append(left[~is_point], right[-1])
            law = _Lines(edges, np.append(0.0, np.cumsum(shares[~is_point])))
            self._add_continuous(law, np.clip(edges, window.low, window.high), window)

    def _add_values(self, values: Floats, masses: Floats, window: _Window) -> None:
        kept = (window.low <= values) & (values <= window.high)
        self.values = np.append(self.values, values[kept] + window.shift)
        self.masses = np.append(self.masses, masses[kept] * window.weight)
        self.total += masses[kept].sum() * window.weight

    def _add_continuous(self, law: Any, knots: Floats, window: _Window) -> None:
        self.continuous.append((law, window))
        self.knots = np.append(self.knots, knots + window.shift)
        self.total += float(_mass(law, window.low, window.high)) * window.weight

    def between(self, left: Floats, right: Floats) -> Floats:
        """Return the continuous components' probability in each interval."""
        masses = np.zeros(len(left))
        for law, window in self.continuous:
            ends = (np.clip(end - window.shift, window.low, window.high) for end in (left, right))
            masses += window.weight * _mass(law, *ends)
        return masses


def _whole_range(law: Any, least: float, most: float) -> tuple[float, float]:
    """Narrow a range of whole numbers until only a negligible probability is left outside."""
    negligible = _TAILS[0] * _mass(law, least - 1, most)
    centre = np.clip(np.round(law.mean()), least, most)
    steps = np.ceil(1.2 ** np.arange(250))
    firsts, lasts = np.maximum(centre - steps, least), np.minimum(centre + steps, most)
    first = firsts[(_mass(law, least - 1, firsts - 1) > negligible).sum().clip(max=249)]
    return first, lasts[(_mass(law, lasts, most) > negligible).sum().clip(max=249)]


def _cubics(components: _Components, left: Floats, right: Floats, masses: Floats) -> Floats:
    """Fit each interval with a cubic, or with a line where the cubic would not rise throughout."""
    rows, width = lines(left, right), right - left
    near, far = left + width / 4, right - width / 4
    s, t = components.between(left, near) / masses, components.between(left, far) / masses
    # Newton's divided differences, for the nodes 0, s, t and 1.
    slopes = (near - left) / s, (far - near) / (t - s), (right - far) / (1 - t)
    bend = (slopes[1] - slopes[0]) / t
    cube = (slopes[2] - slopes[1]) / (1 - s) - bend
    square, linear = bend - cube * (s + t), slopes[0] - bend * s + cube * s * t
    # The coefficients of its derivative in Bernstein's basis.
    rises = np.min([linear, linear + square, linear + 2 * square + 3 * cube], axis=0) >= 0
    rises &= np.isfinite(linear + square + cube)
    rows[np.ix_(rises, [LINEAR, SQUARE, CUBE])] = np.column_stack([linear, square, cube])[rises]
    return rows


def _refine(components: _Components, allowed: float) -> tuple[Floats, Floats]:
    """Return the rows of the continuous pieces, in no order, and the probability of each."""
    knots = np.unique(np.append(components.knots, components.values))
    left, right, halvings = knots[:-1], knots[1:], 0
    done = [(lines(left[:0], left[:0]), left[:0])]
    while len(left) and components.continuous:
        masses = components.between(left, right)
        require(np.isfinite(masses), "its distribution function is not finite everywhere")
        rows = _cubics(components, left, right, masses)
        errors = [
            abs(components.between(left, values_at(rows, t)) - t * masses)
            for t in (0.03, 0.12, 0.35, 0.5, 0.65, 0.88, 0.97)
        ]
        # No table can do better than the probability between two neighbouring floats.
        grain = 2 * masses * (np.spacing(np.maximum(abs(left), abs(right))) / (right - left))
        is_good = (np.max(errors, axis=0) <= allowed + grain) | (masses <= allowed)
        done.append((rows[is_good], masses[is_good]))
        left, right = left[~is_good], right[~is_good]
        halvings += len(left)
        require(halvings < MOST_HALVINGS, "its distribution function is too rough to invert")
        middle = left + (right - left) / 2
        left, right = np.append(left, middle), np.append(middle, right)
    return np.concatenate([rows for rows, _ in done]), np.concatenate([mass for _, mass in done])


@dataclass(frozen=True)
class Inverse:
    pieces: Pieces
    # The probability between the limits.
    mass: float
    is_open_below: bool
    is_open_above: bool


def invert(law: Any, low: float, high: float, tolerance: float = TOLERANCE) -> Inverse:
    """Tabulate one of our distributions or one of SciPy's, from `low` to `high` inclusive."""
    components = _Components()
    with warnings.catch_warnings(action="ignore"):
        if not isinstance(law, Distribution):
            components.add_scipy(law, _Window(low, high))
        elif law._rows() is None:
            components.add(law, _Window(low, high))
        else:
            raise InputError("it takes single parameters; for many LPs, make a list of them")
        require(components.total > 1e-290, f"it has no probability from {low:g} to {high:g}")
        rows, masses = _refine(components, MARGIN * tolerance * components.total)
    rows = np.concatenate([rows, lines(components.values, components.values)])
    masses = np.append(masses, components.masses)
    missing = abs(np.maximum(masses, 0).sum() / components.total - 1)
    require(missing <= 2 * MARGIN * tolerance, f"{missing:.1e} of its probability is out of reach")
    # A shift can round a value to just outside the limits.
    rows[:, [LEFT, RIGHT]] = np.clip(rows[:, [LEFT, RIGHT]], low, high)
    order = np.lexsort((rows[:, RIGHT], rows[:, LEFT]))
    pieces = Pieces.weighted(rows[order], masses[order])
    return Inverse(pieces, components.total, components.is_open_below, components.is_open_above)
