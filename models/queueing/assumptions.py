"""What every formula of the solver takes for granted, and the reason if a network lacks it."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import disciplines
from .description import Description, Mask, circles
from .keys import ROUTINGS, UNLIMITED
from .traffic import Traffic

WITHOUT_FORMULA = (
    *("batch", "patience", "balking", "schedule", "time_to_failure"),
    *("fork", "overflow", "setup", "service_batch"),
)


class NoFormula(Exception):
    pass


def refuse(network: Description, stations: Any, cause: str) -> None:
    """`stations` is a mask, which may mark none, or the number of one station."""
    found = np.flatnonzero(stations) if np.ndim(stations) else [stations]
    if len(found):
        raise NoFormula(f"station {network.names.texts[found[0]]!r} {cause}")


def require_assumptions(network: Description, traffic: Traffic) -> None:
    for key in WITHOUT_FORMULA:
        refuse(network, network.has(key), f"has {key}")
    if not traffic.is_converged:
        raise NoFormula("the traffic equations did not converge")
    for number, routing in enumerate(ROUTINGS[1:], 1):
        refuse(network, network.numbers("routing") == number, f"has {routing} routing")
    discipline = network.numbers("discipline")
    classes = (traffic.flows > 0).reshape(-1, network.width).sum(axis=1)
    loses_work = (discipline == disciplines.PREEMPTIVE) & (network.numbers("preempted") > 0)
    loses_work &= (classes > 0) & network.has_ranks
    refuse(network, loses_work, "restarts or drops the jobs that are preempted")
    other = network.marks("arrivals", lambda gap: gap.family != "exponential")
    refuse(network, network.any_class(other), "has arrivals that are not Poisson")
    for key, plural in (("service", "services"), ("transit", "transit times")):
        is_linked = network.marks(key, lambda time: not time.is_independent)
        refuse(network, network.any_class(is_linked), f"has {plural} that are not independent")
        is_endless = ~np.isfinite(network.columns[key].means)
        refuse(network, network.any_class(is_endless), f"has {plural} of infinite mean")
    refuse(network, network.any_class(traffic.flooded), "gets jobs that have no route out")
    # A job that is back before its server chooses can keep that server, which favours its class.
    is_shuffled = np.isin(discipline, (disciplines.LCFS, disciplines.RANDOM)) & (classes > 1)
    is_shuffled &= (network.servers < UNLIMITED) & ~network.is_instant
    if is_shuffled.any():
        cause = "serves several classes out of order, and a job can come back to it in no time"
        refuse(network, is_shuffled & _on_quick_circle(network), cause)


def _on_quick_circle(network: Description) -> Mask:
    """Tell to which stations a job may come back in no time. In doubt, the answer is yes."""

    def can_be_zero(time: Any) -> Any:
        return (time.lower_bound == 0) & (not time.is_continuous)

    is_quick = network.any_class(network.marks("service", can_be_zero))
    routes = network.routes
    sources, targets = routes.sources // network.width, routes.targets // network.width
    kept = network.marks("transit", can_be_zero, True)[sources]
    kept &= (sources == targets) | is_quick[sources] | is_quick[targets]
    return circles(sources[kept], targets[kept], len(is_quick))
