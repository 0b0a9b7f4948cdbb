"""The library's entry point."""

from __future__ import annotations

import inspect
from typing import Any

from numpy.typing import ArrayLike

from pdes.checkpoint.resumption import open_origin, resumed_settings
from pdes.errors import InputError, unknown
from pdes.launch.world import joined
from pdes.modeling.model import Model
from pdes.rank import options
from pdes.rank.options import PathLike
from pdes.results.result import Result
from pdes.runtime.driver import run_model
from pdes.transport.failures import together


def run(
    model: Model,
    /,
    *,
    kernel: str | None = None,
    protocol: str | None = None,
    transport: str = "auto",
    rebalance: bool = False,
    seed: int = options.DEFAULT_SEED,
    replication: int = 0,
    antithetic: bool = False,
    until: float | None = None,
    warmup: float | None = None,
    comm: Any = None,
    partition: PathLike | ArrayLike | None = None,
    cancellation: str = options.DEFAULT_CANCELLATION,
    state_interval: int | None = None,
    window: float | None = None,
    batch: int | None = None,
    memory: int | str = options.DEFAULT_MEMORY,
    max_depth: int = options.DEFAULT_MAX_DEPTH,
    max_events: int = options.DEFAULT_MAX_EVENTS,
    out: PathLike | None = None,
    format: str = "csv",
    tables: bool | None = None,
    log: PathLike | None = None,
    trace: PathLike | None = None,
    profile: PathLike | None = None,
    force: bool = False,
    sample: float | None = None,
    watch: options.Watch = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | str | None = None,
    wall_limit: float | str | None = None,
    interpret: bool = False,
) -> Result:
    """Simulate a model. Under an MPI launcher, every rank must call this with the same model.

    These decide the answer:
        seed, replication: pick the random streams; each replication has independent ones.
        antithetic: draw 1 - u wherever the plain run draws u.
        until, warmup: override the model's.

    These change only how it is found:
        kernel: "sequential", "conservative", "timewarp" or "auto". The default is the first on one
            rank, and the last on more, unless an option of another kernel is given.
        protocol: "null-messages", "windows" or "adaptive" (the default), for "conservative".
        transport: "auto" shares memory within a host, and "mpi" uses only MPI's messages.
        rebalance: move LPs between ranks when that pays, as "auto" does if it gets no `partition`.
        comm: an mpi4py communicator. The default is all the ranks that the launcher started.
        partition: "block", "round-robin", "metis", a file with a rank on each line, a rank for each
            LP, or `by_id`. The default is blocks of ids, or "metis" where that is likely to pay.
        cancellation: "aggressive" or "lazy", for Time Warp.
        state_interval: Time Warp saves an LP's state at least once in this many events.
            The default is 1, or 16 if the model has a `PythonLP`.
        interpret: run all handlers as ordinary Python, for `print`, `breakpoint` and coverage.
        window: how far Time Warp may run beyond GVT. By default it tunes this itself.
        batch: the most events between two looks at the network. By default this is tuned too.
        memory: the size of history, in bytes or as "64M", at which a Time Warp rank waits for GVT.

    These end a run that would never end:
        max_depth: the longest chain of events at one time.
        max_events: the most events that one rank may hold.

    These name files, which are not replaced unless `force` is true:
        out: a folder for summary.json, a CSV for each class, and the rows of `LP.write`.
        format: "csv", or "parquet" to have each rank write its own share of the tables and rows.
        log: a file for the lines of `LP.log`, in place of standard error.
        trace: a CSV file for every committed event.
        profile: a CSV file with each LP's rank, its events, and how many were undone.

    These keep more than the final result:
        tables: gather `Result.tables` on the root, which then needs memory for a row for each LP.
            By default they are gathered, unless `format` is "parquet".
        sample: record the statistics at each multiple of this simulated time.
        watch: LPs whose own statistics are sampled too: names, ids, or patterns such as "weld*".
        checkpoint: a folder in which to save the run, for `resume`. It is saved at the end, at
            intervals, and before stopping for SIGUSR1, SIGTERM or Ctrl-C.
        checkpoint_every: the wall time between checkpoints, in seconds or as "10m" (the default).
        wall_limit: save and stop after this much wall time; see `Result.is_complete`.

    Raises `InputError` if the model or an option is wrong, and `RunError` if a handler fails.
    """
    settings = {name: value for name, value in locals().items() if name not in ("model", "comm")}
    with joined(comm) as team:
        return run_model(team, model, settings)


def resume(
    directory: PathLike, model: Model, /, *, comm: Any = None, trust: bool = False, **settings: Any
) -> Result:
    """Go on from a checkpoint of `model`, which must be built just as it was then.

    The result is that of an uninterrupted run. It takes the options of `run`, except `seed`,
    `replication`, `antithetic`, `warmup`, `sample` and `watch`, which come from the checkpoint.
    So does `until`, unless it is given. It goes on saving in `directory`, unless `checkpoint` is
    another folder, or None. A model with a `PythonLP` needs `trust=True`, since its state is
    unpickled.
    """
    for name in settings.keys() - (known := inspect.signature(run).parameters).keys():
        raise InputError(unknown("option", name, known))
    with joined(comm) as team:
        origin = open_origin(team, directory, trust)
        with together(team):
            settings = resumed_settings(origin, settings)
        return run_model(team, model, settings, origin=origin)
