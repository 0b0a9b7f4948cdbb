"""Measures the ranks' work between pauses, and has rank 0's `Balancer` review it."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import time
from collections import Counter
from typing import Any, Protocol

import numpy as np

from pdes.kernels.load_samples import MOST_SAMPLES, LoadSample
from pdes.native.kinds import array_at
from pdes.native.struct import dtype_of
from pdes.placement.balancer import Balancer, Period
from pdes.placement.owners import Listed, Owners
from pdes.placement.rebalancing import Sampled
from pdes.rank.rank import Rank
from pdes.transport.base import Team

# A period lasts as long as the run has so far, within these limits. One that judges a move is
# shorter, but a review must not take more than a small share of it.
SHORTEST_PERIOD, LONGEST_PERIOD, TRIAL_SHARE = 0.02, 2.0, 0.125
PERIOD_PER_REVIEW = 20
# The cost of a move, until one has been timed: in all, and for each byte of the largest rank.
MOVE_SECONDS, BYTE_SECONDS = 0.015, 5e-9
# Gathering needs room for a rank's state three times: as it was, as a copy, and as it will be.
COPIES_IN_A_MOVE = 3
# A longer sample than nearly all others was most likely interrupted.
LONGEST_SAMPLES = 0.998

_log = logging.getLogger("pdes")


class Reviewer(Protocol):
    """All processes call its methods together."""

    # When this process wants a pause, by `time.perf_counter`.
    due: float

    def review(self, rank: Rank) -> Owners | None:
        """Return where the LPs should move, if anywhere. The ranks are done at one point."""

    def begin_period(self, rank: Rank, time_reached: float) -> None:
        """Called at the start, and after each review and its move."""


class LoadReviewer:
    def __init__(self, team: Team) -> None:
        self._team, self.due = team, math.inf
        self._balancer: Balancer | None = None
        self._before: Counter[str] = Counter()
        self._run_began = self._began = self._review_began = self._time = 0.0
        self._move_seconds: float | None = None
        self._is_moving = self._has_told = False

    def begin_period(self, rank: Rank, time_reached: float) -> None:
        now, self._before = time.perf_counter(), _work_of(rank)
        self._time, rank.kernel.load.taken = time_reached, 0
        spent = now - self._review_began if self._review_began else 0.0
        if self._is_moving:
            self._move_seconds = spent
        self._run_began, self._began = self._run_began or now, now
        if self._team.rank == 0:
            self.due = now + self._length_of_period(now - self._run_began, spent)

    def _length_of_period(self, age: float, review_seconds: float) -> float:
        if self._balancer and self._balancer.is_trying:
            return max(min(age * TRIAL_SHARE, LONGEST_PERIOD), SHORTEST_PERIOD, review_seconds)
        return max(min(age, LONGEST_PERIOD), SHORTEST_PERIOD, PERIOD_PER_REVIEW * review_seconds)

    def review(self, rank: Rank) -> Owners | None:
        team, plan = self._team, rank.plan
        self._review_began = time.perf_counter()
        work = _work_of(rank)
        work.subtract(self._before)
        works = team.gather({**work, "bytes": _bytes_of(rank)})
        period = self._period(rank, works) if works else None
        if period and not self._balancer:
            self._balancer = Balancer(plan.model, plan.owners.whole())
        balancer, table = self._balancer, None
        wants_samples = team.any(bool(balancer and period and balancer.wants_samples(period)))
        samples = team.gather(_samples_of(rank, work, team.size)) if wants_samples else []
        if balancer and period:
            if balancer.review(period, _merged(samples) if samples else None):
                table = balancer.table
            self._tell(balancer, plan.ranks)
        table = team.broadcast(table)
        self._is_moving = table is not None
        return None if table is None else Listed(table, plan.ranks, "measured")

    def _period(self, rank: Rank, works: list[dict[str, float]]) -> Period:
        total: dict[str, Any] = {name: sum(work[name] for work in works) for name in works[0]}
        seconds, now = self._review_began - self._began, rank.kernel.end.time
        age, simulated = self._review_began - self._run_began, now - self._time
        left = (rank.plan.options.until - now) * seconds / simulated if simulated > 0 else math.inf
        largest = max(work["bytes"] for work in works)
        return Period(
            # While one rank is busy outside its kernel, the others wait within theirs.
            seconds=min(work["seconds"] for work in works),
            simulated_time=simulated,
            committed=total["processed"] - total["rolled_back"],
            processed=total["processed"],
            speculative=total["speculative_events"],
            messages=total["messages"],
            working_seconds=total["working_seconds"],
            age=age,
            # A run without a known end is taken to be halfway there, and to last a second or more.
            seconds_left=left if left < math.inf else max(age, 1.0),
            move_seconds=self._move_seconds or MOVE_SECONDS + BYTE_SECONDS * largest,
            fewest_ranks=math.ceil(COPIES_IN_A_MOVE * total["bytes"] / _spare_bytes()),
        )

    def _tell(self, balancer: Balancer, ranks: int) -> None:
        if balancer.is_gathered and not balancer.is_trying and not self._has_told:
            self._has_told = True
            _log.info(
                "going on with %d of %d ranks, since more were no faster: the model has too "
                "little parallel work, or the machine is busy",
                balancer.ranks,
                ranks,
            )


def _work_of(rank: Rank) -> Counter[str]:
    counts = rank.counts()
    names = ("processed", "rolled_back", "speculative_events", "messages", "working_seconds")
    return Counter({name: counts[name] for name in names} | {"seconds": rank.kernel_seconds})


def _bytes_of(rank: Rank) -> int:
    lps = sum(cohort.words.nbytes for cohort in rank.population.cohorts)
    return lps + rank.engine.core.memory.arena_total


def _spare_bytes() -> float:
    """Return the memory that this process could still take, within its job's limit, if any."""
    spare = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    with contextlib.suppress(OSError, ValueError, IndexError):
        with open("/proc/meminfo") as lines:
            spare = next(1024 * int(line.split()[1]) for line in lines if "MemAvailable" in line)
        with open("/proc/self/cgroup") as file:
            group = "/sys/fs/cgroup" + file.read().split("0::")[1].strip()
        while group != "/sys/fs":
            with contextlib.suppress(OSError, ValueError):
                most, used = (_number_in(f"{group}/memory.{name}") for name in ("max", "current"))
                spare = min(spare, most - used)
            group = os.path.dirname(group)
    return max(spare, 1.0)


def _number_in(path: str) -> int:
    with open(path) as file:
        return int(file.read())


def _samples_of(rank: Rank, work: Counter[str], ranks: int) -> dict[str, Any]:
    """Return this period's samples, so thinned that all ranks together send a bounded number."""
    load = rank.kernel.load
    samples = array_at(load.samples._address, min(load.taken, MOST_SAMPLES), dtype_of(LoadSample))
    stride = max(1, len(samples) * ranks // (4 * MOST_SAMPLES))
    samples = samples[::stride]
    seconds, weights = samples["seconds"], samples["weight"] * stride
    if len(samples):
        # np.quantile would import numpy.ma, which takes as long as a short run.
        places = np.arange(len(seconds))
        longest = np.interp(LONGEST_SAMPLES * places[-1], places, np.sort(seconds))
        seconds = np.minimum(seconds, longest)
        # Timing one event by itself costs about as much again, which the true mean reveals.
        extra = np.average(seconds, weights=weights) - work["working_seconds"] / work["processed"]
        seconds = np.maximum(seconds - max(extra, 0.0), seconds / 4)
    return {
        "time": samples["time"].copy(),
        "lp": samples["lp"].copy(),
        "sender": samples["sender"].copy(),
        "seconds": seconds * weights,
        "weight": weights,
        # Earlier samples have been overwritten.
        "since": float(samples["time"].min()) if load.taken > MOST_SAMPLES else 0.0,
    }


def _merged(samples: list[dict[str, Any]]) -> Sampled:
    times = np.concatenate([some["time"] for some in samples])
    order = np.argsort(times, kind="stable")
    order = order[times[order] >= max(some["since"] for some in samples)]
    columns = ("lp", "sender", "seconds", "weight")
    return Sampled(*(np.concatenate([some[name] for some in samples])[order] for name in columns))
