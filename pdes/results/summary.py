"""Merges the ranks' accounts into one result, or into the first error."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import Any

from pdes._version import VERSION
from pdes.engine.context import LimitError, SendError
from pdes.engine.event import START
from pdes.engine.interface import Fault
from pdes.modeling.report import Report
from pdes.placement.partition import describe_partition
from pdes.rank.plan import Plan
from pdes.results.pooled import defined
from pdes.results.result import FORMAT, Result

Account = dict[str, Any]

_SYNC_COUNTS = (
    "null_messages",
    "anti_messages",
    "rollbacks",
    "gvt_rounds",
    "lazy_hits",
    "coasted",
    "deadlock_recoveries",
    "messages",
    "remote_events",
    "safe_events",
    "speculative_events",
)


def first_fault(accounts: list[Account]) -> Fault | None:
    faults = [account["fault"] for account in accounts if account["fault"]]
    keyed = [Fault(**fault | {"key": tuple(fault["key"])}) for fault in faults]
    return min(keyed, key=lambda fault: fault.key, default=None)


def describe_fault(plan: Plan, fault: Fault) -> str:
    slots, cause = plan.program.slots, fault.message
    if fault.exception in (SendError.__name__, LimitError.__name__):
        cause = re.sub(r"handler #(\d+)", lambda m: f"handler {slots[int(m[1])].label}", cause)
    else:
        cause = f"{fault.exception}: {cause}" if cause else fault.exception
    handler = "start" if fault.slot == START else slots[fault.slot].label.partition(".")[2]
    handler = "a process" if handler.startswith("_pdes_") else handler
    site = f" ({fault.site})" if fault.site else ""
    return f"{plan.model._label(fault.lp)} at t={fault.key[0]!r} in {handler}: {cause}{site}"


def end_time(accounts: list[Account]) -> float:
    end = accounts[0]["end"][0]
    return float(end if end < math.inf else max(account["last_time"] for account in accounts))


def summarise(
    plan: Plan, accounts: list[Account], findings: Report, peak_bytes: int, setup: float, run: float
) -> Result:
    options, end = plan.options, findings.end
    counts: Counter[str] = Counter()
    for account in accounts:
        counts.update(account["counts"])
    counts["gvt_rounds"] = accounts[0]["counts"].get("gvt_rounds", 0)
    waiting = min(run, counts["idle_seconds"] / plan.ranks)
    undoing = (run - waiting) * counts["rolled_back"] / max(1, counts["processed"])
    summary = {
        "format": FORMAT,
        "version": VERSION,
        "model": plan.model._title,
        "parameters": plan.model._parameters,
        "lps": len(plan.model),
        "kernel": options.kernel,
        "protocol": options.protocol if options.kernel == "conservative" else None,
        "cancellation": options.cancellation if options.kernel == "timewarp" else None,
        "ranks": plan.ranks,
        "seed": options.seed,
        "replication": options.replication,
        "antithetic": options.antithetic,
        "until": options.until if options.until < math.inf else None,
        "warmup": options.warmup,
        "end_time": end,
        "digest": f"{sum(account['digest'] for account in accounts) % 2**64:016x}",
        "events": {
            "committed": counts["processed"] - counts["rolled_back"],
            "processed": counts["processed"],
            "rolled_back": counts["rolled_back"],
        },
        "sync": {name: counts[name] for name in _SYNC_COUNTS},
        "seconds": {
            "setup": setup,
            "run": run,
            "working": run - waiting - undoing,
            "undoing": undoing,
            "waiting": waiting,
        },
        "memory": {
            "peak_bytes": peak_bytes,
            "peak_history_bytes": max(a["counts"]["peak_history_bytes"] for a in accounts),
        },
        "partition": describe_partition(plan.model, plan.owners, [a["share"] for a in accounts]),
        "stats": {name: defined(figures) for name, figures in findings.stats.items()},
        "highlights": findings.highlights,
        "warnings": [*findings.warnings, *_spoilt_statistics(findings.stats)],
    }
    optional = {"network": findings.network, "sums_only": plan.model._sums_only[:]}
    summary |= {key: value for key, value in optional.items() if value}
    return Result(summary, findings.tables)


def _spoilt_statistics(stats: dict[str, Any]) -> list[str]:
    return [
        f"{name} has no mean, since it was given an infinite value"
        for name, figures in stats.items()
        if figures.get("count") and defined(figures).get("mean", 0.0) is None
    ]
