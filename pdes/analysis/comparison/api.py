"""`pdes.compare`."""

from __future__ import annotations

import contextlib
import functools
import logging
import shlex
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pdes.analysis import sweep as sweeps
from pdes.analysis.comparison.configuration import configurations
from pdes.analysis.comparison.launcher import Launcher, launcher_words
from pdes.analysis.comparison.result import OUTPUTS, Comparison
from pdes.analysis.comparison.rounds import time_all
from pdes.analysis.comparison.serialization import pack
from pdes.analysis.comparison.summary import Scenario, progress_of, summarise
from pdes.analysis.report.folder import add_page, sparing_results
from pdes.analysis.report.sketch import sketch
from pdes.errors import Error, InputError, unknown
from pdes.launch.environment import launched
from pdes.loading.parameters import as_plain
from pdes.loading.source import Source, build_from
from pdes.modeling.values import checked_count
from pdes.rank.options import DEFAULT_SEED, PathLike, checked_options, duration
from pdes.rank.plan import Plan
from pdes.results.files import require_writable
from pdes.runtime.driver import compile_all

_log = logging.getLogger("pdes")

DEFAULT_RANKS = 2
DEFAULT_REPEAT = 5
TUNING = ("partition", "state_interval", "window", "batch", "memory", "max_depth", "max_events")


def compare(
    model: Source,
    /,
    *,
    ranks: int | Iterable[int] = DEFAULT_RANKS,
    parameters: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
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
    """Time the sequential, the conservative and both Time Warp kernels on one model.

    `model` is a `Model`, a function that builds one, or a name or file as `pdes run` takes it.
    Call this from a single process, such as a notebook: it starts the ranks itself.

        ranks: the numbers of ranks on which to run the parallel kernels.
        parameters: values for the function that builds the model.
        sweep: a list of values for some parameters. Each combination is a scenario.
        repeat: how often to run each configuration. It takes 3 to tell a winner from noise.
        seed, until, warmup: as in `run`.
        timeout: the wall time after which a run is given up, in seconds or as "10m".
        launcher: the command that starts ranks, such as "srun -n {ranks}".
        out: a folder for JSON, CSV and an HTML page; `force` replaces earlier ones.
        partition, state_interval, window, batch, memory, max_depth, max_events: as in `run`.

    Raises `RunError` if a run fails, or if two runs give different digests or statistics.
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
    scenarios = _scenarios(model, parameters or {}, sweep or {}, rank_counts, settings)
    for name in OUTPUTS if out is not None else ():
        require_writable(Path(out or "", name), force)

    timings = []
    for scenario in scenarios:
        announce = functools.partial(_announce, scenario.label, repeat)
        with _naming(scenario.label):
            timings.append(
                time_all(starter, scenario.packed, configurations(rank_counts), repeat, announce)
            )
    design = {
        "ranks": rank_counts,
        "repeat": repeat,
        "seed": int(seed),
        "timeout": starter.timeout,
        "launcher": starter.words and shlex.join(starter.words),
        "tuning": {name: _plain(value) for name, value in tuning.items()},
    }
    summary = summarise(design, scenarios, timings, starter)
    for warning in summary["warnings"]:
        _log.warning("%s", warning)
    comparison = Comparison(summary)
    if out is not None:
        comparison._save(Path(out))
        with sparing_results(Path(out)):
            first = build_from(model, {**(parameters or {}), **scenarios[0].given})
            # What ran out of time may never end, and here nothing would stop it.
            late = {configuration.kernel for configuration in timings[0].timed_out}
            kernels = [kernel for kernel in ("conservative", "timewarp") if kernel not in late]
            pictures = sketch(first, rank_counts[-1], kernels, settings)
            add_page(Path(out), summary, pictures | {"progress": progress_of(timings)})
    return comparison


def _rank_counts(given: int | Iterable[int]) -> list[int]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not listed:
        raise InputError("ranks must have at least one number")
    return sorted({checked_count(count, "a number of ranks", 1, 2**31 - 1) for count in listed})


def _scenarios(
    source: Source,
    fixed: Mapping[str, Any],
    sweep: Mapping[str, Iterable[Any]],
    rank_counts: list[int],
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
            compile_all(Plan.of(model, options, rank_counts[0]))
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


def _announce(label: str, repeat: int, number: int) -> None:
    _log.info("%sround %d of %d", label and f"{label}: ", number + 1, repeat)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | list | tuple | range):
        return "given"
    return as_plain(value.item() if isinstance(value, np.generic) else value)
