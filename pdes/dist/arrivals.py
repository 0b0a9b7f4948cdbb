"""Arrival processes. A draw is the time from now to the next arrival, infinite if there is none."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pdes.dist.combined import remembers
from pdes.dist.distribution import Distribution
from pdes.dist.families import NotNegativeSeries, Part, Single, family, require
from pdes.dist.recipe import Recipe, Sampler, Source, count_up_to
from pdes.engine.context import context

LARGEST_BATCH = 2.0**62


def _process(sampler: Sampler, numbers: tuple[Any, ...], mean: Any) -> Distribution:
    return Distribution(sampler, numbers, mean, math.nan, 0, _is_process=True)


def _require_times(part: Distribution) -> None:
    require(part.lower_bound >= 0, f"a time must never be negative, but {part.family} allows that")


def _draw_renewal(recipe: Recipe, source: Source) -> float:
    has_started, source.memory = source.memory, 1
    return recipe.part(has_started).draw(source)


@family
def renewal(gap: Part, /, *, first: Part = None) -> Distribution:
    """Arrivals that are `gap` apart. The first comes after `first`, if that is given."""
    parts = (gap if first is None else first, gap)
    for part in parts:
        _require_times(part)
        require(not remembers([part]), f"{part.family} is a sequence; use it without renewal")
    if first is None:
        made: Distribution = replace(gap, _is_process=True)
        return made
    lowest = np.minimum(gap.lower_bound, first.lower_bound)
    made = _process(_draw_renewal, parts, gap.mean)
    return replace(made, variance=gap.variance, lower_bound=lowest, _remembers=True)


def _draw_poisson_process(recipe: Recipe, source: Source) -> float:
    """Invert the expected number of arrivals. Unlike thinning, that never loops."""
    count, period, in_period = int(recipe[0]), recipe[1], recipe[2]
    times, rates, expected = recipe.table(3), recipe.table(4), recipe.table(5)
    phase, skipped = context().now % period, 0.0
    row = count_up_to(phase, times, count) - 1
    target = expected[row] + rates[row] * (phase - times[row]) + source.exponential(1.0)
    if target >= in_period:
        periods, target = divmod(target, in_period)
        skipped = periods * period
    # Of several rows with the same expected number this is the last, so rates of 0 are passed by.
    row = count_up_to(target, expected, count) - 1
    if rates[row] == 0:
        return math.inf
    return max(0.0, times[row] + (target - expected[row]) / rates[row] - phase + skipped)


@family
def poisson_process(
    *, times: NotNegativeSeries, rates: NotNegativeSeries, period: Single = math.inf
) -> Distribution:
    """Poisson arrivals whose rate is `rates[i]` from `times[i]` on, and 0 before the first.

    The table repeats with `period`. Without one, the last rate holds for ever.
    """
    require(len(times) == len(rates), f"there are {len(rates)} rates for {len(times)} times")
    require(np.diff(times) > 0, "the times must be in rising order, with none twice")
    require(period > times[-1], f"period must be above the last time, {times[-1]:g}")
    if times[0] > 0:
        times, rates = np.append(0.0, times), np.append(0.0, rates)
    sums = np.append(0.0, np.cumsum(rates * np.diff(times, append=period)))
    require(np.isfinite(sums[: None if period < math.inf else -1]), "the rates are too large")
    if not rates.any():
        mean = in_period = math.inf
    elif period < math.inf:
        mean, in_period = period / sums[-1], sums[-1]
    else:
        mean, in_period = 1 / rates[-1] if rates[-1] else times[-1] / sums[-2], math.inf
    numbers = (len(times), period, in_period, times[None], rates[None], sums[None])
    return _process(_draw_poisson_process, numbers, mean)


def _draw_recorded(recipe: Recipe, source: Source) -> float:
    if source.memory == recipe[0]:
        return math.inf
    time, now = recipe.table(1)[source.memory], context().now
    source.memory += 1
    return max(0.0, time - now)


@family
def recorded(*, times: NotNegativeSeries) -> Distribution:
    """One arrival at each of the `times`, and then no more."""
    require(np.diff(times) >= 0, "the times must be in rising order")
    made = _process(_draw_recorded, (len(times), times[None]), times[-1] / len(times))
    return replace(made, _remembers=True)


def _draw_batches(recipe: Recipe, source: Source) -> float:
    if source.memory > 0:
        source.memory -= 1
        return 0.0
    gap = recipe.part(0).draw(source)
    if gap < math.inf:
        source.memory = int(min(recipe.part(1).draw(source), LARGEST_BATCH) + 0.5) - 1
    return gap


@family
def batches(arrivals: Part, /, *, size: Part) -> Distribution:
    """`size` arrivals at once, to the nearest whole number, for each one of `arrivals`."""
    _require_times(arrivals)
    require(size.lower_bound >= 1, "size must always be 1 or more; see shifted and truncated")
    require(
        not (remembers([size]) or arrivals._remembers),
        "neither part can be a sequence or have a first arrival of its own; "
        "to replay batches, repeat their times in recorded",
    )
    made = _process(_draw_batches, (arrivals, size), arrivals.mean / size.mean)
    return replace(made, _remembers=True)
