"""Takes a run from set-up to result on this process's rank."""

from __future__ import annotations

import contextlib
import logging
import os
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from pdes.compiler.loader import load
from pdes.errors import RunError
from pdes.modeling.model import Model
from pdes.runtime.agreement import require_same_model, together
from pdes.runtime.assembly import engine_library
from pdes.runtime.files import Destinations
from pdes.runtime.options import checked_options
from pdes.runtime.output import Merger
from pdes.runtime.rank import Plan, Rank
from pdes.runtime.recipes import compile_samplers
from pdes.runtime.result import Result
from pdes.runtime.summary import describe_fault, first_fault, statistics_by_report, summarise
from pdes.transport.base import Team

_log = logging.getLogger("pdes")

PROGRESS_SECONDS = 0.1
# An idle rank only yields the processor at first, because sleeping adds latency.
SPIN_SECONDS = 0.02
SLEEP_SECONDS = 0.00005


class Progress(NamedTuple):
    committed_time: float
    until: float
    events: int
    seconds: float


Observer = Callable[[Progress], None]


def conduct(
    team: Team,
    model: Model,
    settings: dict[str, Any],
    observer: Observer | None = None,
    began: float | None = None,
) -> Result:
    """`began` is when set-up started, if building the model is to count as part of it."""
    began = began or time.perf_counter()
    with contextlib.ExitStack() as cleanup:
        with together(team):
            plan = Plan.of(model, checked_options(model, team.size, **settings), team.size)
            reports = statistics_by_report(plan)
        require_same_model(team, plan)
        transport, root = team.transport(), None
        with together(team):
            # Rank 0 goes first, so that the others find the code in the cache.
            if team.rank == 0:
                compile_all(plan)
                root = Destinations(plan.options, reports)
                cleanup.callback(root.drafts.abandon)
        with together(team):
            rank = Rank(plan, transport)
            cleanup.callback(rank.close)
        merger = Merger(transport, root) if root and plan.has_output else None
        started = time.perf_counter()
        rank.begin()
        _drive(rank, merger, observer if root else None)
        seconds = started - began, time.perf_counter() - started
        accounts = team.gather(rank.account())
        result = None
        with together(team):
            if root:
                result = conclude(plan, accounts, root, merger, seconds)
        summary = team.broadcast(result and result.to_dict())
        return result or Result(summary, None)


def compile_all(plan: Plan) -> None:
    load(plan.program.unit)
    compile_samplers(plan.model)
    engine_library()


def conclude(
    plan: Plan,
    accounts: list[dict[str, Any]],
    destinations: Destinations,
    merger: Merger | None,
    seconds: tuple[float, float],
) -> Result:
    """Write the last output, and return the result or raise the run's first error."""
    fault = first_fault(accounts)
    if merger:
        merger.finish([account["output"] for account in accounts], fault.key if fault else None)
    if fault:
        destinations.drafts.commit()
        raise RunError(describe_fault(plan, fault))
    result = summarise(plan, accounts, *seconds)
    destinations.save(result)
    if result.events.committed == 0:
        _log.warning("no event ran: no start() schedules one before the end of the run")
    return result


def _drive(rank: Rank, merger: Merger | None, observer: Observer | None) -> None:
    kernel, clock = rank.kernel, time.perf_counter
    step = rank.step if rank.plan.has_output else kernel.step
    began = observed = before = worked_at = clock()
    while not kernel.is_done:
        if step():
            now = worked_at = clock()
        else:
            if before - worked_at < SPIN_SECONDS:
                os.sched_yield()
            else:
                time.sleep(SLEEP_SECONDS)
            now = clock()
            rank.idle_seconds += now - before
        before = now
        if merger:
            merger.poll()
        if observer and now - observed > PROGRESS_SECONDS:
            observed, end = now, kernel.end[0]
            observer(
                Progress(min(kernel.bound[0], end), end, kernel.events_everywhere, now - began)
            )
