"""Gives the page of a small network its stations and the flows between them."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

import pdes

from .description import Description
from .figures import OVERFLOWING, plain
from .keys import SHORTEST_QUEUE

MOST_DRAWN = 40


def add_flows(network: Description, report: pdes.Report) -> None:
    """A route's flow is its station's measured rate of service times the route's probability."""
    table, names, routes = report.tables["Station"], network.names.texts, network.routes
    order = [table["name"].tolist().index(name) for name in names]
    prefixes = [f"by_class.{name}." for name in network.classes] or [""]
    served = np.column_stack([table[f"{prefix}served.rate"][order] for prefix in prefixes]).ravel()
    # Probabilities do not tell how the shortest queue shares the jobs out.
    is_dynamic = np.repeat(network.numbers("routing") == SHORTEST_QUEUE, network.width)
    rates = np.where(is_dynamic, np.nan, served)[routes.sources] * routes.probabilities
    flows: defaultdict[tuple[int, int], float] = defaultdict(float)
    for source, target, rate in zip(routes.sources, routes.targets, rates, strict=True):
        flows[int(source) // network.width, int(target) // network.width] += rate
    turned_away = sum(np.nan_to_num(table.get(f"{way}.rate", 0.0)) for way in OVERFLOWING)
    for source, target in zip(*network.overflows, strict=True):
        flows[int(source), int(target)] += np.asarray(turned_away)[order[source]]
    leaving = (served * routes.leaving).reshape(len(names), -1).sum(axis=1)
    report.network = {
        "stations": [
            {
                "name": name,
                "utilisation": plain(table["utilisation.mean"][row]),
                "has_arrivals": bool(has_arrivals),
                "leaving": plain(left),
            }
            for name, row, has_arrivals, left in zip(
                names, order, network.has("arrivals"), leaving, strict=True
            )
        ],
        "flows": [{"from": a, "to": b, "rate": plain(rate)} for (a, b), rate in flows.items()],
    }
