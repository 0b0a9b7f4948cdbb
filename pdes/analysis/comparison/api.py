"""`pdes.compare`."""

from __future__ import annotations

import contextlib
import logging
import shlex
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pdes.analysis import sweep as sweeps
from pdes.analysis.comparison.configuration import Configuration, configurations
from pdes.analysis.comparison.launcher import Launcher, launcher_words
from pdes.analysis.comparison.result import OUTPUTS, Comparison, Interrupted
from pdes.analysis.comparison.rounds import Timings, time_round
from pdes.analysis.comparison.serialization import pack
from pdes.analysis.comparison.summary import Scenario, progress_of, summarise
from pdes.analysis.comparison.worker import compile_kernels
from pdes.analysis.report.folder import add_page, sparing_results
from pdes.analysis.report.sketch import sketch
from pdes.errors import Error, InputError, unknown
from pdes.launch.environment import launched
from pdes.loading.parameters import as_plain
from pdes.loading.source import Source, build_from
from pdes.modeling.values import checked_count
from pdes.rank.options import DEFAULT_SEED, PROTOCOLS, PathLike, checked_options, duration
from pdes.rank.plan import Plan
from pdes.results.files import require_writable

_log = logging.getLogger("pdes")

DEFAULT_RANKS = 2
DEFAULT_REPEAT = 5
TUNING = (
    *("partition", "rebalance", "transport", "state_interval", "window", "batch", "memory"),
    *("max_depth", "max_events"),
)
SAVING_SECONDS = 10.0


def compare(
    model: Source,
    /,
    *,
    ranks: int | Iterable[int] = DEFAULT_RANKS,
    parameters: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    protocols: str | Iterable[str] = (),
    ceiling: bool = True,
    repeat: int = DEFAULT_REPEAT,
    seed: int = DEFAULT_SEED,
    until: float | None = None,
    warmup: float | None = None,
    timeout: float | str | None = None,
    launcher: str | None = None,
    out: PathLike | None = None,
    force: bool = False,
    **tuning: Any,
) -> Comparison:
    """Time the sequential, the conservative, both Time Warp kernels and `auto` on one model.

    `model` is a `Model`, a function that builds one, or a name or file as `pdes run` takes it.
    Call this from a single process, such as a notebook: it starts the ranks itself.

        ranks: the numbers of ranks on which to run the parallel kernels.
        parameters: values for the function that builds the model.
        sweep: a list of values for some parameters. Each combination is a scenario.
        protocols: conservative protocols to time in place of the default one, or "all".
        ceiling: whether to time as many sequential runs at once as there are ranks. That shows
            the speed-up that the machine allows.
        repeat: how often to run each configuration. It takes 3 to tell a winner from noise.
        seed, until, warmup: as in `run`.
        timeout: the wall time after which a run is given up, in seconds or as "10m".
        launcher: the command that starts ranks, such as "srun -n {ranks}".
        out: a folder for JSON, CSV and an HTML page; `force` replaces earlier ones.
        partition, rebalance, transport, state_interval, window, batch, memory, max_depth,
            max_events: as in `run`.

    Raises `RunError` if a run fails, or if two runs give different digests or statistics. After
    Ctrl-C the finished runs are in `out`, and in the `comparison` of the `KeyboardInterrupt`.
    """
    if launched().may_have_peers:
        raise InputError("compare starts its own ranks: run it once, and name a launcher if needed")
    for name in tuning:
        if name not in TUNING:
            raise InputError(unknown("option of compare", name, TUNING))
    rank_counts, repeat = _rank_counts(ranks), checked_count(repeat, "repeat", 1, 10**6)
    settings = {"seed": seed, "until": until, "warmup": warmup, **tuning}
    starter = Launcher(
        None if launcher is None else launcher_words(launcher),
        None if timeout is None else duration(timeout, "the timeout"),
        settings,
    )
    starter.command(rank_counts[-1])  # refuses a machine without MPI
    compared = configurations(rank_counts, protocols := _protocols(protocols))
    scenarios = _scenarios(model, parameters or {}, sweep or {}, compared, settings)
    folder = None if out is None else Path(out)
    for name in OUTPUTS if folder else ():
        require_writable(Path(out or "", name), force)
    design = {
        "ranks": rank_counts,
        "protocols": protocols,
        "repeat": repeat,
        "seed": int(seed),
        "timeout": starter.timeout,
        "launcher": starter.words and shlex.join(starter.words),
        "tuning": {name: _plain(value) for name, value in tuning.items()},
    }
    timings = [Timings.of(compared, ceiling) for _ in scenarios]

    def so_far(is_complete: bool) -> Comparison:
        begun = [timed for timed in timings if timed.has_begun]
        comparison = Comparison(summarise(design, scenarios, begun, starter, is_complete))
        if folder:
            comparison._save(folder)
        return comparison

    is_complete = _time_all(starter, scenarios, timings, repeat, so_far if folder else None)
    if not timings[0].has_begun:
        raise KeyboardInterrupt
    comparison = so_far(is_complete)
    for warning in comparison.warnings:
        _log.warning("%s", warning)
    if folder:
        with sparing_results(folder):
            details: dict[str, Any] = {"progress": progress_of(timings)}
            # What ran out of time or was interrupted may never end, and here nothing would stop it.
            late = {configuration.kernel for configuration in timings[0].timed_out}
            kernels = [k for k in ("conservative", "timewarp") if is_complete and k not in late]
            first = build_from(model, {**(parameters or {}), **scenarios[0].given})
            details |= sketch(first, rank_counts[-1], kernels, settings)
            add_page(folder, comparison._summary, details)
    if not is_complete:
        raise Interrupted(comparison)
    return comparison


def _time_all(
    launcher: Launcher,
    scenarios: list[Scenario],
    timings: list[Timings],
    repeat: int,
    save: Callable[[bool], Any] | None,
) -> bool:
    """Fill the timings, and tell whether all was done without an interruption."""
    saved_at = time.monotonic()
    try:
        for scenario, timed in zip(scenarios, timings, strict=True):
            for number in range(repeat):
                # A failure or a kill then loses little more than one round.
                if save and timings[0].has_begun and time.monotonic() > saved_at + SAVING_SECONDS:
                    save(False)
                    saved_at = time.monotonic()
                prefix = scenario.label and f"{scenario.label}: "
                _log.info("%sround %d of %d", prefix, number + 1, repeat)
                with _naming(scenario.label):
                    time_round(launcher, scenario.packed, timed, number)
    except KeyboardInterrupt:
        return False
    return True


def _protocols(given: str | Iterable[str]) -> list[str]:
    names = [name.strip() for name in given.split(",")] if isinstance(given, str) else list(given)
    for name in names:
        if name not in (*PROTOCOLS, "all"):
            raise InputError(unknown("protocol", str(name), (*PROTOCOLS, "all")))
    return [protocol for protocol in PROTOCOLS if protocol in names or "all" in names]


def _rank_counts(given: int | Iterable[int]) -> list[int]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not listed:
        raise InputError("ranks must have at least one number")
    return sorted({checked_count(count, "a number of ranks", 1, 2**31 - 1) for count in listed})


def _scenarios(
    source: Source,
    fixed: Mapping[str, Any],
    sweep: Mapping[str, Iterable[Any]],
    compared: list[Configuration],
    settings: dict[str, Any],
) -> list[Scenario]:
    """Build and compile every scenario, so that nothing is timed before all are known good."""
    found: dict[str, Scenario] = {}
    for given in sweeps.scenarios(sweep, fixed):
        with _naming(sweeps.label(given)):
            values = {**fixed, **given}
            model = build_from(source, values)
            options = checked_options(model, 1, **settings)
            # The fewest ranks are those that a given partition may not fit.
            Plan.of(model, options, compared[1].ranks)
            compile_kernels(model, settings, compared)
            scenario = Scenario.of(model, options, given, pack(source, values))
        if found.setdefault(scenario.label, scenario) is not scenario:
            raise InputError(f"the sweep has {scenario.label} twice")
    return list(found.values())


@contextlib.contextmanager
def _naming(label: str) -> Iterator[None]:
    try:
        yield
    except Error as error:
        if label:
            raise type(error)(f"with {label}: {error}") from None
        raise


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | list | tuple | range):
        return "given"
    return as_plain(value.item() if isinstance(value, np.generic) else value)
