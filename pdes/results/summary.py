"""Merges the ranks' accounts into one result, or into the first error."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes._version import VERSION
from pdes.engine.context import LimitError, SendError
from pdes.engine.event import START
from pdes.engine.interface import Fault
from pdes.errors import InputError
from pdes.modeling.array import innermost
from pdes.modeling.report import Report
from pdes.modeling.statistics import Statistic
from pdes.placement.partition import describe_partition
from pdes.rank.plan import Plan
from pdes.results.kept import kept_columns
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


def statistics_by_report(plan: Plan) -> dict[str, dict[str, type[Statistic]]]:
    """Return the statistics under each reported name, and refuse any that cannot be pooled."""
    reports: dict[str, dict[str, type[Statistic]]] = {}
    for compiled in plan.program.classes:
        report = compiled.schema.report_name
        known = reports.setdefault(report, {})
        for name, field in compiled.layout.fields.items():
            kind, struct = field.kind, innermost(field.kind)
            if struct is None or not issubclass(struct, Statistic):
                continue
            if known.setdefault(name, struct) is not struct:
                raise InputError(f"{report}.{name} is a {kind} in one class, but not in another")
    titles = [*reports, *(record.__name__ for record in plan.model._kept_rows)]
    if twice := [title for title, count in Counter(titles).items() if count > 1]:
        raise InputError(f"two tables would be named {twice[0]}; rename the kept record class")
    return reports


def end_time(accounts: list[Account]) -> float:
    end = accounts[0]["end"][0]
    return float(end if end < math.inf else max(account["last_time"] for account in accounts))


def summarise(plan: Plan, accounts: list[Account], setup: float, run: float) -> Result:
    options, end = plan.options, end_time(accounts)
    counts: Counter[str] = Counter()
    for account in accounts:
        counts.update(account["counts"])
    counts["gvt_rounds"] = accounts[0]["counts"].get("gvt_rounds", 0)
    stats: dict[str, Any] = {}
    tables = {}
    with np.errstate(all="ignore"):
        for report, statistics in statistics_by_report(plan).items():
            tables[report], pooled = _tabulate(plan, accounts, report, statistics, end)
            stats |= pooled
        findings = Report(options.warmup, end, stats, tables)
        for reporter in plan.model._reporters:
            reporter(findings)
    waiting = min(run, sum(account["idle_seconds"] for account in accounts) / plan.ranks)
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
        "until": _defined(options.until),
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
            "peak_bytes": max(account["peak_bytes"] for account in accounts),
            "peak_history_bytes": max(a["counts"]["peak_history_bytes"] for a in accounts),
        },
        "partition": describe_partition(plan.model, plan.owners, [a["share"] for a in accounts]),
        "stats": {
            name: {figure: _defined(value) for figure, value in figures.items()}
            for name, figures in stats.items()
        },
        "highlights": findings.highlights,
        "warnings": [*findings.warnings, *_spoilt_statistics(stats)],
    }
    return Result(summary, tables)


def _defined(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if value is not None and math.isfinite(value) else None


def _tabulate(
    plan: Plan,
    accounts: list[Account],
    report: str,
    statistics: dict[str, type[Statistic]],
    end: float,
) -> tuple[dict[str, NDArray[Any]], dict[str, dict[str, float | None]]]:
    """Return one reported class's table and pooled figures. Both go in the order of the ids."""
    by_class = [
        (compiled, account["classes"][number])
        for number, compiled in enumerate(plan.program.classes)
        if compiled.schema.report_name == report
        for account in accounts
    ]
    parts = [part for _, part in by_class]
    ids = np.sort(np.concatenate([part["ids"] for part in parts])).astype(np.int64)
    table: dict[str, NDArray[Any]] = {"id": ids, "name": _names(plan, report)}
    pooled = {}
    for name, statistic in _with_indices(statistics, parts).items():
        having = [part for part in parts if name in part["statistics"]]
        their_ids = np.concatenate([p["statistics"][name].get("_ids", p["ids"]) for p in having])
        order = np.argsort(their_ids, kind="stable")
        state = _rows(_joined([part["statistics"][name] for part in having]), order)
        subsets = {report: state}
        for label, members in plan.model._pools.items():
            if (chosen := np.isin(their_ids[order], members)).any():
                subsets[f"{report}[{label}]"] = _rows(state, chosen)
        for title, subset in subsets.items():
            figures = statistic._pooled(subset, plan.options.warmup, end)
            pooled[f"{title}.{name}"] = {key: _defined(value) for key, value in figures.items()}
        for figure, values in statistic._figures(state, plan.options.warmup, end).items():
            if len(values) < len(ids):
                # LPs that lack the statistic have a count of 0, and no other figures.
                padded = np.full(len(ids), np.nan if values.dtype.kind == "f" else 0, values.dtype)
                padded[np.searchsorted(ids, their_ids[order])] = values
                values = padded
            table[f"{name}.{figure}"] = values
    return table | kept_columns(by_class, ids), pooled


def _spoilt_statistics(stats: dict[str, Any]) -> list[str]:
    return [
        f"{name} has no mean, since it was given an infinite value"
        for name, figures in stats.items()
        if figures.get("count") and _defined(figures.get("mean", 0.0)) is None
    ]


def _with_indices(statistics: dict[str, Any], parts: list[Account]) -> dict[str, Any]:
    """Put the names of an array's statistics, such as "sent[2]", in the place of its own."""
    fields = list(statistics)

    def place(name: str) -> list[int]:
        field, *indices = name.replace("]", "").split("[")
        return [fields.index(field), *map(int, indices)]

    names = sorted({name for part in parts for name in part["statistics"]}, key=place)
    return {name: statistics[name.partition("[")[0]] for name in names}


def _joined(parts: list[dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    state = {member: np.concatenate([part[member] for part in parts]) for member in parts[0]}
    if "_items" in state:
        lengths = state["_end"] - state["_start"]
        state["_first_item"] = np.cumsum(lengths) - lengths
    return state


def _rows(state: dict[str, NDArray[Any]], chosen: NDArray[Any]) -> dict[str, NDArray[Any]]:
    return {name: column if name == "_items" else column[chosen] for name, column in state.items()}


def _names(plan: Plan, report: str) -> NDArray[np.object_]:
    groups = [group for group in plan.model._groups if group._schema.report_name == report]
    return np.array([name for g in groups for name in g._names_at(np.arange(len(g)))], dtype=object)
