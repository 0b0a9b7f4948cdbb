"""The combinations of keys that are refused."""

from __future__ import annotations

import numpy as np

from .description import Description, circles
from .disciplines import PREEMPTIVE, SHARING
from .keys import MOST_JOBS, ROUND_ROBIN
from .routes import ROUNDING

MOST_FAILING_SERVERS = 100_000


def check_combinations(network: Description) -> None:
    has, refuse = network.has, network.names.refuse
    sharing, breaks = network.numbers("discipline") == SHARING, has("time_to_failure")
    holds = network.sources_of(network.blocking_routes)
    travels = network.columns["transit"].means > 0
    batches, preempts = has("service_batch"), network.numbers("discipline") == PREEMPTIVE
    pairs = [
        (has("servers") & has("schedule"), "servers", "servers and a schedule"),
        (has("schedule") & breaks, "schedule", "a schedule and breakdowns"),
        (sharing & network.varies, "discipline", "sharing and a schedule or breakdowns"),
        (sharing & has("patience"), "patience", "sharing and patience"),
        (sharing & holds, "routes", "sharing and a route to a station that blocks"),
        (travels & holds, "transit", "transit and a route to a station that blocks"),
        (sharing & has("setup"), "setup", "sharing and setup"),
        (sharing & batches, "service_batch", "sharing and service_batch"),
        (preempts & batches, "service_batch", "preemption and service_batch"),
        (batches & holds, "service_batch", "service_batch and a route to a station that blocks"),
        (has("fork") & holds, "fork", "a fork and a branch that blocks"),
        (has("fork") & (network.numbers("routing") > 0), "routing", "a fork and a routing"),
        (network.blocks & has("join"), "join", 'a join and when_full = "block"'),
        (network.blocks & has("balking"), "balking", 'balking and when_full = "block"'),
        (
            breaks & (network.servers > MOST_FAILING_SERVERS),
            "servers",
            f"breakdowns and more than {MOST_FAILING_SERVERS:,} servers",
        ),
    ]
    for wrong, key, features in pairs:
        refuse(wrong, key, f"{features} are not supported together; leave one out")
    refuse(breaks != has("time_to_repair"), "name", "give both time_to_failure and time_to_repair")
    population = network.numbers("population").sum(axis=1)
    refuse(population > network.capacity, "population", "population exceeds servers + waiting_room")
    too_many = f"a network can start with at most {MOST_JOBS:,} jobs"
    refuse(np.cumsum(population) > MOST_JOBS, "population", too_many)
    _check_services(network)
    _check_rotations(network)
    _check_overflows(network)


def _check_services(network: Description) -> None:
    """A class needs a service time only at the stations to which it can come."""
    served = network.columns["service"].given
    network.names.refuse(~network.any_class(served), "name", "service is missing")
    if served.all():
        return
    lacking = network.reachable.reshape(served.shape) & ~served
    if lacking.any():
        name = network.classes[lacking.argmax() % network.width]
        network.names.refuse(lacking, "name", f"service is missing for the class {name!r}")


def _check_rotations(network: Description) -> None:
    routes, rotates = network.routes, network.numbers("routing") == ROUND_ROBIN
    if rotates.any():
        differs = np.abs(np.diff(routes.probabilities, prepend=0)) > ROUNDING
        uneven = network.sources_of(differs & (np.diff(routes.sources, prepend=-1) == 0))
        cause = "round-robin routing needs the same probability on each route"
        network.names.refuse(rotates & uneven, "routes", cause)


def _check_overflows(network: Description) -> None:
    sources, targets = network.overflows
    is_hasty = network.any_class(network.marks("patience", lambda t: t.mean == 0))
    at_once = network.is_limited | network.has("balking") | is_hasty
    kept = (at_once & (network.columns["transit"].means == 0))[sources]
    cause = (
        "a job could overflow in a circle for ever, in no time; give a station of the circle a "
        'transit, or for retrials overflow to a station with servers = "inf" that routes back'
    )
    network.names.refuse(circles(sources[kept], targets[kept], len(at_once)), "overflow", cause)
