"""Sets a run up on this process, and follows it to its result."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pdes.checkpoint.origin import Origin, replay_output
from pdes.checkpoint.schedule import CheckpointSchedule
from pdes.checkpoint.writer import CheckpointWriter
from pdes.modeling.model import Model
from pdes.rank.engine_setup import engine_library, load_handlers, protocol_of
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.rank.pooling import pooling_library
from pdes.rank.rank import Rank
from pdes.rank.recipes import compile_samplers
from pdes.results.destinations import Destinations
from pdes.results.merger import Merger
from pdes.results.parquet import DRAFTS, ParquetFiles, require_pyarrow
from pdes.results.pooled import Statistics
from pdes.results.result import Result
from pdes.results.sharing import require_shared
from pdes.runtime.agreement import require_same_model
from pdes.runtime.moving import can_move
from pdes.runtime.reviews import LoadReviewer, Reviewer
from pdes.runtime.run_loop import Drive, Outputs, RunLoop
from pdes.runtime.stepping import Observer, Stepper
from pdes.runtime.watching import watched_ids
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
    stand_in: tuple[Sequence[Transport], Drive, Reviewer | None] | None = None,
) -> Result:
    """Run a model, or go on from a checkpoint.

    `began` is when set-up started, if building the model is to count as part of it. `stand_in`
    replaces the team's network: its ranks all live in this process, its function steps them, and
    only its reviewer moves LPs.
    """
    began = began or time.perf_counter()
    schedule, is_root = CheckpointSchedule(began), team.rank == 0
    reviewer: Reviewer | None = None

    def due() -> float:
        return min(schedule.due, reviewer.due) if reviewer else schedule.due

    stepper = Stepper(due, observer if is_root else None, origin.manifest["time"] if origin else 0)
    transports, drive, forced_reviewer = stand_in or ([team.transport()], stepper, None)
    size = transports[0].size
    with contextlib.ExitStack() as cleanup:
        if settings.get("checkpoint") is not None:
            cleanup.enter_context(schedule.listening())
        with together(team):
            plan = Plan.unplaced(model, checked_options(model, size, **settings))
            statistics = Statistics(plan)
            # Other ranks may have only their own LPs' names.
            watched = watched_ids(model, plan.options.watch) if is_root else []
            own_files = _own_files(team, plan, cleanup)
            if origin and is_root:
                origin.check(plan)
        require_same_model(team, plan)
        watched = list(team.broadcast(watched)) if plan.options.watch else []
        plan = plan.spread_over(team, size)
        writer = None if plan.options.checkpoint is None else CheckpointWriter(team, plan, origin)
        destinations = None
        with together(team):
            # Rank 0 goes first, so that the others find the code in the cache.
            if is_root:
                for warning in model._warnings:
                    _log.warning("%s", warning)
                compile_all(plan)
                destinations = Destinations(plan.options, statistics.by_report, own_files)
                destinations.kept = {record.__name__: [] for record in model._kept_rows}
                cleanup.callback(destinations.drafts.abandon)
                if origin:
                    replay_output(origin, destinations)
        if own_files:
            require_shared(team, Path(plan.options.out or "", DRAFTS), "Parquet output needs")
            plan = dataclasses.replace(plan, write_rows=own_files.add_rows)
        if writer:
            writer.prepare(destinations, cleanup)
        with together(team):
            ranks = [cleanup.enter_context(contextlib.closing(Rank(plan, t))) for t in transports]
        _start(team, ranks, origin)
        for rank in ranks:
            rank.begin()
        if plan.options.kernel == "conservative":
            _warn_of_no_lookahead(team, ranks)
        if writer:
            schedule.set(plan.options.checkpoint_every, plan.options.wall_limit)
        merger = Merger(transports[0], destinations) if destinations and plan.has_output else None
        outputs = Outputs(statistics, destinations, merger, own_files, watched)
        if can_move(plan):
            is_wanted = plan.options.rebalance and not stand_in
            reviewer = LoadReviewer(team) if is_wanted else forced_reviewer
        loop = RunLoop(team, plan, ranks, drive, schedule, outputs, writer, origin, reviewer)
        result = loop.follow(began)
    if is_root and result.events.committed == 0 and result.is_complete:
        _log.warning("no event ran: nothing was scheduled for before the end of the run")
    for warning in result._summary["warnings"] if is_root else ():
        _log.warning("%s", warning)
    return result


def compile_all(plan: Plan) -> None:
    load_handlers(plan.program)
    compile_samplers(plan.model)
    if any(Statistics(plan).by_report.values()):
        pooling_library()
    engine_library(protocol_of(plan.program, plan.options, plan.ranks))


def _warn_of_no_lookahead(team: Team, ranks: list[Rank]) -> None:
    if team.any(any(rank.engine.core.echo == 0 for rank in ranks)) and team.rank == 0:
        _log.warning(
            "links without lookahead cross between ranks, so the conservative kernel will run few "
            "events at a time; give them a lookahead, keep their LPs on one rank with --partition, "
            "or use --kernel auto"
        )


def _own_files(team: Team, plan: Plan, cleanup: contextlib.ExitStack) -> ParquetFiles | None:
    if plan.options.format != "parquet":
        return None
    require_pyarrow()
    files = ParquetFiles(Path(plan.options.out or ""), team.rank)
    cleanup.callback(files.abandon)
    return files


def _start(team: Team, ranks: list[Rank], origin: Origin | None) -> None:
    has_state = bool(origin and origin.manifest["parts"])
    if origin and has_state:
        origin.load(team, ranks)
    with together(team):
        for rank in ranks:
            rank.start(call_start=not has_state)
