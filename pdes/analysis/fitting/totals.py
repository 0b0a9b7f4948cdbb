"""Finds a table's totals, subtotals and other summaries, by working them out from its values.

A row that stands out is a summary if it equals a statistic of the rows above it, below it, or of
all. One that does not stand out needs a sum that chance would hardly give.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pdes.analysis.fitting.odd_rows import FOOT_ROWS, Mask, Suspects
from pdes.analysis.fitting.sample import Recording, Values

# Relative errors: of floating point, and of a figure that is shown with three digits.
_EXACT = 1e-9
_SHOWN = 5e-3
# Sums are no accident if they take in many values, or a few and agree in many steps of rounding.
_MANY_VALUES = 20
_FEW_VALUES = 5
_MANY_STEPS = 1000
# A mean is telling if it has more digits than the values, or agrees to this share of their spread.
_SHARP = 0.05
_MOST_ROUNDS = 4


def find_summaries(values: Values, suspects: list[Suspects]) -> Mask:
    """Mark the summaries. Those of one kind can hide those of another, so the search repeats."""
    kept = np.arange(len(values))
    for _ in range(_MOST_ROUNDS):
        left = [replace(each, rows=each.rows[kept]) for each in suspects]
        found = _among_suspects(values[kept], left)
        if not found.any():
            found = _either_way(values[kept])
        if not found.any():
            break
        kept = kept[~found]
    return ~np.isin(np.arange(len(values)), kept)


def _step_of(values: Values) -> float:
    return Recording.of(values).step if np.ptp(values) else 0.0


def _sum_tolerance(sums: Values, counts: Values, step: float, share: float) -> Values:
    """A spreadsheet adds exact values and shows rounded ones, so their errors add up."""
    most = share * np.abs(sums)
    return np.asarray(np.clip(step * (1 + np.sqrt(counts)) / 2, most / 10, most))


def _among_suspects(values: Values, suspects: list[Suspects]) -> Mask:
    """Observations that stand out spoil the sums, so several choices of suspects are tried."""
    alike = [s for s in suspects if s.all_or_none and s.rows.any()]
    suspects = [s for s in suspects if not s.all_or_none and s.rows.any()]
    suspects = list({(s.rows.tobytes(), s.statistic): s for s in suspects}.values())
    # A statistic's name on many rows may be a category, as in good, average and poor.
    named = sorted((s for s in suspects if s.statistic), key=lambda s: -int(s.rows.sum()))
    unnamed = [s for s in suspects if not s.statistic]
    trials = [*(named[at:] for at in range(len(named))), *([s] for s in unnamed)]
    trials += [suspects] * (len(suspects) > 1)
    best = np.zeros(len(values), bool)
    for trial in filter(None, trials):
        found = _confirm(values, trial)
        agreed = [each.rows for each in trial if found[each.rows].mean() > 0.5]
        if agreed:
            best = max(best, found & np.logical_or.reduce(agreed), key=np.count_nonzero)
    for each in alike:
        if _confirm(values, [each])[each.rows].all():
            best = max(best, each.rows, key=np.count_nonzero)
    return best


def _confirm(values: Values, suspects: list[Suspects]) -> Mask:
    marked = np.logical_or.reduce([each.rows for each in suspects])
    found, plain, claimed = np.zeros(len(values), bool), values[~marked], values[marked]
    if len(plain) < 2:
        return found
    # Suspects that follow one another form a block, and share the run of plain rows above them.
    places, block = np.unique(np.cumsum(~marked)[marked], return_inverse=True)
    bounds = np.unique(np.append(places, [0, len(plain)]))
    runs, whole = _statistics(plain, bounds[:-1]), _statistics(plain, bounds[:1])
    below = np.searchsorted(bounds, places)[block]
    step, last = _step_of(plain), len(bounds) - 2
    matches = {name: np.zeros(len(claimed), bool) for name in runs}
    summed, is_sharp = np.zeros(len(claimed)), np.zeros(len(claimed), bool)
    is_off_grid = np.abs(claimed / step - np.rint(claimed / step)) > _SHOWN if step else False
    for table, run in (runs, np.maximum(below - 1, 0)), (runs, below.clip(0, last)), (whole, 0):
        group = {name: figures[run] for name, figures in table.items()}
        for name, figure in group.items():
            tolerance = _tolerance(name, group, step)
            is_equal = np.abs(claimed - figure) <= tolerance
            matches[name] |= is_equal
            if name == "sum":
                summed = np.maximum(summed, is_equal * (group["count"] - 1))
            if name == "mean":
                is_sharp |= is_equal & (is_off_grid | (tolerance < _SHARP * group["sd"]))
    is_at_edge = np.isin(places, [0, len(plain)])[block]
    # Small sums, and values that observations have too, agree by chance.
    sure = matches["sum"] & (summed.sum() >= max(_FEW_VALUES - 1, len(places)))
    sure |= is_sharp & (is_at_edge | (2 * is_sharp.sum() > len(places) > 1))
    for each in suspects:
        if each.statistic:
            is_named = each.rows[marked] & matches[each.statistic]
            is_regular = 2 * (is_named & (sure | is_sharp)).sum() > each.rows.sum()
            sure |= is_named & (is_regular | (is_at_edge & (each.rows.sum() == 1)))
    sure |= np.isin(block, block[sure]) & np.logical_or.reduce(list(matches.values()))
    # Whatever follows a summary at the foot is one too, such as a percentile.
    is_at_foot = places[block] == len(plain)
    found[marked] = sure | np.logical_or.accumulate(sure & is_at_foot)
    return found


def _statistics(values: Values, starts: NDArray[np.intp]) -> dict[str, Values]:
    counts = np.diff(starts, append=len(values))
    sums = np.add.reduceat(values, starts)
    squares = np.add.reduceat((values - np.repeat(sums / counts, counts)) ** 2, starts)
    ordered = values[np.lexsort((values, np.repeat(starts, counts)))]
    return {
        "sum": sums,
        "mean": sums / counts,
        "median": (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2,
        "min": ordered[starts],
        "max": ordered[starts + counts - 1],
        "count": counts.astype(float),
        "sd": np.sqrt(squares / np.maximum(counts - 1, 1)),
    }


def _tolerance(name: str, group: dict[str, Values], step: float) -> Values:
    if name == "sum":
        return _sum_tolerance(group["sum"], group["count"], step, 2 * _SHOWN)
    if name in ("min", "max", "count"):
        return _EXACT * np.abs(group[name])
    return np.maximum(step / 2 * (1 + _EXACT), _SHOWN * np.abs(group[name]))


def _either_way(values: Values) -> Mask:
    """Find sums of the rows above or below. A grand total at the other end would hide them."""
    found = _unmarked(values) | _unmarked(values[::-1])[::-1]
    largest = int(values.argmax())
    if not found.any() and largest in (0, len(values) - 1) and len(values) > _FEW_VALUES:
        rest = np.delete(values, largest)
        subtotals = _unmarked(rest) | _unmarked(rest[::-1])[::-1]
        total = rest[subtotals].sum()
        if total and abs(total - values[largest]) <= _SHOWN * total:
            return np.insert(subtotals, largest, True)
    return found


def _unmarked(values: Values) -> Mask:
    """Find sums of the rows above them. Only where no value is negative does a sum stand out."""
    found = np.zeros(len(values), bool)
    if values.min() < 0:
        return found
    step = _step_of(values)
    before, counted = np.append(0, np.cumsum(values)), np.append(0, np.cumsum(values > 0))
    found[_subtotals(values, before, counted, step)] = True
    if found.any():
        return found
    largest = int(values.argmax())
    total = values[largest]
    # The sum of all the others, or of all above a foot that holds more summaries.
    ends = np.arange(max(largest - FOOT_ROWS, 0), largest + 1)
    ends = ends[ends >= len(values) - FOOT_ROWS]
    sums = np.append(before[ends], before[-1] - total)
    counts = np.append(counted[ends], counted[-1] - 1)
    best = int(np.abs(sums - total).argmin())
    is_equal = abs(sums - total) <= _sum_tolerance(sums, counts, step, 1 / _MANY_STEPS)
    if is_equal[best] and _is_no_accident(counts[best], total, step):
        found[largest] = True
        found[np.append(ends, len(values))[best] :] = True
    return found


def _subtotals(values: Values, before: Values, counted: NDArray[np.intp], step: float) -> list[int]:
    """Find the best chain of rows from the top, of which each sums those since the one before.

    A sum that is carried forward takes in that one too.
    """
    slack = _EXACT * values + 1e-14 * before[:-1]
    targets = before[:-1] - values
    starts = np.searchsorted(before, targets - slack)
    rows = np.flatnonzero((before[starts] <= targets + slack) & (starts < np.arange(len(values))))
    # For the row after each subtotal: the additions in the chain that ends there.
    additions, earlier = {0: 0}, {}
    for row, start in zip(rows.tolist(), starts[rows].tolist(), strict=True):
        if (end := start if start in additions else start + 1) in additions:
            additions[row + 1] = additions[end] + max(counted[row] - counted[start] - 1, 0)
            earlier[row + 1] = end
    end = best = max(additions, key=additions.__getitem__)
    chain = []
    while end:
        chain.append(end - 1)
        end = earlier[end]
    is_sure = _is_no_accident(additions[best] + 1, values[chain].sum(), step)
    # One sum near the end may head a foot, which is found whole otherwise.
    return chain if is_sure and (len(chain) > 1 or best <= len(values) - FOOT_ROWS) else []


def _is_no_accident(count: int, total: float, step: float) -> bool:
    return count >= _MANY_VALUES or (count >= _FEW_VALUES and total >= _MANY_STEPS * step)
