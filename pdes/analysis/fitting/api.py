"""`pdes.fit`: checks its input, and only then loads SciPy."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from pdes.analysis.fitting.result import FitResult
from pdes.analysis.fitting.sample import Values
from pdes.errors import InputError

RESAMPLES = 199
FEWEST_VALUES = 5
# Squares of values, and their sums, must neither overflow nor vanish.
LARGEST = 1e100


def fit(
    data: ArrayLike,
    /,
    *,
    by: ArrayLike | None = None,
    discrete: bool | None = None,
    families: Iterable[str] = (),
    resamples: int = RESAMPLES,
) -> FitResult:
    """Fit distributions to numbers, given in the order in which they were observed.

    Whole numbers get the discrete families unless `discrete` is False; `families` names the only
    ones to try. `by` gives each value's group, for a test of whether the groups are alike.
    Each test of fit draws `resamples` samples, and 0 skips the tests.
    """
    values = _checked(data)
    labels = None if by is None else np.asarray(by, dtype=object)
    if labels is not None and labels.shape != values.shape:
        raise InputError(f"by needs a label for each of the {len(values)} values")
    if not isinstance(resamples, int | np.integer) or resamples < 0:
        raise InputError(f"resamples must be a whole number that is 0 or more, not {resamples!r}")
    names = [families] if isinstance(families, str) else list(families)
    from pdes.analysis.fitting.ranking import analyse

    # Searches stray into overflow on their way. Each estimate is checked where it is made.
    with np.errstate(all="ignore"):
        return analyse(values, labels, discrete, names, int(resamples))


def _checked(data: ArrayLike) -> Values:
    wanted = "the data must be one list or array of numbers; pdes.read_table reads them from a file"
    try:
        given = np.asarray(data)
        if given.ndim != 1 or given.dtype.kind not in "biufO":
            raise InputError(wanted)
        values = given.astype(np.float64)
        if isinstance(data, np.ma.MaskedArray):
            values[np.ma.getmaskarray(data)] = np.nan
    except (TypeError, ValueError, OverflowError):
        raise InputError(wanted) from None
    if (wrong := np.flatnonzero(~(np.abs(values) < LARGEST))).size:
        raise InputError(f"cannot fit {values[wrong[0]]}, the value at index {wrong[0]}")
    if len(values) < FEWEST_VALUES:
        raise InputError(f"a fit needs at least {FEWEST_VALUES} values, not {len(values)}")
    if np.ptp(values) < 1 / LARGEST:
        raise InputError(f"the values are all alike; use constant(value={values[0]:.15g})")
    return values
