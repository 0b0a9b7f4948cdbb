"""Sets a run up on this process, and follows it to its result."""

from __future__ import annotations

import contextlib
import logging
import time
from collections.abc import Sequence
from typing import Any

from pdes.checkpoint.origin import Origin, replay_output
from pdes.checkpoint.schedule import CheckpointSchedule
from pdes.checkpoint.writer import CheckpointWriter
from pdes.modeling.model import Model
from pdes.rank.engine_setup import engine_library, load_handlers, protocol_of
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.rank.recipes import compile_samplers
from pdes.results.files import Destinations
from pdes.results.merger import Merger
from pdes.results.result import Result
from pdes.results.summary import statistics_by_report
from pdes.runtime.agreement import require_same_model
from pdes.runtime.run_loop import Drive, RunLoop
from pdes.runtime.stepping import Observer, Stepper
from pdes.transport.base import Team, Transport
from pdes.transport.failures import together

_log = logging.getLogger("pdes")


def run_model(
    team: Team,
    model: Model,
    settings: dict[str, Any],
    observer: Observer | None = None,
    began: float | None = None,
    *,
    origin: Origin | None = None,
    stand_in: tuple[Sequence[Transport], Drive] | None = None,
) -> Result:
    """Run a model, or go on from a checkpoint.

    `began` is when set-up started, if building the model is to count as part of it. `stand_in`
    replaces the team's network: its ranks all live in this process, and its function steps them.
    """
    began = began or time.perf_counter()
    schedule, is_root = CheckpointSchedule(began), team.rank == 0
    stepper = Stepper(
        schedule, observer if is_root else None, origin.manifest["time"] if origin else 0
    )
    transports, drive = stand_in or ([team.transport()], stepper)
    size = transports[0].size
    with contextlib.ExitStack() as cleanup:
        if settings.get("checkpoint") is not None:
            cleanup.enter_context(schedule.listening())
        with together(team):
            plan = Plan.unplaced(model, checked_options(model, size, **settings))
            reports = statistics_by_report(plan)
            if origin and is_root:
                origin.check(plan)
        require_same_model(team, plan)
        plan = plan.spread_over(team, size)
        writer = None if plan.options.checkpoint is None else CheckpointWriter(team, plan, origin)
        destinations = None
        with together(team):
            # Rank 0 goes first, so that the others find the code in the cache.
            if is_root:
                for warning in model._warnings:
                    _log.warning("%s", warning)
                compile_all(plan)
                destinations = Destinations(plan.options, reports)
                destinations.kept = {record.__name__: [] for record in model._kept_rows}
                cleanup.callback(destinations.drafts.abandon)
                if origin:
                    replay_output(origin, destinations)
                if writer:
                    writer.prepare(destinations, cleanup)
        with together(team):
            ranks = [cleanup.enter_context(contextlib.closing(Rank(plan, t))) for t in transports]
            for rank in ranks:
                _start(rank, origin)
        for rank in ranks:
            rank.begin()
        if writer:
            schedule.set(plan.options.checkpoint_every, plan.options.wall_limit)
        merger = Merger(transports[0], destinations) if destinations and plan.has_output else None
        loop = RunLoop(team, plan, ranks, drive, schedule, destinations, merger, writer, origin)
        result = loop.follow(began)
    if is_root and result.events.committed == 0 and result.is_complete:
        _log.warning("no event ran: nothing was scheduled for before the end of the run")
    for warning in result._summary["warnings"] if is_root else ():
        _log.warning("%s", warning)
    return result


def compile_all(plan: Plan) -> None:
    load_handlers(plan.program)
    compile_samplers(plan.model)
    engine_library(protocol_of(plan.program, plan.options, plan.ranks))


def _start(rank: Rank, origin: Origin | None) -> None:
    if origin and origin.manifest["parts"]:
        origin.load(rank)
        rank.start(call_start=False)
    else:
        rank.start()
