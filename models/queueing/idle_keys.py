"""Finds the keys that are given, but can have no effect."""

from __future__ import annotations

import numpy as np

from . import disciplines
from .description import Description, Mask, servers_leaving
from .features.fork_join import JOIN
from .fork_plan import ForkPlan
from .keys import UNLIMITED


def idle_classes(network: Description) -> list[str]:
    """Return the warnings about the keys of the classes themselves."""
    has_jobs = np.asarray(network.reachable.reshape(-1, network.width).any(axis=0))
    empty = [name for name, used in zip(network.classes, has_jobs, strict=False) if not used]
    warnings = []
    if empty and has_jobs.any():
        more = f" or {len(empty) - 1:,} more" * (len(empty) > 1)
        warnings.append(
            f"no job ever has the class {empty[0]!r}{more}; give it arrivals or a population"
        )
    if network.has_ranks and not network.is_ranked.any():
        warnings.append(
            'priority has no effect unless a station has discipline = "priority" or "preemptive"'
        )
    return warnings


def idle_keys(network: Description, forks: ForkPlan) -> dict[str, Mask]:
    """Mark the stations for each finding. One value for all stations may suit only some."""
    has, numbers, routes, width = network.has, network.numbers, network.routes, network.width
    discipline, size = numbers("discipline"), len(network.names)
    fewest = network.columns["schedule"].map(lambda shifts: min(n for _, n in shifts), UNLIMITED)
    can_wait = np.minimum(fewest, network.servers) < UNLIMITED
    can_wait |= has("setup") | has("service_batch")
    loses_servers = network.columns["schedule"].map(servers_leaving) > 0
    # A station that blocks turns away only the jobs that come by no route.
    is_open = has("arrivals") | (np.bincount(network.overflows[1], minlength=size) > 0)
    choices = network.any_class(np.bincount(routes.sources, minlength=size * width) > 1)
    is_entered = np.bincount(routes.targets // width, minlength=size) > 0
    is_paired = np.bincount(forks.tasks[1:, JOIN], minlength=size) > 0
    moves_on = (np.bincount(routes.sources // width, minlength=size) > 0) | has("overflow")
    has_room = numbers("waiting_room") < UNLIMITED
    is_ordered = (discipline != disciplines.FCFS) & (discipline != disciplines.SHARING)
    # The key, where it is set, where it can act, and why it cannot elsewhere.
    rules = [
        (
            "batch",
            has("batch"),
            network.any_class(network.columns["batch"].given & network.columns["arrivals"].given),
            "without arrivals from outside; to serve several jobs at once, use service_batch",
        ),
        ("when_full", numbers("when_full") > 0, network.is_limited, "without a limited room"),
        ("when_full", network.blocks, is_entered, "where no route leads"),
        ("waiting_room", has_room, network.is_limited, "with unlimited servers"),
        ("patience", has("patience"), can_wait, "with unlimited servers"),
        ("discipline", is_ordered, can_wait, "with unlimited servers"),
        (
            "discipline",
            network.is_ranked,
            np.full(size, network.has_ranks),
            "without classes of different priorities",
        ),
        ("routing", numbers("routing") > 0, choices, "without several routes"),
        ("transit", network.columns["transit"].means > 0, moves_on, "without a route"),
        (
            "overflow",
            has("overflow"),
            network.sheds_load,
            "without a limited room, patience or balking",
        ),
        ("at_shift_end", numbers("at_shift_end") > 0, has("schedule"), "without a schedule"),
        (
            "at_shift_end",
            (numbers("at_shift_end") > 0) & has("schedule"),
            loses_servers,
            "where no shift has fewer servers than the one before",
        ),
        (
            "overflow",
            has("overflow") & network.blocks,
            is_open | has("patience"),
            "on jobs that are blocked",
        ),
        ("balking", has("balking"), network.marks("balking", any), "where every chance is 0"),
        (
            "preempted",
            numbers("preempted") > 0,
            discipline == disciplines.PREEMPTIVE,
            'without discipline = "preemptive"',
        ),
        ("join", has("join"), is_paired, "where no fork sends all its tasks"),
    ]
    return {
        f"{key} has no effect {reason}": is_set & ~acts
        for key, is_set, acts, reason in rules
        if not (is_set.all() and acts.any())
    }
