"""`pdes.fit`: checks its input, and only then loads SciPy."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdes.analysis.fitting.result import FitResult
from pdes.analysis.fitting.sample import Values
from pdes.analysis.fitting.times import UNITS, Durations, Microseconds, Origin, Timestamps, as_times
from pdes.errors import InputError, unknown

RESAMPLES = 199
FEWEST_VALUES = 5
# Squares of values, and their sums, must neither overflow nor vanish.
LARGEST = 1e100


def fit(
    data: ArrayLike | Durations | Timestamps,
    /,
    *,
    by: ArrayLike | None = None,
    discrete: bool | None = None,
    families: Iterable[str] = (),
    resamples: int = RESAMPLES,
    unit: Literal["s", "min", "h", "d"] = "s",
) -> FitResult:
    """Fit distributions to numbers, given in the order in which they were observed.

    Whole numbers get the discrete families unless `discrete` is False; `families` names the only
    ones to try. `by` gives each value's group, for a test of whether the groups are alike.
    Each test of fit draws `resamples` samples, and 0 skips the tests.

    The data may be times of NumPy, pandas or `datetime`, which are fitted in `unit`: durations as
    they are, and timestamps by their gaps, with a test of whether the rate changes over the day.
    """
    if unit not in UNITS:
        raise InputError(unknown("unit", str(unit), UNITS))
    labels = None if by is None else np.asarray(by, dtype=object)
    times, origin = as_times(data), None
    if times is None:
        values = _checked(data)
        _require_labels(labels, len(values))
    else:
        lengths, labels = _lengths(times, labels)
        values = _checked(lengths / UNITS[unit])
        origin = Origin(times, unit, step=int(np.gcd.reduce(lengths)) / UNITS[unit])
    if not isinstance(resamples, int | np.integer) or resamples < 0:
        raise InputError(f"resamples must be a whole number that is 0 or more, not {resamples!r}")
    names = [families] if isinstance(families, str) else list(families)
    from pdes.analysis.fitting.ranking import analyse

    if times is not None and discrete is None and not names:
        discrete = False
    # Searches stray into overflow on their way. Each estimate is checked where it is made.
    with np.errstate(all="ignore"):
        return analyse(values, labels, discrete, names, int(resamples), origin)


def _require_labels(labels: NDArray[Any] | None, count: int) -> None:
    if labels is not None and labels.shape != (count,):
        raise InputError(f"by needs a label for each of the {count} values")


def _lengths(
    times: Durations | Timestamps, labels: NDArray[Any] | None
) -> tuple[Microseconds, NDArray[Any] | None]:
    if isinstance(times, Durations):
        _require_labels(labels, len(times.lengths))
        return times.lengths, labels
    _require_labels(labels, len(times.instants))
    gaps, labels = times.gaps(labels)
    if len(gaps) < FEWEST_VALUES:
        raise InputError(f"a fit needs at least {FEWEST_VALUES} gaps, not {len(gaps)}")
    return gaps, labels


def _checked(data: Any) -> Values:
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
