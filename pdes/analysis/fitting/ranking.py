"""Fits the suitable families, ranks them, and says what a modeller should beware of."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.analysis.fitting import description, goodness
from pdes.analysis.fitting.daily_rate import daily_rate
from pdes.analysis.fitting.discrete import LARGEST_COUNT
from pdes.analysis.fitting.families import FAMILIES, POSITIVE, Family, Law
from pdes.analysis.fitting.result import Fit, FitResult
from pdes.analysis.fitting.sample import Recording, Values
from pdes.analysis.fitting.times import UNITS, Origin, Timestamps
from pdes.errors import InputError, unknown

FORMAT = 1
# A warning that comes by chance teaches people to ignore warnings, hence the strict level.
WARNING_LEVEL = 0.01
FEW_VALUES = 30
COARSE_SHARE = 0.2
NOTABLE_SHARE = 1e-6
FEWEST_STEPS = 4
LONE_GAP_SHARE = 0.9
BURSTY = 2.0


def analyse(
    values: Values,
    labels: NDArray[Any] | None,
    discrete: bool | None,
    names: list[str],
    resamples: int,
    origin: Origin | None,
) -> FitResult:
    families = _candidates(values, discrete, names)
    is_discrete = families[0].is_discrete
    step = origin.step if origin else None
    recording = Recording() if is_discrete else Recording.of(values, step)
    log = origin.times if origin and isinstance(origin.times, Timestamps) else None
    rate = daily_rate(log.local, UNITS[origin.unit], WARNING_LEVEL) if origin and log else None
    groups = None if labels is None else description.compare_groups(values, labels)
    x = recording.unrounded(values)
    laws, left_out = _fit_all(families, x, keeps_all=bool(names))
    if not laws:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items())
        raise InputError(f"no family can be fitted ({reasons})")
    fits = [
        Fit(
            family=law.family.name,
            text=law.text(),
            parameters=dict(zip(law.family.parameters, law.parameters, strict=True)),
            mean=law.mean(),
            log_likelihood=law.log_likelihood,
            aic=_score(law, 2),
            tests=goodness.bootstrap(law.family, values, recording, resamples) if resamples else {},
        )
        for law in sorted(laws, key=lambda law: _score(law, 2))
    ]
    findings = {
        "format": FORMAT,
        "discrete": is_discrete,
        "step": recording.step if len(np.unique(values)) < len(values) and recording.step else None,
        "summary": description.summary(values),
        "autocorrelation": description.autocorrelation(values),
        "kruskal_wallis": groups,
        "resamples": resamples,
        "tested": min(len(values), goodness.MOST_TESTED) if resamples else 0,
        "left_out": left_out,
        "values": "gaps" if log else "durations" if origin else "numbers",
        "unit": origin.unit if origin else None,
        "daily_rate": rate,
    }
    best = next(law for law in laws if law.family.name == fits[0].family)
    warnings = [
        *(_doubts_of_log(log, rate) if log else _doubts_of_order(values)),
        *_doubts_of_data(values, findings),
        *_doubts_of_fit(values, best, fits[0]),
    ]
    return FitResult(fits, warnings, findings, values, recording)


def _candidates(values: Values, discrete: bool | None, names: list[str]) -> list[Family]:
    for name in names:
        if name not in FAMILIES:
            raise InputError(unknown("family", name, FAMILIES))
    named = [family for family in FAMILIES.values() if family.name in names]
    odd = values[(values != np.rint(values)) | (np.abs(values) > LARGEST_COUNT)]
    if discrete is None:
        discrete = named[0].is_discrete if named else not odd.size
    for family in named:
        if family.is_discrete != discrete:
            kind = "discrete" if discrete else "continuous"
            raise InputError(f"{family.name} cannot be ranked among {kind} families")
    if discrete and odd.size:
        raise InputError(f"discrete families need whole numbers up to 1e9, not {odd[0]}")
    return named or [family for family in FAMILIES.values() if family.is_discrete == discrete]


def _score(law: Law, cost: float) -> float:
    """Return the AIC at a cost of 2 for each parameter, and the BIC at log(n)."""
    return cost * len(law.parameters) - 2 * law.log_likelihood


def _fit_all(
    families: list[Family], x: Values, *, keeps_all: bool
) -> tuple[list[Law], dict[str, str]]:
    laws: list[Law] = []
    left_out = {}
    for family in families:
        law = family.fit(x)
        if law is None:
            left_out[family.name] = _why_no_fit(family, x)
        elif not keeps_all and (rival := _simpler_rival(law, laws, len(x))):
            left_out[family.name] = f"no better than {rival.family.name}, which is simpler"
        else:
            laws.append(law)
    return laws, left_out


def _why_no_fit(family: Family, x: Values) -> str:
    if x[-1] > family.most:
        return f"a value is above {family.most}"
    if x[0] < family.least:
        wanted = "0 or less" if family.least == POSITIVE else f"below {family.least}"
        return f"a value is {wanted}"
    return "the likelihood has no maximum within reach"


def _simpler_rival(law: Law, others: list[Law], count: int) -> Law | None:
    """Find a fit that makes this one's further parameters idle.

    By AIC alone, each family that can imitate the true one displaces it up to one time in six,
    however many the data. The BIC's cost grows with the data, so that chance vanishes.
    """
    size, cost = len(law.parameters), max(2, math.log(count))
    rivals = [
        other
        for other in others
        if other.family.name in law.family.contains or (size > 2 and len(other.parameters) < size)
    ]
    best = min([*rivals, law], key=lambda each: _score(each, cost))
    return None if best is law else best


def _doubts_of_order(values: Values) -> Iterator[str]:
    steps = np.diff(values)
    # Counts with many ties, such as 0, 0, 0, 1, 1, are in order by chance too often.
    if np.count_nonzero(steps) >= FEWEST_STEPS and ((steps >= 0).all() or (steps <= 0).all()):
        yield (
            f"the values only {'rise' if steps.sum() > 0 else 'fall'}, so they are likely "
            "timestamps or ids, unless they were sorted; --timestamps fits the gaps between them, "
            "with --unit d for a spreadsheet's serial dates"
        )


def _doubts_of_log(log: Timestamps, rate: dict[str, Any] | None) -> Iterator[str]:
    steps = np.diff(log.instants)
    if (steps < 0).any() and (steps > 0).any():
        yield "the timestamps are not in order of time; the gaps are those after sorting them"
    gaps = np.diff(np.sort(log.instants))
    if len(gaps) >= FEW_VALUES and gaps.max() > LONE_GAP_SHARE * gaps.sum():
        yield "one gap is nearly the whole log; look for a wrong date among the first and last"
    if rate and rate["changes"]:
        yield "the rate changes over the day; use the poisson_process, not a fit of the gaps"
        if rate["dispersion"] > BURSTY:
            yield "the arrivals come in bursts or batches, which a Poisson process does not show"


def _doubts_of_data(values: Values, findings: dict[str, Any]) -> Iterator[str]:
    if len(values) < FEW_VALUES:
        yield f"{len(values)} values are too few to tell families apart"
    if (serial := findings["autocorrelation"])["p"] < WARNING_LEVEL:
        lag = int(np.abs(serial["by_lag"]).argmax())
        yield (
            f"the values are autocorrelated ({serial['by_lag'][lag]:.2f} at lag {lag + 1}), "
            "or sorted; the tests assume independence, and independent draws will not behave "
            "like these data"
        )
    if (groups := findings["kruskal_wallis"]) and groups["p"] < 0.05:
        yield "the groups differ; fit each one by itself"
    if findings["step"]:
        distinct, counts = np.unique(values, return_counts=True)
        if counts.max() > max(COARSE_SHARE * len(values), goodness.LEAST_EXPECTED):
            share, commonest = counts.max() / len(values), distinct[counts.argmax()]
            yield (
                f"{share:.0%} of the values are {commonest:g}; "
                "continuous fits and their tests are rough for such data"
            )


def _doubts_of_fit(values: Values, law: Law, fit: Fit) -> Iterator[str]:
    if fit.tests and fit.tests["anderson_darling"]["p"] <= WARNING_LEVEL:
        yield "the tests reject even the first fit; consider an empirical distribution"
    if values.min() >= 0 and (share := float(law.cdf(-POSITIVE))) > NOTABLE_SHARE:
        yield (
            f"the first fit draws a negative value once in {1 / share:,.0f} times; "
            "truncate it before using it as a time"
        )
    if math.isinf(fit.mean):
        yield "the first fit has an infinite mean"
