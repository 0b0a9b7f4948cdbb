"""Warnings about a network that runs, but probably not as its author meant."""

from __future__ import annotations

import numpy as np

from . import disciplines
from .description import Description, Ids, Mask, reached, servers_leaving
from .features.interruptions import DROP, FINISH, RESTART
from .fork_plan import ForkPlan
from .idle_keys import idle_classes, idle_keys
from .keys import ROUND_ROBIN
from .kinds import compared_routes
from .routes import ROUNDING
from .traffic import Rates, Traffic, offered_load, solve_traffic

MOST_NAMED = 5
FULL_LOAD = 1 - 1e-9


def warnings_about(network: Description, traffic: Traffic, forks: ForkPlan) -> list[str]:
    flooded, routes = network.any_class(traffic.flooded), network.routes
    preempts = network.numbers("discipline") == disciplines.PREEMPTIVE
    drops = preempts & (network.numbers("preempted") == DROP)
    has_no_room = network.is_limited & (network.numbers("waiting_room") == 0) & ~network.varies
    loses = (network.sheds_load & ~network.has("overflow") & ~network.blocks) | drops
    loses |= network.has("patience") & ~network.has("overflow")
    differs = np.abs(np.diff(routes.probabilities, prepend=0)) > ROUNDING
    differs &= (np.diff(routes.sources, prepend=-1) == 0) & compared_routes(network)
    findings = {
        "jobs arrive but have no route out": flooded & ~network.sheds_load,
        "with no waiting room an urgent job is turned away and never preempts; give it room, or "
        'set preempted = "drop"': preempts & has_no_room & ~drops & network.has_ranks,
        "a task can be lost here, and the others of its job then wait at the join for ever": (
            forks.inside & loses
        ),
        "shortest-queue routing heeds only the sum of the probabilities, not their differences": (
            network.sources_of(differs)
        ),
        "a restarted job never ends, since its service is longer than any shift": (
            _never_finishes(network)
        ),
    }
    warnings = _overloads(network, traffic, forks) + unused_parts(network, forks)
    for finding, stations in findings.items():
        warnings += _about(finding, network, np.flatnonzero(stations))
    if not traffic.is_converged:
        warnings.append("the traffic equations did not converge, so an overload may go unnoticed")
    return warnings


def unused_parts(network: Description, forks: ForkPlan) -> list[str]:
    """Warn of the stations, classes and keys that change nothing, in a run or in theory."""
    findings = {"unreachable, so no job will come": ~network.any_class(network.reachable)}
    warnings = []
    for finding, stations in (findings | idle_keys(network, forks)).items():
        warnings += _about(finding, network, np.flatnonzero(stations))
    return warnings + idle_classes(network)


def _about(
    finding: str, network: Description, stations: Ids, notes: list[str] | None = None
) -> list[str]:
    named = [repr(network.names.texts[station]) for station in stations[:MOST_NAMED]]
    named = (
        [f"{name} ({note})" for name, note in zip(named, notes, strict=True)] if notes else named
    )
    more = f" and {len(stations) - MOST_NAMED:,} more" * (len(stations) > MOST_NAMED)
    return [f"{finding}: station{'s' * (len(named) > 1)} {', '.join(named)}{more}"] * bool(named)


def _overloads(network: Description, traffic: Traffic, forks: ForkPlan) -> list[str]:
    if (traffic.outside[~network.has_endless_arrivals] > 0).any():
        traffic = solve_traffic(network, forks.shares, network.has_endless_arrivals)
    loads = _balanced(network, offered_load(network, traffic))
    # However long the queue, the jobs that the last chance of balking leaves still join it.
    joining = network.columns["balking"].map(lambda chances: 1 - chances[-1], 1.0)
    loads = np.where(joining > 0, loads, 0.0) * joining
    loads = _with_overtime(network, loads)
    queues_grow = (~network.is_limited | network.blocks) & ~network.has("patience")
    queues_grow &= ~network.marks("balking", lambda chances: 1 in chances)
    queues_grow &= (network.numbers("preempted") != DROP) & (loads >= FULL_LOAD)
    if (queues_grow & (loads * FULL_LOAD <= 1)).any():
        queues_grow &= (loads * FULL_LOAD > 1) | _is_irregular(network)
    stations = np.flatnonzero(queues_grow)
    stations = stations[np.argsort(-loads[stations], kind="stable")]
    notes = [f"load {load:.3g}" for load in loads[stations[:MOST_NAMED]]]
    finding = "overloaded, so queues will grow unless jobs are lost upstream"
    return _about(finding, network, stations, notes)


def _balanced(network: Description, loads: Rates) -> Rates:
    """Shortest-queue routing shares out the work by what each station can do, not evenly."""
    chosen, routes = compared_routes(network), network.routes
    rows, targets = routes.sources[chosen], routes.targets[chosen] // network.width
    reserves = np.bincount(rows, 1 / np.clip(loads[targets], 1e-100, 1e100))
    loads[targets] = np.bincount(rows)[rows] / reserves[rows]
    return loads


def _with_overtime(network: Description, loads: Rates) -> Rates:
    """By Lorden's bound, a server that leaves finishes on average at most E[S^2] / E[S] of work."""
    columns = network.columns
    chosen = network.has("schedule") & (network.numbers("at_shift_end") == FINISH)
    chosen &= network.mean_servers > 0
    if chosen.any():
        leaving = columns["schedule"].map(lambda s: servers_leaving(s) / sum(time for time, _ in s))
        # An infinite or unknown variance leaves no bound, and so no warning.
        with np.errstate(all="ignore"):
            means = columns["service"].means
            spread = columns["service"].map(lambda time: time.variance, 0.0) / means
            work = np.where(means > 0, means + spread, 0.0).max(axis=1)
            extra = leaving * work / columns["speed"].map(min, 1.0) / network.mean_servers
            loads[chosen] /= 1 + np.where(leaving > 0, extra, 0.0)[chosen]
    return loads


def _is_irregular(network: Description) -> Mask:
    """Tell where chance makes a queue grow even at a load of exactly 1."""

    def is_random(*keys: str) -> Mask:
        masks = [network.marks(key, lambda time: time.variance != 0) for key in keys]
        return np.asarray(np.any([network.any_class(mask) for mask in masks], axis=0))

    routes, width = network.routes, network.width
    is_dealt = (network.numbers("routing") >= ROUND_ROBIN)[routes.sources // width]
    by_chance = np.where(is_dealt, routes.leaving[routes.sources] > 0, routes.probabilities < 1)
    starts = is_random("arrivals", "batch")
    starts[routes.targets[by_chance] // width] = True
    is_fed = reached(starts, routes.sources // width, routes.targets // width)
    return is_fed | is_random("service", "time_to_failure", "time_to_repair")


def _never_finishes(network: Description) -> Mask:
    def longest_opening(shifts: tuple[tuple[float, int], ...]) -> float:
        if all(servers for _, servers in shifts):
            return np.inf
        openings = [0.0]
        for duration, servers in shifts * (1 if shifts[-1][0] == np.inf else 2):
            openings.append(openings[-1] + duration if servers else 0.0)
        return max(openings)

    columns = network.columns
    shortest = columns["service"].map(lambda time: time.lower_bound, 0.0).max(axis=1)
    is_long = shortest / columns["speed"].map(max, 1.0) > columns["schedule"].map(
        longest_opening, np.inf
    )
    return np.asarray(is_long & (network.numbers("at_shift_end") == RESTART))
