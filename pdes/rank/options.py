"""The options of a run, checked and with their defaults filled in."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pdes.errors import InputError, unknown
from pdes.modeling.model import Model
from pdes.modeling.python_lp import PythonLP
from pdes.modeling.simpy_lp import SimPyLP
from pdes.modeling.values import checked_count, checked_time


class _Default(str):
    """A default, which can be told from the same value given on purpose."""


KERNELS = ("sequential", "conservative", "timewarp", "auto")
PROTOCOLS = ("null-messages", "windows", "adaptive")
TRANSPORTS = ("auto", "mpi")
CANCELLATIONS = ("aggressive", "lazy")
FORMATS = ("csv", "parquet")
DEFAULT_SEED = 1
DEFAULT_CANCELLATION: str = _Default("aggressive")
DEFAULT_MEMORY: str = _Default("256M")
DEFAULT_CHECKPOINT_EVERY = "10m"
PYTHON_STATE_INTERVAL = 16
# Planning a move takes tables of all the LPs on rank 0, so a larger model moves only on request.
MOST_LPS_MOVED = 500_000
MOST_SAMPLES = 100_000
DEFAULT_MAX_DEPTH = 1_000_000
DEFAULT_MAX_EVENTS = 50_000_000

PathLike = str | os.PathLike[str]
Watch = str | int | Iterable[str | int] | None

_LARGEST = 2**63 - 1
_UNITS = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30, "T": 2**40}


@dataclass(frozen=True)
class Options:
    """See `pdes.run` for the meanings."""

    kernel: str
    protocol: str
    transport: str
    rebalance: bool
    profile: PathLike | None
    seed: int
    replication: int
    antithetic: bool
    until: float
    warmup: float
    partition: Any
    cancellation: str
    state_interval: int
    window: float | None
    batch: int | None
    memory: int
    max_depth: int
    max_events: int
    out: PathLike | None
    format: str
    tables: bool
    log: PathLike | None
    trace: PathLike | None
    force: bool
    sample: float | None
    watch: tuple[str, ...]
    checkpoint: PathLike | None
    checkpoint_every: float
    wall_limit: float | None
    interpret: bool
    # Whether ranks record their progress over wall time, as they always do with `sample`.
    timeline: bool


def checked_options(
    model: Model,
    ranks: int,
    *,
    kernel: str | None = None,
    protocol: str | None = None,
    transport: str = "auto",
    rebalance: bool = False,
    profile: PathLike | None = None,
    seed: int = DEFAULT_SEED,
    replication: int = 0,
    antithetic: bool = False,
    until: float | None = None,
    warmup: float | None = None,
    partition: Any = None,
    cancellation: str = DEFAULT_CANCELLATION,
    state_interval: int | None = None,
    window: float | None = None,
    batch: int | None = None,
    memory: int | str = DEFAULT_MEMORY,
    max_depth: int = DEFAULT_MAX_DEPTH,
    max_events: int = DEFAULT_MAX_EVENTS,
    out: PathLike | None = None,
    format: str = "csv",
    tables: bool | None = None,
    log: PathLike | None = None,
    trace: PathLike | None = None,
    force: bool = False,
    sample: float | None = None,
    watch: Watch = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | str | None = None,
    wall_limit: float | str | None = None,
    interpret: bool = False,
    timeline: bool = False,
) -> Options:
    if not isinstance(model, Model):
        raise InputError(f"expected a pdes.Model, not {type(model).__name__}")
    if len(model) == 0:
        raise InputError("the model has no LPs; add some with model.add")
    until = model._until if until is None else checked_time(until, "until")
    warmup = model._warmup if warmup is None else checked_time(warmup, "warmup")
    if warmup >= until and warmup > 0:
        raise InputError(f"warmup ({warmup:g}) must be less than until ({until:g})")
    if checkpoint is None and not (checkpoint_every is None and wall_limit is None):
        raise InputError(
            "a wall limit or a checkpoint interval needs a folder: add --checkpoint DIR"
        )
    if checkpoint is not None:
        _require_savable(model)
    if format == "parquet" and out is None:
        raise InputError("Parquet files need a folder: add --out DIR")
    every = DEFAULT_CHECKPOINT_EVERY if checkpoint_every is None else checkpoint_every
    if kernel is None and ranks > 1:
        is_default = [isinstance(value, _Default) for value in (cancellation, memory)]
        if protocol is not None:
            kernel = "conservative"
        elif not (all(is_default) and state_interval is None and window is None):
            kernel = "timewarp"
    if protocol is not None and kernel not in (None, "conservative"):
        raise InputError(f"a protocol is a choice within the conservative kernel, not {kernel}")
    kernel = checked_kernel(kernel, ranks)
    if state_interval is None:
        state_interval = PYTHON_STATE_INTERVAL if has_python_lps(model) else 1
    return Options(
        kernel=kernel,
        protocol=_one_of("protocol", "adaptive" if protocol is None else protocol, PROTOCOLS),
        transport=_one_of("transport", transport, TRANSPORTS),
        rebalance=bool(rebalance)
        or (kernel == "auto" and partition is None and len(model) <= MOST_LPS_MOVED),
        profile=profile,
        seed=checked_count(seed, "seed", 0, _LARGEST),
        replication=checked_count(replication, "replication", 0, _LARGEST),
        antithetic=bool(antithetic),
        until=until,
        warmup=warmup,
        partition=partition,
        cancellation=_one_of("cancellation", cancellation, CANCELLATIONS),
        state_interval=checked_count(state_interval, "state interval", 1, 2**31 - 1),
        window=None if window is None else checked_time(window, "window"),
        batch=None if batch is None else checked_count(batch, "batch", 1, 2**31 - 1),
        memory=_size(memory),
        max_depth=checked_count(max_depth, "max depth", 1, 2**31 - 2),
        max_events=checked_count(max_events, "max events", 1, _LARGEST),
        out=out,
        format=_one_of("format", format, FORMATS),
        tables=format == "csv" if tables is None else bool(tables),
        log=log,
        trace=trace,
        force=bool(force),
        sample=None if sample is None else _sample_interval(sample, until),
        watch=_watched(watch, sample),
        checkpoint=checkpoint,
        checkpoint_every=duration(every, "the checkpoint interval"),
        wall_limit=None if wall_limit is None else duration(wall_limit, "the wall limit"),
        interpret=bool(interpret),
        timeline=timeline or sample is not None,
    )


def has_python_lps(model: Model) -> bool:
    return any(issubclass(schema.cls, PythonLP) for schema in model._schemas.values())


def _require_savable(model: Model) -> None:
    for name, schema in model._schemas.items():
        if issubclass(schema.cls, SimPyLP):
            raise InputError(
                f"this model cannot have a checkpoint: {name} is a pdes.SimPyLP, and Python cannot "
                "save SimPy's running generators. Processes marked @pdes.process can be saved"
            )


def checked_kernel(kernel: str | None, ranks: int) -> str:
    if kernel is None:
        return "sequential" if ranks == 1 else "auto"
    if kernel == "sequential" and ranks > 1:
        raise InputError(
            f"the sequential kernel runs on one rank, not {ranks}; choose another kernel"
        )
    return _one_of("kernel", kernel, KERNELS)


def _one_of(what: str, given: str, choices: tuple[str, ...]) -> str:
    if given not in choices:
        raise InputError(unknown(what, str(given), choices))
    return choices[choices.index(given)]


def _size(given: int | str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([KMGT]?)(?:I?B)?", str(given).strip().upper())
    if match is None or not math.isfinite(size := float(match[1]) * _UNITS[match[2]]):
        raise InputError(f"memory must be a size such as 500K, 64M or 2G, not {given!r}")
    return min(int(size), _LARGEST)


def duration(given: float | str, what: str) -> float:
    """Return the seconds in a number, in a text such as 90s or 1h30m, or in a time of Slurm's."""
    text = repr(float(given)) if isinstance(given, int | float) else str(given).strip().lower()
    number = r"(\d+(?:\.\d+)?(?:e-?\d\d?)?)"
    match = (
        re.fullmatch(r"(\d+)-(\d+)(?::(\d\d?)(?::(\d\d?))?)?", text)
        or re.fullmatch(r"()(?:(\d+):)?(\d+):(\d\d?)", text)
        or re.fullmatch(f"(?:{number}d)?(?:{number}h)?(?:{number}m)?(?:{number}s?)?", text)
    )
    parts = match.groups() if match else ()
    seconds = sum(
        float(part or 0) * unit for part, unit in zip(parts, (86400, 3600, 60, 1), strict=False)
    )
    if not 0 < seconds < math.inf:
        raise InputError(
            f"{what} must be a time such as 30s, 10m, 1h30m, 01:30:00 or 1-12:00:00, not {given!r}"
        )
    return seconds


def _watched(given: Watch, sample: float | None) -> tuple[str, ...]:
    if given is None:
        return ()
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    patterns = tuple(map(str, given if is_many else [given]))  # type: ignore[arg-type]
    if patterns and sample is None:
        raise InputError("watching LPs needs the time between samples: add --sample DT")
    return patterns


def _sample_interval(given: float, until: float) -> float:
    interval = checked_time(given, "sample")
    if not 0 < interval < math.inf:
        raise InputError(f"sample must be above 0 and finite, not {given!r}")
    if MOST_SAMPLES * interval < until < math.inf:
        raise InputError(f"sample={interval:g} would give more than {MOST_SAMPLES} samples")
    return interval
