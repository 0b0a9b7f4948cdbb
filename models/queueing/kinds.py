"""Chooses for each station the cheapest class that can do its job."""

from __future__ import annotations

import numpy as np

from . import disciplines
from .description import Description, Ids, Mask
from .keys import SHORTEST_QUEUE
from .station import PlainStation

KINDS = (
    PlainStation,
    disciplines.OrderedStation,
    disciplines.PreemptiveStation,
    disciplines.VaryingStation,
    disciplines.SharingStation,
)
PLAIN, ORDERED, PREEMPTIVE, VARYING, SHARING = range(len(KINDS))


def compared_routes(network: Description) -> Mask:
    """Tell which routes are chosen by the length of their queues."""
    is_chooser = network.numbers("routing") == SHORTEST_QUEUE
    return np.asarray(is_chooser[network.routes.sources // network.width])


def kinds_of(network: Description) -> Ids:
    discipline, has = network.numbers("discipline"), network.has
    is_plain = (discipline == disciplines.FCFS) & (not network.classes)
    for key in ("batch", "patience", "balking", "overflow", "setup", "fork", "join"):
        is_plain &= ~has(key)
    is_plain &= ~(network.blocks | network.sources_of(network.blocking_routes))
    is_plain &= network.numbers("routing") == 0
    is_plain[network.routes.targets[compared_routes(network)] // network.width] = False
    conditions = {
        SHARING: discipline == disciplines.SHARING,
        VARYING: network.varies,
        PREEMPTIVE: (discipline == disciplines.PREEMPTIVE) | has("speed") | has("service_batch"),
        PLAIN: is_plain,
    }
    return np.select(list(conditions.values()), list(conditions), ORDERED)
