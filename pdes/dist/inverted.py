"""The families that are drawn from a table of quantiles: truncated ones, and SciPy's."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from pdes.dist.combined import remembers
from pdes.dist.distribution import Distribution
from pdes.dist.families import FAMILIES, Numbers, Part, Single, family, require
from pdes.dist.inversion import TOLERANCE, invert
from pdes.errors import InputError, unknown

_FINITE = Numbers("finite", dimensions=(0,))
_TOLERANCE = Numbers("from 1e-12 to 0.001", lambda x: (x >= 1e-12) & (x <= 1e-3), (0,))


@family
def truncated(
    distribution: Part, /, *, low: Single = -math.inf, high: Single = math.inf
) -> Distribution:
    """A distribution given that it lies from `low` to `high`, both included.

    It is drawn by numerical inversion, with an error in probability of at most 1e-10.
    """
    require(low <= high, "low must not exceed high")
    remembers([distribution])
    inverse = invert(distribution, low, high)
    made = inverse.pieces.distribution(("truncated", distribution, low, high, inverse.mass))
    # A table's moments are all finite, even where a tail that it stands for has none.
    tails = [-math.inf] * inverse.is_open_below + [math.inf] * inverse.is_open_above
    if tails and not math.isfinite(distribution.variance):
        made = replace(made, variance=math.inf)
    if tails and not math.isfinite(distribution.mean):
        made = replace(made, mean=sum(tails))
    return replace(made, lower_bound=-math.inf) if inverse.is_open_below else made


def from_scipy(
    distribution: Any, /, *, tolerance: float = TOLERANCE, **parameters: float
) -> Distribution:
    """A continuous distribution of `scipy.stats`: a frozen one, or a name and its parameters.

    It is drawn by numerical inversion: for a uniform u, |F(draw) - u| is at most `tolerance`.
    """
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            tolerance = float(_TOLERANCE("tolerance", tolerance))
            generator, parameters = _take_apart(distribution, parameters)
            law = generator(**parameters)
            require(not np.isnan(law.support()).any(), f"SciPy does not allow {parameters}")
            made = invert(law, -math.inf, math.inf, tolerance).pieces.distribution((law,))
            mean, variance = map(float, law.stats("mv"))
    except InputError as error:
        raise InputError(f"from_scipy: {error}") from None
    arguments: list[tuple[str, Any]] = [("", generator.name), *parameters.items()]
    if tolerance != TOLERANCE:
        arguments.append(("tolerance", tolerance))
    if type(_known().get(generator.name)) is not type(generator):
        # No text can make a user's own class again, but it must not pass for another.
        arguments.append(("deciles", tuple(f"{x:.8g}" for x in law.ppf(np.arange(1, 10) / 10))))
    made = replace(made, family="from_scipy", _arguments=tuple(arguments))
    return replace(made, mean=mean, variance=variance, lower_bound=float(law.support()[0]))


FAMILIES["from_scipy"] = from_scipy


def _known() -> dict[str, Any]:
    from scipy import stats

    return {name: it for name, it in vars(stats).items() if isinstance(it, stats.rv_continuous)}


def _take_apart(given: Any, parameters: dict[str, Any]) -> tuple[Any, dict[str, float]]:
    """Return SciPy's unfrozen distribution, and its parameters by name in SciPy's order."""
    from scipy import stats

    if isinstance(given, str):
        require(given in _known(), unknown("continuous distribution of SciPy", given, _known()))
        given = _known()[given]
    generator = getattr(given, "dist", given)
    require(
        isinstance(generator, stats.rv_continuous),
        "it takes a continuous distribution such as scipy.stats.gumbel_r(loc=5), or its name",
    )
    shapes = (generator.shapes or "").replace(",", " ").split()
    names = [*shapes, "loc", "scale"]
    if generator is not given:
        require(not parameters, "a frozen distribution has its parameters already")
        parameters = dict(zip(names, given.args, strict=False)) | given.kwds
    for name in parameters:
        require(name in names, unknown(f"parameter of {generator.name}", name, names))
    for name in shapes:
        require(name in parameters, f"{generator.name} needs {name}")
    return generator, {n: float(_FINITE(n, parameters[n])) for n in names if n in parameters}
