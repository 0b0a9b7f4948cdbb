"""Names the winner of a scenario, or a tie, and finds the reason in the kernels' counters."""

from __future__ import annotations

from typing import Any

from pdes.analysis.comparison.configuration import Configuration
from pdes.analysis.comparison.figures import Row

SIGNIFICANCE = 0.05
# With fewer runs than this, no order of the times could be significant.
FEWEST_RUNS = 3
# Below this share of a rank's time, waiting or undoing explains nothing.
NOTABLE_SHARE = 0.1
# A message or a round costs about as much as this many light events.
FEW_EVENTS = 100


def judge(rows: list[Row], events: int | None, bound: float | None) -> dict[str, Any]:
    """`bound` is the greatest speed-up that the model's critical path allows."""
    # A parallel kernel on one rank shows its overhead, but nobody would choose it.
    most = max(row["ranks"] for row in rows)
    rows = [row for row in rows if row["kernel"] == "sequential" or row["ranks"] > 1 or most == 1]
    is_missing = any(not (row["runs"] or row["timed_out"]) for row in rows)
    finished = sorted((row for row in rows if row["seconds"]), key=lambda row: row["seconds"])
    if is_missing or not finished:
        text = "Not every kernel has run." if is_missing else "Nothing finished in time."
        return {"winner": None, "tied": [], "text": text, "reasons": []}
    assert events is not None
    best, *others = finished
    tied = [row for row in others if not _is_slower(row, best)]
    beaten = [row for row in others if row not in tied]
    if len(best["runs"]) < FEWEST_RUNS and others:
        text = (
            f"{_name(best)} was fastest, but it takes {FEWEST_RUNS} runs of each to tell a winner "
            "from noise."
        )
    elif tied:
        names = [_name(row) for row in (best, *tied)]
        text = f"A tie within noise: {', '.join(names[:-1])} and {names[-1]}."
    elif beaten:
        ratio = beaten[0]["seconds"] / best["seconds"]
        text = f"{_name(best)} wins: {ratio:.2f} times as fast as {_name(beaten[0])}."
    else:
        text = f"{_name(best)} wins: nothing else finished in time."
    return {
        "winner": None if tied else _name(best),
        "tied": [_name(row) for row in (best, *tied)] if tied else [],
        "text": _capitalised(text),
        "reasons": _reasons(rows, events, bound),
    }


def _is_slower(row: Row, best: Row) -> bool:
    """Mann and Whitney's test goes by order alone, so one disturbed run cannot sway it far."""
    from scipy.stats import mannwhitneyu

    slow, fast = ([run["seconds"] for run in each["runs"]] for each in (row, best))
    return bool(mannwhitneyu(slow, fast, alternative="greater").pvalue <= SIGNIFICANCE + 1e-12)


def _reasons(rows: list[Row], events: int, bound: float | None) -> list[str]:
    """Explain each parallel kernel on the number of ranks at which it did best."""
    reasons = []
    most = max(row["ranks"] for row in rows)
    if bound is not None and bound < most:
        reasons.append(
            f"The critical path allows a speed-up of {bound:.3g} at most, so this model cannot "
            f"keep {most} ranks busy."
        )
    variants: dict[str, list[Row]] = {}
    for row in rows:
        if row["kernel"] != "sequential":
            variants.setdefault(Configuration.of(row).variant, []).append(row)
    for tried in variants.values():
        row = min(tried, key=lambda row: (row["timed_out"], row["seconds"] or 0))
        cause = "did not finish in time" if row["timed_out"] else _cause(row, events)
        reasons.append(_capitalised(f"{_name(row)} {cause}."))
    return reasons


def _cause(row: Row, events: int) -> str:
    speed = "" if row["speedup"] is None else f"ran at {row['speedup']:.3g} times sequential speed"
    if row["ranks_in_use"] < row["ranks"] and row["moves"]:
        used = f"{row['ranks_in_use']} rank{'s' * (row['ranks_in_use'] != 1)}"
        return ": it ".join(filter(None, (speed, f"gathered the LPs on {used}")))
    findings = [*_waiting(row, events), *_speculating(row, events), *_undoing(row)]
    if not findings:
        findings = [f"worked for {row['working']:.0%} of its time"]
    if row["speedup"] is not None and row["working"] > 0.5:
        # Both kernels commit the same events, so this compares the cost of one.
        cost = row["working"] * row["ranks"] / row["speedup"]
        if cost > 1.25:
            extra = "saving state and messages" if row["speculative_events"] else "messages"
            findings.append(f"took {cost:.1f} times as long over each event, with {extra}")
    if row["oversubscribed"]:
        findings.append("had more ranks than cores")
    listed = "; it ".join(findings)
    return f"{speed}: it {listed}" if speed else listed


def _waiting(row: Row, events: int) -> list[str]:
    if row["waiting"] < NOTABLE_SHARE:
        return []
    text = f"waited for {row['waiting']:.0%} of its time"
    if row["kernel"] == "auto":
        return [text]
    if row["kernel"] == "timewarp":
        return [f"{text}, for events or for GVT to open its window"]
    exchanges = max(1.0, row["messages"] / row["ranks"] + row["gvt_rounds"])
    safe = events / row["ranks"] / exchanges
    if safe >= FEW_EVENTS:
        return [f"{text}, though a rank ran {safe:,.0f} events between exchanges"]
    return [
        f"{text}, since lookahead let a rank run only {safe:.1f} events between exchanges "
        f"({row['null_messages']:,} null messages, {row['gvt_rounds']:,} rounds)"
    ]


def _speculating(row: Row, events: int) -> list[str]:
    if row["kernel"] != "auto":
        return []
    share = row["speculative_events"] / max(1, events + row["rolled_back"])
    return [f"ran {max(0, 1 - share):.0%} of its events as safe ones, with no saved state"]


def _undoing(row: Row) -> list[str]:
    if row["kernel"] != "timewarp" and not row["speculative_events"]:
        return []
    if not row["rollback_depth"]:
        return ["never rolled back"]
    text = (
        f"undid {1 - row['efficiency']:.1%} of its events, {row['rollback_depth']:,.1f} to a "
        f"rollback, with {row['anti_messages']:,} anti-messages"
    )
    if row["cancellation"] == "lazy" and (held := row["lazy_hits"] + row["anti_messages"]):
        text += f" (lazy cancellation spared {row['lazy_hits'] / held:.0%})"
    return [text]


def _name(row: Row) -> str:
    return Configuration.of(row).name


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
