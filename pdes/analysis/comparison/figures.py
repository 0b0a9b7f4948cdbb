"""Reduces a configuration's repeated runs to one row of figures."""

from __future__ import annotations

import statistics
from typing import Any

Row = dict[str, Any]

SHARES = ("working", "waiting", "undoing")
COUNTS = (
    "rollbacks",
    "anti_messages",
    "lazy_hits",
    "null_messages",
    "gvt_rounds",
    "deadlock_recoveries",
    "messages",
    "remote_events",
    "speculative_events",
)
# In the order of the CSV file's columns.
FIGURES = (
    "seconds",
    "seconds_min",
    "seconds_max",
    "seconds_sd",
    "event_rate",
    "speedup",
    "efficiency",
    "rolled_back",
    "rollback_depth",
    "nulls_per_event",
    *COUNTS,
    "peak_bytes",
    *SHARES,
    "cpu_share",
    "moves",
    "ranks_in_use",
)
# Some systems count CPU time in ticks of 10 ms, so a shorter time says nothing.
LEAST_CPU_TIMED = 0.2


def of_run(run: dict[str, Any]) -> Row:
    """Return the figures of a single run, from its summary."""
    return {
        "seconds": run["seconds"]["run"],
        "setup_seconds": run["seconds"]["setup"],
        **{f"{share}_seconds": run["seconds"][share] for share in SHARES},
        **{name: run["events"][name] for name in ("committed", "processed", "rolled_back")},
        **{name: run["sync"][name] for name in COUNTS},
        "peak_bytes": run["memory"]["peak_bytes"],
        **{name: run[name] for name in ("cpu_seconds", "busy_seconds")},
        **{name: run["partition"][name] for name in ("moves", "ranks_in_use")},
    }


def cpu_share(runs: list[Row]) -> float | None:
    """Return CPU time over the wall time in which the ranks had work: 1 on a quiet machine."""
    cpu, busy = (sum(run[name] for run in runs) for name in ("cpu_seconds", "busy_seconds"))
    return min(1.0, cpu / busy) if busy >= LEAST_CPU_TIMED else None


def of_ceiling(ranks: int, runs: list[Row], sequential_seconds: float) -> Row:
    """Return the speed-up of so many sequential runs at once, which need no synchronisation."""
    seconds = statistics.median(run["seconds"] for run in runs)
    speedup = ranks * sequential_seconds / seconds
    return {"ranks": ranks, "seconds": seconds, "speedup": speedup, "cpu_share": cpu_share(runs)}


def of_runs(runs: list[Row], sequential_seconds: float | None) -> Row:
    """Times and counts are medians over the runs. Ratios are those of the runs' totals."""

    def each(name: str) -> list[Any]:
        return [run[name] for run in runs]

    def ratio(part: str, whole: str, otherwise: float | None = None) -> float | None:
        return sum(each(part)) / total if (total := sum(each(whole))) else otherwise

    times = each("seconds")
    seconds = statistics.median(times)
    return {
        "seconds": seconds,
        "seconds_min": min(times),
        "seconds_max": max(times),
        "seconds_sd": statistics.stdev(times) if len(times) > 1 else None,
        "event_rate": runs[0]["committed"] / seconds,
        "speedup": sequential_seconds and sequential_seconds / seconds,
        "efficiency": ratio("committed", "processed", 1.0),
        "rolled_back": statistics.median_low(each("rolled_back")),
        "rollback_depth": ratio("rolled_back", "rollbacks"),
        "nulls_per_event": ratio("null_messages", "committed", 0.0),
        **{name: statistics.median_low(each(name)) for name in COUNTS},
        # Memory that an earlier run of the same launch left behind can only add to a peak.
        "peak_bytes": min(each("peak_bytes")),
        **{share: ratio(f"{share}_seconds", "seconds") for share in SHARES},
        "cpu_share": cpu_share(runs),
        **{name: statistics.median_low(each(name)) for name in ("moves", "ranks_in_use")},
    }
