"""Finds out whether coinciding events can matter in a network. If not, it saves their cost.

A time is *fixed* if it takes some value with a chance above 0. A continuous time ends at an instant
of its own, so two events can coincide only if fixed times alone lie between each and a common
cause, such as time 0. In doubt, the answer is yes.
"""

from __future__ import annotations

import numpy as np

from . import disciplines
from .description import Description, Ids, Mask, reached
from .keys import UNLIMITED


def ties_can_matter(network: Description) -> bool:
    fixed_service, discipline = _is_fixed(network, "service"), network.numbers("discipline")
    is_shuffled = np.isin(discipline, (disciplines.LCFS, disciplines.RANDOM))
    is_ranked = network.is_ranked & network.has_ranks
    has_choice = is_shuffled | is_ranked
    population, holds = network.numbers("population"), network.sources_of(network.blocking_routes)
    fixed_arrivals = network.marks("arrivals", lambda gap: not gap.is_continuous)
    is_timed = network.any_class(fixed_arrivals | (population > 0)) | network.has("batch")
    streams = fixed_arrivals.sum(axis=1) + _fixed_streams(network, fixed_service, is_timed)
    has_no_gap = fixed_arrivals & network.marks("arrivals", lambda gap: gap.lower_bound == 0)
    in_groups = network.any_class(has_no_gap) | network.has("batch") | (population.sum(axis=1) > 1)
    fixed_patience, fixed_life = (
        _is_fixed(network, "patience"),
        _is_fixed(network, "time_to_failure"),
    )
    has_clock = fixed_service | fixed_patience | fixed_life | network.has("schedule")
    # Servers that fail and are repaired in step never do both at once.
    out_of_step = network.marks("time_to_failure", lambda time: time.variance != 0)
    out_of_step |= network.marks("time_to_repair", lambda t: (t.variance != 0) | (t.mean == 0))
    matters = (
        streams > 1,
        is_shuffled & in_groups,
        is_ranked & ((has_no_gap | (population > 0)).sum(axis=1) > 1),
        (is_timed | (streams > 0)) & has_clock & (has_choice | network.sheds_load | network.varies),
        fixed_service & (network.has("schedule") | fixed_life),
        fixed_life & _is_fixed(network, "time_to_repair") & out_of_step,
        # Blocking hands a station's fixed intervals back to those before it.
        holds & has_clock & (fixed_service & network.blocks).any(),
        # A departure brings an arrival at once, which the free server must see.
        has_choice & (network.blocks | _returns_at_once(network)),
    )
    return any(mask.any() for mask in matters)


def _is_fixed(network: Description, key: str) -> Mask:
    return network.any_class(network.marks(key, lambda time: not time.is_continuous))


def _fixed_streams(network: Description, fixed_service: Mask, is_timed: Mask) -> Ids:
    """Count the stations that send to each at fixed intervals, twice if several jobs at once."""
    stations = len(network.names)
    if not fixed_service.any():
        return np.zeros(stations, np.int64)
    sends = fixed_service & network.marks("transit", lambda time: not time.is_continuous, True)
    ends = network.routes.sources // network.width, network.routes.targets // network.width
    sources, targets = divmod(np.unique(ends[0].astype(np.int64) * stations + ends[1]), stations)
    sources, targets = sources[sends[sources]], targets[sends[sources]]
    is_timed = is_timed | network.varies
    queues = (network.servers < UNLIMITED) & ~network.is_instant
    kept = reached(is_timed | queues, sources, targets)[sources]
    sources, targets = sources[kept], targets[kept]
    is_timed[targets] = True
    can_be_zero = network.marks("service", lambda time: time.lower_bound == 0)
    is_parallel = (network.servers > 1) | network.any_class(can_be_zero)
    is_parallel |= network.numbers("discipline") == disciplines.SHARING
    overtakes = network.marks("transit", lambda time: time.variance != 0)
    weights = 1 + ((is_parallel & is_timed) | overtakes)
    return np.bincount(targets, weights[sources], stations).astype(np.int64)


def _returns_at_once(network: Description) -> Mask:
    """Tell to which stations a job may come back in no time."""
    routes = network.routes
    is_quick = network.any_class(
        network.marks("service", lambda t: not t.is_continuous and np.any(t.lower_bound == 0))
    )
    sources, targets = routes.sources // network.width, routes.targets // network.width
    is_near = network.marks("transit", lambda time: time.lower_bound == 0, True)
    goes = network.sources_of((sources == targets) | is_quick[targets])
    return np.asarray(is_near & goes)
