"""Pairs each fork with its join, and lists the tasks that can exist.

A fork's join is the first one to which all its tasks must come. A fork may have none.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

import pdes

from .description import Description, Ids, Mask
from .features.fork_join import JOIN
from .station import NOWHERE, TASK_SHIFT

MOST_TASKS = 2 ** (63 - TASK_SHIFT)


@dataclass(frozen=True)
class ForkPlan:
    # As `features.fork_join` reads them, but with stations in place of ids.
    tasks: Ids
    splits: Ids
    # The station of each row of `splits`, in rising order.
    splitters: Ids
    # The part of a job that each route carries.
    shares: NDArray[np.float64] | float
    # The stations that tasks visit between a fork and its join.
    inside: Mask

    def splits_of(self, chosen: Ids) -> dict[str, Any]:
        first, end = (np.searchsorted(self.splitters, chosen + step) for step in (0, 1))
        return {"splits": self.splits, "first_split": first, "end_split": end}

    def tasks_with(self, station_ids: Ids) -> Ids:
        tasks = self.tasks.copy()
        tasks[1:, JOIN] = station_ids[tasks[1:, JOIN]]
        return tasks


@dataclass(frozen=True)
class _Region:
    """The rows between a fork's row and its join, and the rows of the join at which they end."""

    join: int
    rows: set[int]
    exits: list[int]


def plan_forks(network: Description) -> ForkPlan:
    planner = _Planner(network)
    if network.has("fork").any():
        planner.pair()
    return planner.plan()


class _Planner:
    def __init__(self, network: Description) -> None:
        self._network, self._width, self._is_join = network, network.width, network.has("join")
        self._next: dict[int, list[int]] = defaultdict(list)
        self._regions: dict[int, _Region] = {}

    def pair(self) -> None:
        network = self._network
        for source, target in zip(*(rows.tolist() for rows in network.moves()), strict=True):
            self._next[source].append(target)
        is_fork = np.repeat(network.has("fork"), self._width) & network.reachable
        forks = np.flatnonzero(is_fork).tolist()
        for fork in forks:
            regions = (self._region(fork, join) for join in self._joins_after(fork))
            if region := next(filter(None, regions), None):
                self._regions[fork] = region
        for join in self._idle_joins():
            self._hand_over(join)
        for fork in (fork for fork in forks if fork not in self._regions):
            for join in self._joins_entered(fork):
                name = network.names.texts[join]
                self._refuse(fork, f"some of its tasks can miss the join {name!r}; route all there")
            if fork in self._walk(self._branches(fork), NOWHERE):
                self._refuse(fork, "its tasks can come back to it, and fork again, with no join")

    def _refuse(self, fork: int, cause: str) -> NoReturn:
        raise pdes.InputError(f"{self._network.names.place(fork // self._width, 'fork')}{cause}")

    def _branches(self, fork: int) -> list[int]:
        routes = self._network.routes
        first, end = np.searchsorted(routes.sources, np.array([fork, fork + 1], np.int32))
        return list(routes.targets[first:end].tolist())

    def _walk(self, starts: list[int], stop: int, *, skips_forks: bool = False) -> Iterable[int]:
        """Yield the rows that tasks can come to, the nearest first, up to the station `stop`."""
        rows = list(dict.fromkeys(starts))
        seen = set(rows)
        for row in rows:
            yield row
            if row // self._width != stop:
                is_skipped = skips_forks and row in self._regions
                for following in self._regions[row].exits if is_skipped else self._next[row]:
                    if following not in seen:
                        seen.add(following)
                        rows.append(following)

    def _joins_after(self, fork: int) -> Iterable[int]:
        stations = (row // self._width for row in self._walk(self._branches(fork), NOWHERE))
        return (station for station in stations if self._is_join[station])

    def _joins_entered(self, fork: int) -> Iterable[int]:
        """Yield the joins to which a fork's tasks can come other than by way of another fork."""
        branches = self._branches(fork)
        rows = self._walk(branches, NOWHERE, skips_forks=True)
        steps = (step for row in rows if row not in self._regions for step in self._next[row])
        stations = (row // self._width for row in (*branches, *steps))
        return (station for station in stations if self._is_join[station])

    def _region(self, fork: int, join: int) -> _Region | None:
        """Return None unless every task of the fork must come to the join."""
        rows, exits, earlier = set(), [], defaultdict(list)
        for row in self._walk(self._branches(fork), join):
            if row // self._width == join:
                exits.append(row)
            elif row == fork or self._network.routes.leaving[row] > 0:
                return None
            else:
                rows.add(row)
                for following in self._next[row]:
                    earlier[following].append(row)
        trapped, leading = set(rows), list(exits)
        for row in leading:
            leading += trapped.intersection(earlier[row])
            trapped.difference_update(earlier[row])
        return None if trapped else _Region(join, rows, exits)

    def _idle_joins(self) -> list[int]:
        used = {region.join for region in self._regions.values()}
        return [join for join in np.flatnonzero(self._is_join).tolist() if join not in used]

    def _hand_over(self, join: int) -> None:
        """Give a spare join to the outermost fork that shares its own with an inner fork."""
        for fork, region in sorted(self._regions.items(), key=lambda pair: -len(pair[1].rows)):
            inner = (self._regions[row].join for row in region.rows & self._regions.keys())
            if region.join in inner and (wider := self._region(fork, join)):
                self._regions[fork] = wider
                return

    def plan(self) -> ForkPlan:
        tasks, splits = [(0, 0, 1, NOWHERE)], []
        # Any fork may get a whole job. The list grows by the forks that each new task can meet.
        meetings = [(0, fork) for fork in self._regions]
        for parent, fork in meetings:
            join, branches, first = self._regions[fork].join, self._branches(fork), len(tasks)
            if first + len(branches) > MOST_TASKS:
                self._refuse(fork, f"the forks make more than {MOST_TASKS:,} kinds of task")
            splits.append((fork // self._width, parent, first, fork % self._width))
            for branch in branches:
                rows = self._walk([branch], join, skips_forks=True)
                met = (row for row in rows if row in self._regions and row // self._width != join)
                meetings += ((len(tasks), row) for row in met)
                tasks.append((parent, first, len(branches), join))
        table = np.array(sorted(splits), np.int64).reshape(-1, 4)
        inside = np.zeros(len(self._is_join), bool)
        inside[[row // self._width for r in self._regions.values() for row in r.rows]] = True
        return ForkPlan(np.array(tasks), table[:, 1:], table[:, 0], self._shares(), inside)

    def _shares(self) -> NDArray[np.float64] | float:
        if not self._regions:
            return 1.0
        routes, entering = self._network.routes, defaultdict(list)
        for route in np.flatnonzero(self._is_join[routes.targets // self._width]).tolist():
            entering[routes.targets[route] // self._width].append(route)
        # A route into a join may serve several forks. Only those nested in each other multiply.
        shares = np.ones(len(routes.sources))
        for join, ways in entering.items():
            forks = {fork: r.rows | {fork} for fork, r in self._regions.items() if r.join == join}
            for route in ways:
                around = [fork for fork, rows in forks.items() if routes.sources[route] in rows]
                inner = min(around, key=lambda fork: len(forks[fork]), default=None)
                for fork in (fork for fork in around if inner in forks[fork]):
                    shares[route] /= len(self._branches(fork))
        return shares
