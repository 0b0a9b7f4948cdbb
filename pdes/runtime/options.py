"""The options of a run, checked and with their defaults filled in."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass
from typing import Any

from pdes.errors import InputError, unknown
from pdes.modeling.model import Model
from pdes.modeling.values import checked_count, checked_time

KERNELS = ("sequential", "conservative", "timewarp")
CANCELLATIONS = ("aggressive", "lazy")
DEFAULT_SEED = 1
DEFAULT_MEMORY = "256M"
DEFAULT_MAX_DEPTH = 1_000_000
DEFAULT_MAX_EVENTS = 50_000_000

PathLike = str | os.PathLike[str]

_LARGEST = 2**63 - 1
_UNITS = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30, "T": 2**40}


@dataclass(frozen=True)
class Options:
    """See `pdes.run` for the meanings."""

    kernel: str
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
    log: PathLike | None
    trace: PathLike | None
    force: bool


def checked_options(
    model: Model,
    ranks: int,
    *,
    kernel: str | None = None,
    seed: int = DEFAULT_SEED,
    replication: int = 0,
    antithetic: bool = False,
    until: float | None = None,
    warmup: float | None = None,
    partition: Any = None,
    cancellation: str = "aggressive",
    state_interval: int = 1,
    window: float | None = None,
    batch: int | None = None,
    memory: int | str = DEFAULT_MEMORY,
    max_depth: int = DEFAULT_MAX_DEPTH,
    max_events: int = DEFAULT_MAX_EVENTS,
    out: PathLike | None = None,
    log: PathLike | None = None,
    trace: PathLike | None = None,
    force: bool = False,
) -> Options:
    if not isinstance(model, Model):
        raise InputError(f"expected a pdes.Model, not {type(model).__name__}")
    if len(model) == 0:
        raise InputError("the model has no LPs; add some with model.add")
    until = model._until if until is None else checked_time(until, "until")
    warmup = model._warmup if warmup is None else checked_time(warmup, "warmup")
    if warmup >= until and warmup > 0:
        raise InputError(f"warmup ({warmup:g}) must be less than until ({until:g})")
    return Options(
        kernel=checked_kernel(kernel, ranks),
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
        log=log,
        trace=trace,
        force=bool(force),
    )


def checked_kernel(kernel: str | None, ranks: int) -> str:
    if kernel is None:
        return "sequential" if ranks == 1 else "timewarp"
    if kernel == "sequential" and ranks > 1:
        raise InputError(
            f"the sequential kernel runs on one rank, not {ranks}; choose conservative or timewarp"
        )
    return _one_of("kernel", kernel, KERNELS)


def _one_of(what: str, given: str, choices: tuple[str, ...]) -> str:
    if given not in choices:
        raise InputError(unknown(what, str(given), choices))
    return given


def _size(given: int | str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([KMGT]?)(?:I?B)?", str(given).strip().upper())
    if match is None or not math.isfinite(size := float(match[1]) * _UNITS[match[2]]):
        raise InputError(f"memory must be a size such as 500K, 64M or 2G, not {given!r}")
    return min(int(size), _LARGEST)
