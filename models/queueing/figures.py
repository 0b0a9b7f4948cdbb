"""What a network adds to a run's result: derived columns, totals, bottlenecks and deadlocks."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .description import Description, Ids
from .keys import UNLIMITED

MOST_SHOWN = 10
SHOWN = ("utilisation.mean", "queue_length.mean", "wait.mean", "wait.p95", "sojourn.mean")
OVERFLOWING = ("rejected", "reneged", "balked")

Table = dict[str, NDArray[Any]]


class Figures:
    """Keeps only what the report needs of a network, so that the rest can be freed."""

    def __init__(self, network: Description, station_ids: Ids, *, idles: bool) -> None:
        self._ids, self._classes, self._servers = station_ids, network.classes, network.servers
        blocking = network.blocking_routes
        self._holders = network.routes.sources[blocking] // network.width
        self._blockers = network.routes.targets[blocking] // network.width
        self._has_patience, self._overflowing = network.has("patience"), network.overflows[0]
        self._has_endless_shift = network.varies & (network.servers == UNLIMITED)
        self._idle_schedules = network.columns["schedule"] if idles else None

    def __call__(self, report: pdes.Report) -> None:
        table = report.tables["Station"]
        if (np.diff(self._ids) < 0).any():
            table.update({name: column[self._ids] for name, column in table.items()})
        self._correct_available(report)
        self._derive(table, report.end - report.start)
        report.tables.pop("Dispatcher", None)
        self._add_classes(table, report.tables.get("StationClass", {}))
        self._add_totals(report)
        report.highlights["Busiest stations"] = _bottlenecks(table)
        if len(self._holders):
            report.warnings += self._deadlocks(table, report.tables["BlockingRoute"])

    def _correct_available(self, report: pdes.Report) -> None:
        table = report.tables["Station"]
        if self._idle_schedules is not None and report.end > report.start:
            # An empty station does not follow its schedule, but the schedule tells what it missed.
            planned = self._idle_schedules.map(
                lambda shifts: (
                    _server_time(shifts, report.end) - _server_time(shifts, report.start)
                ),
                math.nan,
            ) / (report.end - report.start)
            table["available.mean"] = np.where(np.isnan(planned), table["available.mean"], planned)
            report.stats["Station.available"]["mean"] = np.nanmean(table["available.mean"])
        if self._has_endless_shift.any():
            for figure in report.stats["Station.available"]:
                column = f"available.{figure}"
                table[column] = np.where(self._has_endless_shift, np.nan, table[column])
                report.stats["Station.available"][figure] = None

    def _derive(self, table: Table, span: float) -> None:
        count, busy = len(self._ids), table["busy.mean"]
        table["blocked.mean"] = np.nan_to_num(table.get("blocked.mean", np.zeros(count)))
        table.setdefault("balked.count", np.zeros(count, np.int64))
        available = table.get("available.mean", np.full(count, np.nan))
        servers = np.where(np.isnan(available), self._servers, available)
        table["utilisation.mean"] = np.where(self._servers < UNLIMITED, busy / servers, np.nan)
        if "available.mean" in table:
            table["utilisation.weight"] = np.where(
                self._servers < UNLIMITED, servers * span, np.nan
            )
        serving = np.fmax(table.get("serving.mean", busy), busy)
        waiting = table["present.mean"] - serving - table["blocked.mean"]
        table["queue_length.mean"] = np.where(waiting < 1e-9 * busy, 0.0, waiting)

    def _add_classes(self, table: Table, doors: Table) -> None:
        for number, name in enumerate(self._classes):
            for figure, column in doors.items():
                if figure not in ("id", "name"):
                    table[f"by_class.{name}.{figure}"] = column[number :: len(self._classes)]

    def _add_totals(self, report: pdes.Report) -> None:
        stats, totals = report.stats, {}
        span = report.end - report.start if report.end > report.start else math.nan
        parts, table = [("Network", "Station", "")], report.tables["Station"]
        parts += [(f"Network[{c}]", f"StationClass[{c}]", f"by_class.{c}.") for c in self._classes]
        for whole, part, prefix in parts:
            left, present = stats[f"{part}.time_in_network"]["count"], stats[f"{part}.present"]
            losses = (stats.get(f"{part}.{way}") for way in (*OVERFLOWING, "dropped"))
            lost = sum(loss["count"] for loss in losses if loss)
            for way in OVERFLOWING:
                lost -= int(table[f"{prefix}{way}.count"][self._overflowing].sum())
            mean = math.nan if present["mean"] is None else present["mean"] * len(self._ids)
            totals[f"{whole}.present"] = {"mean": mean}
            totals[f"{whole}.completed"] = {"count": left, "rate": left / span}
            totals[f"{whole}.lost"] = {"count": lost, "rate": lost / span}
            totals[f"{whole}.time_in_network"] = stats[f"{part}.time_in_network"]
        # Pooled over all classes, the doors only repeat the stations.
        for name in [name for name in stats if name.startswith("StationClass.")]:
            del stats[name]
        stats.update(totals)

    def _deadlocks(self, table: Table, routes: Table) -> list[str]:
        """Find the stations whose servers are all blocked, and only by other such stations."""
        held = routes["blocked.final"]
        holders, blockers = self._holders[held > 0].tolist(), self._blockers[held > 0].tolist()
        blocked = np.bincount(self._holders, held, len(self._ids))
        can_renege = self._has_patience & (table["present.final"] > blocked)
        stuck = set(np.flatnonzero((blocked >= self._servers) & ~can_renege).tolist())
        waiters: dict[int, list[int]] = {}
        for holder, blocker in zip(holders, blockers, strict=True):
            waiters.setdefault(blocker, []).append(holder)
        moving = [station for station in waiters if station not in stuck]
        while moving:
            freed = stuck.intersection(waiters.get(moving.pop(), ()))
            stuck -= freed
            moving += freed
        if not stuck:
            return []
        cycle = _cycle_from(min(stuck), dict(zip(holders, blockers, strict=True)))
        names = [repr(table["name"][station]) for station in cycle]
        shown = names if len(names) <= 50 else [*names[:48], "...", names[-1]]
        return [
            f"deadlock: the cycle {' -> '.join(shown)} is blocked for good, and stops "
            f"{len(stuck):,} station{'s' * (len(stuck) > 1)} in all; give one of them more room"
        ]


def _server_time(shifts: tuple[tuple[float, int], ...], until: float) -> float:
    """Integrate the servers of a schedule from time 0."""
    durations, servers = np.array(shifts, float).T
    rounds, rest = divmod(until, durations.sum())
    begins = np.append(0.0, np.cumsum(durations[:-1]))
    whole = rounds * (durations @ servers) if rounds else 0.0
    return float(whole + np.clip(rest - begins, 0.0, durations) @ servers)


def _cycle_from(station: int, blocker_of: dict[int, int]) -> list[int]:
    path: dict[int, int] = {}
    while station not in path:
        path[station] = len(path)
        station = blocker_of[station]
    return [*list(path)[path[station] :], station]


def _bottlenecks(table: Table) -> list[dict[str, Any]]:
    keys = [-np.nan_to_num(table[name]) for name in ("queue_length.mean", "utilisation.mean")]
    shown = [name for name in SHOWN if name in table]
    return [
        {"station": table["name"][station]}
        | {name: plain(table[name][station]) for name in shown}
        | {"served.count": int(table["served.count"][station])}
        for station in np.lexsort(keys)[:MOST_SHOWN]
    ]


def plain(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
