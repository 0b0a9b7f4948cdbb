"""The entry point for experiments."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pdes.analysis.experiments.design import DEFAULT_CONFIDENCE, Design, Run, checked_design
from pdes.analysis.experiments.journal import Journal
from pdes.analysis.experiments.measures import chosen_figures, measure
from pdes.analysis.experiments.result import OUTPUTS, Experiment
from pdes.analysis.experiments.runner import Runner, Tracker
from pdes.analysis.experiments.sample import Sample
from pdes.analysis.experiments.scenarios import Scenario, build_scenarios
from pdes.analysis.experiments.summary import summarise
from pdes.analysis.provenance import provenance
from pdes.checkpoint.fingerprints import fingerprint, mathematics_fingerprint
from pdes.errors import InputError
from pdes.launch.world import joined
from pdes.loading.source import Source
from pdes.rank.options import DEFAULT_SEED, PathLike
from pdes.results.sharing import require_shared
from pdes.runtime.stepping import Observer
from pdes.transport.base import Team
from pdes.transport.failures import together
from pdes.transport.solo import SoloTeam

_log = logging.getLogger("pdes")


def experiment(
    model: Source,
    /,
    *,
    parameters: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    replications: int | None = None,
    precision: float | None = None,
    on: str | Iterable[str] = (),
    max_replications: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    antithetic: bool = False,
    batches: int | None = None,
    sample: float | None = None,
    seed: int = DEFAULT_SEED,
    until: float | None = None,
    warmup: float | None = None,
    kernel: str | None = None,
    comm: Any = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Experiment:
    """Estimate a model's statistics, with confidence intervals that no rank count changes.

    `model` is a `Model`, a function that builds one, or a name or file as `pdes run` takes it.
    Under an MPI launcher, every rank must make the same call.

    What is simulated:
        parameters: values for the function that builds the model.
        sweep: a list of values for some parameters. Each combination is a scenario. Scenarios
            share their random numbers, and each is compared with the first.
        seed, until, warmup: as in `run`.

    How often:
        replications: independent runs of each scenario; 10 by default.
        precision: go on until the half-width is at most this share of the mean, in every
            scenario, for the statistics in `on`, but not beyond `max_replications` (1,000).
        on: the statistics of interest, such as "Bank.wait" or "Station.sojourn.p95". All are
            estimated, but only these are shown.
        confidence: the level of the intervals.
        antithetic: make each replication a pair of runs, one with 1 - u for each u of the other.
        batches: make one long run instead, and cut it into this many batches.
        sample: the slices of time from which batches are made; `until` / 1,000 by default.

    Where:
        kernel: by default each rank makes whole runs. With "conservative" or "timewarp", all
            ranks work together on each run.
        comm: as in `run`.
        out: a folder for JSON, CSV and an HTML page. Each run is saved there as it ends, and a
            later call makes only those that are missing.
        force: discard what `out` holds, and start afresh.
    """
    settings = {name: value for name, value in locals().items() if name not in ("model", "comm")}
    with joined(comm) as team:
        return run_experiment(team, model, **settings)


def run_experiment(
    team: Team,
    source: Source,
    tracker: Tracker | None = None,
    observer: Observer | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    out: PathLike | None = None,
    force: bool = False,
    **settings: Any,
) -> Experiment:
    began, is_root = time.perf_counter(), team.rank == 0
    sample, result = None, None
    with together(team):
        design = checked_design(**settings)
        # Only rank 0 compiles, so that the others find the code in the cache.
        scenarios = build_scenarios(source, parameters or {}, sweep or {}, design, is_root)
    _require_same_experiment(team, design, scenarios)
    journal = None if out is None else Journal(Path(out), scenarios)
    with contextlib.ExitStack() as cleanup:
        with together(team):
            if is_root:
                _check_names(design, scenarios)
                if journal:
                    cleanup.enter_context(journal.claimed(OUTPUTS, force))
                saved = journal.read() if journal else {}
                if saved:
                    _log.info("going on from the runs saved in %s: %d", out, len(saved))
                sample = Sample(design, len(scenarios), saved)
                _note_idle_ranks(team, design, len(scenarios))
        if out is not None and not design.shares_runs:
            _warn_unless_shared(team, Path(out))
        watchers = (tracker, observer) if is_root else (None, None)
        Runner(team, design, scenarios, journal, sample, *watchers).complete()
        with together(team):
            if sample is not None:
                result = _result(team, sample, scenarios, time.perf_counter() - began)
                if out is not None:
                    result._save(Path(out))
    summary = team.broadcast(result and result._summary)
    return result or Experiment(summary, None)


def _warn_unless_shared(team: Team, out: Path) -> None:
    try:
        require_shared(team, out, "to go on from all its saved runs, an experiment needs")
    except InputError as error:
        if team.rank == 0:
            _log.warning("%s", error)


def _result(team: Team, sample: Sample, scenarios: list[Scenario], seconds: float) -> Experiment:
    summary, observations = summarise(sample, scenarios)
    summary["machine"] = provenance()
    summary["execution"] = {
        "ranks": team.size,
        "kernel": sample.design.kernel,
        "seconds": seconds,
        "runs": len(sample.runs(0, len(sample))),
        "reused": sample.reused,
    }
    for warning in summary["warnings"]:
        _log.warning("%s", warning)
    return Experiment(summary, observations)


def _require_same_experiment(team: Team, design: Design, scenarios: Sequence[Scenario]) -> None:
    if team.size == 1:
        return
    ours = [fingerprint([design, [s.identity for s in scenarios]]), mathematics_fingerprint()]
    roots = team.broadcast(ours)
    if team.any(ours[1] != roots[1]) and team.rank == 0:
        _log.warning(
            "log, exp or pow give different last bits on different ranks, so the result may "
            "depend on the number of ranks; use hosts with one type of processor"
        )
    with together(team):
        if ours[0] != roots[0]:
            raise InputError(
                "this rank has other options or another model than rank 0. build() must give the "
                "same model every time; seed any randomness in it"
            )


def _check_names(design: Design, scenarios: Sequence[Scenario]) -> None:
    """Refuse a misspelt statistic now, from runs of no length, rather than after a long one."""
    if not design.on:
        return
    records = []
    for scenario in scenarios:
        empty = dataclasses.replace(scenario, settings={"until": 0.0, "warmup": 0.0})
        try:
            records.append(measure(SoloTeam(), empty, Run(0, 0, False), "sequential", None))
        except Exception:
            # The model's own report may not cope with no data. The first real run decides.
            return
    chosen_figures(design, records)


def _note_idle_ranks(team: Team, design: Design, scenarios: int) -> None:
    runs = design.cap * scenarios * len(design.runs(0, 0))
    if runs < team.size and not design.shares_runs:
        _log.info(
            "only %d of the %d ranks have a run to make; with --kernel timewarp or conservative, "
            "all work on each run",
            runs,
            team.size,
        )
