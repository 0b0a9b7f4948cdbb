"""A run's summary in words, as the terminal and the HTML page both show it."""

from __future__ import annotations

from typing import Any

_FIRST_COLUMNS = ("count", "rate", "mean", "sd", "min", "max")


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return (
        f"{value:,.0f}" if isinstance(value, int) or 1e5 <= abs(value) < 1e15 else f"{value:,.5g}"
    )


def statistic_columns(stats: dict[str, dict[str, Any]]) -> list[str]:
    # The count and the mean imply the sum, and the table must fit a terminal.
    present = dict.fromkeys(name for figures in stats.values() for name in figures if name != "sum")
    columns = [name for name in _FIRST_COLUMNS if name in present]
    return columns + [name for name in present if name not in columns]


def shown_statistics(summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The greatest value of a single LP says nothing where only the sum does."""
    hidden = {(name, figure) for name in summary.get("sums_only", ()) for figure in ("min", "max")}
    return {
        name: {figure: v for figure, v in figures.items() if (name, figure) not in hidden}
        for name, figures in summary["stats"].items()
    }


def note_on_levels(summary: dict[str, Any]) -> str:
    has_levels = any({"max", "final"} <= set(figures) for figures in summary["stats"].values())
    if summary["lps"] == 1 or not has_levels:
        return ""
    note = "A level's mean and final are averages over the LPs, and its max is one LP's own."
    return note + " --sample DT gives the peak of their sum." * ("samples" not in summary)


def highlights(summary: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """Return the short tables that follow the statistics, by their titles."""
    peaks = summary.get("samples", {}).get("peaks", {})
    rows = [
        {"level": n, "peak": p["sum"], "at time": p["time"]} for n, p in peaks.items() if p["sum"]
    ]
    return {**summary.get("highlights", {}), "Sampled peaks of the sums over the LPs": rows}


def _partition_rows(summary: dict[str, Any]) -> dict[str, str]:
    if summary["ranks"] == 1:
        return {}
    partition = summary["partition"]
    rows = {"partition": partition["method"], "balance": f"{partition['balance']:.3f}"}
    if partition.get("moves"):
        rows |= {
            "moves of LPs": number(partition["moves"]),
            "ranks in use": str(partition["ranks_in_use"]),
        }
    if partition["cut_links"]:
        rows["links cut"] = number(partition["cut_links"])
        rows["expected traffic cut"] = f"{partition['cut_traffic']:.2%}"
    return rows


def headline(summary: dict[str, Any]) -> str:
    kernel = summary["kernel"] + (
        f" ({summary['cancellation']})" if summary["cancellation"] else ""
    )
    ranks = f"{summary['ranks']} rank{'s' * (summary['ranks'] != 1)}"
    span = f"t={number(summary['warmup'])} to {number(summary['end_time'])}"
    lps = f"{summary['lps']:,} LP{'s' * (summary['lps'] != 1)}"
    return f"{summary['model']}: {lps}, {kernel} on {ranks}, seed {summary['seed']}, {span}"


def kernel_rows(summary: dict[str, Any]) -> dict[str, str]:
    events, sync, seconds = summary["events"], summary["sync"], summary["seconds"]
    efficiency = events["committed"] / events["processed"] if events["processed"] else 1.0
    new_events = events["committed"] - events["before_resume"]
    counts = {
        "events rolled back": events["rolled_back"],
        "rollbacks": sync["rollbacks"],
        "anti-messages": sync["anti_messages"],
        "null messages": sync["null_messages"],
        "GVT rounds": sync["gvt_rounds"],
    }
    if summary["cancellation"] == "lazy":
        counts["lazy hits"] = sync["lazy_hits"]
    if summary["kernel"] == "auto":
        counts["safe events"] = sync["safe_events"]
        counts["speculative events"] = sync["speculative_events"]
    if summary["kernel"] == "conservative":
        # The adaptive protocol lets any round release events, without waiting for a deadlock.
        is_adaptive = summary.get("protocol") == "adaptive"
        counts["waits ended by a round" if is_adaptive else "deadlock recoveries"] = sync[
            "deadlock_recoveries"
        ]
    return {
        "events committed": number(events["committed"]),
        "events a second": number(round(new_events / seconds["run"])),
        "efficiency": f"{efficiency:.1%}",
        **{name: number(count) for name, count in counts.items()},
        **_partition_rows(summary),
        "set-up time": f"{seconds['setup']:.3f} s",
        "run time": f"{seconds['run']:.3f} s",
        "peak memory of a rank": f"{summary['memory']['peak_bytes'] / 2**20:,.0f} MiB",
        "digest": summary["digest"],
    }
