"""Percentiles and records of visits, which a class of LPs pays for only if they are wanted."""

import functools
import math
import types

import pdes

from .station import JOB_MASK, REJECTED, Job, Station


class Visit(pdes.Record):
    station: int
    job: int
    job_class: int
    outcome: int
    joined: float
    started: float
    left: float


class Percentiles(pdes.LP):
    wait: pdes.Histogram
    sojourn: pdes.Histogram
    time_in_network: pdes.Histogram


class Recording(pdes.LP):
    def record(self, job: Job, outcome: int, joined: float, started: float) -> None:
        started = math.nan if outcome == REJECTED else started
        number = job.number & JOB_MASK
        self.write(Visit(self.id, number, job.job_class, outcome, joined, started, self.now))


@functools.cache
def with_mixins(base: type[pdes.LP], *mixins: type[pdes.LP]) -> type[pdes.LP]:
    """Return a subclass that has the name of `base`, as checkpoints and results know it."""
    if not mixins:
        return base
    return types.new_class(
        base.__name__,
        (*mixins, base),
        {"report_as": Station if issubclass(base, Station) else base},
        lambda namespace: namespace.update(__module__=__name__),
    )
