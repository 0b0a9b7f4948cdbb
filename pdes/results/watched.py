"""The series of single LPs, which `--watch` adds to a run's samples."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Series = dict[str, list[Any]]

WATCHED = "watched"
# A difference of two running totals is right to about so many of their digits.
DIGITS = 13
_NUMBER = int, float, np.integer, np.floating, np.bool_


def figures_of(tables: dict[str, dict[str, NDArray[Any]]], ids: list[int]) -> dict[str, Any]:
    """Return some LPs' figures as `Samples` takes them, under keys that tell LP and statistic."""
    found: dict[str, dict[str, Any]] = {}
    for title, table in tables.items():
        for row in np.flatnonzero(np.isin(table.get("id", []), ids)):
            lp = [int(table["id"][row]), table["name"][row], title]
            for name, column in table.items():
                # A Python LP's attribute may be a number at one time, and None at another.
                if name == "id" or not isinstance(column[row], _NUMBER):
                    continue
                # A kept field has no figures but its value.
                statistic, _, figure = name.rpartition(".") if "." in name else (name, "", "final")
                value = np.asarray(column[row]).item()
                figures = found.setdefault(json.dumps([*lp, statistic]), {})
                figures[figure] = value if math.isfinite(value) else None
    return found


def by_lp(samples: dict[str, Any], warmup: float) -> list[dict[str, Any]]:
    """Turn the samples of `figures_of` into the summary's list of watched LPs."""
    lps: dict[int, dict[str, Any]] = {}
    for key, series in samples["stats"].items():
        lp, name, title, statistic = json.loads(key)
        entry = lps.setdefault(lp, {"id": lp, "name": name, "class": title, "stats": {}})
        if any(value is not None for values in series.values() for value in values):
            entry["stats"][statistic] = _interval(series, samples["time"], warmup) | series
    return [lps[lp] for lp in sorted(lps)]


def _interval(series: Series, times: list[float], warmup: float) -> Series:
    """Find the mean or the rate between each sample and the one before it."""
    elapsed = np.maximum(np.array(times) - warmup, 0.0)
    if "mean" in series:
        given = series.get("weight") or series.get("count") or elapsed
        weights = np.fmax(np.array(given, float), 0.0)
        totals = np.where(weights > 0, np.array(series["mean"], float) * weights, 0.0)
    elif "count" in series:
        weights, totals = elapsed, np.array(series["count"], float)
    else:
        return {}
    gains, spans = (np.diff(values, prepend=0.0).tolist() for values in (totals, weights))
    return {"interval": list(map(_quotient, gains, spans, totals.tolist()))}


def _quotient(gain: float, span: float, total: float) -> float | None:
    """Leave out the digits that are only rounding, so that an idle hour reads 0."""
    if not (span > 0 and math.isfinite(gain / span)):
        return None
    size = max(abs(total), abs(gain)) / span
    return round(gain / span, DIGITS - math.ceil(math.log10(size))) + 0.0 if size else 0.0


def label_of(lp: dict[str, Any]) -> str:
    return str(lp["name"] or f"{lp['class']} {lp['id']}")


def shown_values(series: Series) -> list[Any]:
    """A kept field has no value between two samples, so it shows its value at each."""
    return list(series.get("interval") or series.get("final") or ())


def tidy_table(samples: dict[str, Any]) -> dict[str, list[Any]]:
    """Return a row for each watched LP, statistic and time."""
    times = samples["time"]
    parts = [(lp, *item) for lp in samples[WATCHED] for item in lp["stats"].items()]
    table: dict[str, list[Any]] = {"time": times * len(parts)}
    for column in ("id", "name", "class"):
        table[column] = [lp[column] for lp, *_ in parts for _ in times]
    table["statistic"] = [statistic for _, statistic, _ in parts for _ in times]
    for figure in dict.fromkeys(["interval", *(f for *_, series in parts for f in series)]):
        blank = [None] * len(times)
        table[figure] = [value for *_, series in parts for value in series.get(figure, blank)]
    return table
