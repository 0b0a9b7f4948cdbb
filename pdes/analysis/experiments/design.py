"""What an experiment is to do: its options, checked, and the runs that they call for."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pdes.errors import InputError
from pdes.modeling.values import checked_count
from pdes.rank.options import DEFAULT_SEED, checked_kernel

DEFAULT_REPLICATIONS = 10
DEFAULT_CAP = 1000
DEFAULT_CONFIDENCE = 0.95
MOST_REPLICATIONS = 10_000_000


class Run(NamedTuple):
    """One simulation. Runs start in this tuple's order, and the least failure is reported."""

    replication: int
    scenario: int
    antithetic: bool


@dataclass(frozen=True)
class Design:
    """See `pdes.experiment` for the meanings. A long run is one replication, with `batches`."""

    replications: int
    cap: int
    precision: float | None
    on: tuple[str, ...]
    confidence: float
    antithetic: bool
    batches: int | None
    sample: float | None
    seed: int
    until: float | None
    warmup: float | None
    kernel: str

    @property
    def shares_runs(self) -> bool:
        """Whether all ranks work on each run, rather than each on runs of its own."""
        return self.kernel != "sequential"

    def runs(self, replication: int, scenario: int) -> list[Run]:
        sides = (False, True) if self.antithetic else (False,)
        return [Run(replication, scenario, side) for side in sides]


def checked_design(
    *,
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
) -> Design:
    is_list = isinstance(on, Iterable) and not isinstance(on, str)
    named = tuple(dict.fromkeys(map(str, on if is_list else [on])))
    if batches is not None:
        batches = checked_count(batches, "batches", 2, 10_000)
        others = {"replications": replications, "precision": precision}
        for name, value in (others | {"antithetic": antithetic or None}).items():
            if value is not None:
                raise InputError(f"--batches cuts up one long run, so it cannot go with --{name}")
    elif sample is not None:
        raise InputError("--sample sets the slices of one long run, so it needs --batches")
    if precision is None and max_replications is not None:
        raise InputError("--max-replications is the cap for --precision; use --replications")
    if precision is not None and not named:
        raise InputError("--precision needs --on, to name the statistic that must reach it")
    if replications is not None:
        replications = checked_count(replications, "replications", 2, MOST_REPLICATIONS)
    if max_replications is None:
        cap = max(DEFAULT_CAP, replications or 0)
    else:
        cap = checked_count(
            max_replications, "max replications", replications or 2, MOST_REPLICATIONS
        )
    first = 1 if batches else replications or min(DEFAULT_REPLICATIONS, cap)
    return Design(
        replications=first,
        cap=first if precision is None else cap,
        precision=None if precision is None else _fraction(precision, "precision", "0.02 for 2%"),
        on=named,
        confidence=_fraction(confidence, "confidence", "0.95 for 95%"),
        antithetic=bool(antithetic),
        batches=batches,
        sample=sample,
        seed=checked_count(seed, "seed", 0, 2**63 - 1),
        until=until,
        warmup=warmup,
        kernel=checked_kernel(kernel, 1),
    )


def _fraction(value: float, what: str, example: str) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise InputError(f"{what} must lie between 0 and 1, as in {example}, not {value!r}")
    return float(value)
