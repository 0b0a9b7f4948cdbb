"""Chi-square, Kolmogorov-Smirnov and Anderson-Darling tests that allow for fitted parameters.

A fit lies closer to its own data than the truth does, so the tabulated p-values are far too kind.
A parametric bootstrap gives the right ones: draw from the fit, record the draws as the data were
recorded, fit them afresh, and count how often they are as far from their fit as the data are.
"""

from __future__ import annotations

import zlib

import numpy as np

from pdes.analysis.fitting.families import Family, Law
from pdes.analysis.fitting.sample import Recording, Values, spread

TESTS = ("chi_square", "kolmogorov_smirnov", "anderson_darling")
# More values than this are tested by a random subset, which bounds the time.
MOST_TESTED = 5000
LEAST_EXPECTED = 5
# A value at an end of the support would make the Anderson-Darling statistic infinite.
_LEAST_TAIL = 1e-15


def bootstrap(
    family: Family, values: Values, recording: Recording, resamples: int
) -> dict[str, dict[str, float]]:
    """Return each test's statistic and p-value, or nothing if the family cannot be resampled."""
    # A seed from the data repeats the result, and does not give all data sets the same luck.
    values = np.sort(values)
    rng = np.random.default_rng(zlib.crc32(values.tobytes()))
    if len(values) > MOST_TESTED:
        values = rng.choice(values, MOST_TESTED, replace=False)
    x = recording.unrounded(values)
    law = family.fit(x)
    if law is None:
        return {}
    observed, usable, as_far = statistics(law, x), 0, np.zeros(len(TESTS))
    # The data had an estimate, so only resamples that have one are comparable with them.
    for _ in range(3 * resamples):
        x = recording.unrounded(law.draw(len(values), rng))
        if refitted := family.fit(x):
            as_far += statistics(refitted, x) >= observed * (1 - 1e-9) - 1e-12
            usable += 1
        if usable == resamples:
            p_values = (as_far + 1) / (resamples + 1)
            return {
                name: {"statistic": float(statistic), "p": float(p)}
                for name, statistic, p in zip(TESTS, observed, p_values, strict=True)
            }
    return {}


def statistics(law: Law, x: Values) -> Values:
    """Return the distances of sorted values from a law, in the order of `TESTS`."""
    count, shares = len(x), shares_below(law, x)
    middles = (np.arange(count) + 0.5) / count
    kolmogorov_smirnov = np.abs(shares - middles).max() + 0.5 / count
    shares = shares.clip(_LEAST_TAIL, 1 - _LEAST_TAIL)
    logs = middles * np.log(shares) + (1 - middles) * np.log1p(-shares)
    return np.array([_chi_square(law, shares), kolmogorov_smirnov, -count - 2 * logs.sum()])


def shares_below(law: Law, x: Values) -> Values:
    """Return the distribution function at sorted values. Equal counts share out their step."""
    if not law.family.is_discrete:
        return law.cdf(x)
    distinct, counts = np.unique(x, return_counts=True)
    before, after = law.cdf([distinct - 1, distinct])
    return spread(before, after, counts)


def _chi_square(law: Law, shares: Values) -> float:
    """Use cells of equal probability, or as near to that as whole numbers allow."""
    count = len(shares)
    cells = max(2, min(round(2 * count**0.4), count // LEAST_EXPECTED))
    edges = np.arange(1, cells) / cells
    if law.family.is_discrete:
        tops = law.quantile(edges)
        edges = _pooled(law.cdf(np.unique([tops - 1, tops])), LEAST_EXPECTED / count)
    observed = np.diff(np.searchsorted(shares, edges), prepend=0, append=count)
    expected = count * np.diff(edges, prepend=0, append=1)
    return float(((observed - expected) ** 2 / expected).sum())


def _pooled(edges: Values, least: float) -> Values:
    """Drop edges until every cell has at least this probability."""
    kept = [0.0]
    for edge in edges:
        if edge - kept[-1] >= least and 1 - edge >= least:
            kept.append(edge)
    return np.array(kept[1:])
