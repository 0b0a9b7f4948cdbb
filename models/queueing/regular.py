"""A network of like M/M/1 stations whose routes are computed, so that no rank holds all of it.

It has the LPs, and gives the answer, of the same network built by `Network`.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import pdes

from .figures import MOST_SHOWN, Table, _bottlenecks
from .keys import UNLIMITED
from .station import PlainStation

Ids = NDArray[np.int64]


@dataclass(frozen=True)
class Shape:
    """The first `routed` stations each have a row of `targets`, and the first `fed` arrivals."""

    stations: int
    targets: Callable[[Ids], Ids]
    probability: float
    routed: int
    fed: int


def regular_model(
    shape: Shape,
    arrivals: pdes.Distribution,
    service: pdes.Distribution,
    transit: float,
    until: float,
) -> pdes.Model:
    width = shape.targets(np.zeros(1, np.int64)).shape[1]
    thresholds = np.cumsum(np.full(width, shape.probability))
    gaps = np.array([arrivals, pdes.dist.constant(value=0.0)], object)

    def routes(ids: Ids) -> NDArray[np.float64]:
        targets = shape.targets(np.minimum(ids, shape.routed - 1))
        return np.stack(np.broadcast_arrays(thresholds, targets), axis=-1)

    is_all_fed = shape.fed == shape.stations
    model = pdes.Model(until=until)
    model.add(
        PlainStation,
        shape.stations,
        name=pdes.by_id(lambda ids: list(map(str, ids.tolist()))),
        arrivals=arrivals
        if is_all_fed
        else pdes.by_id(lambda ids: list(gaps[1 * (ids >= shape.fed)])),
        has_arrivals=pdes.by_id(lambda ids: ids < shape.fed),
        service=service,
        transit=transit,
        servers=1,
        capacity=UNLIMITED,
        next_number=pdes.by_id(lambda ids: ids),
        entrances=shape.stations,
        routes=pdes.by_id(routes),
        end_route=pdes.by_id(lambda ids: width * (ids < shape.routed)),
    )
    model.link(range(shape.routed), pdes.by_id(shape.targets), lookahead=transit)
    model.report(functools.partial(_report, shape.stations), rows=_busiest)
    return model


def _busiest(tables: dict[str, Table]) -> dict[str, Ids]:
    """Add a network's columns to a piece of the table, and choose its busiest stations."""
    table = tables["Station"]
    busy = table["busy.mean"]
    waiting = table["present.mean"] - busy
    table["blocked.mean"], table["balked.count"] = (
        np.zeros(len(busy)),
        np.zeros(len(busy), np.int64),
    )
    table["utilisation.mean"] = busy
    table["queue_length.mean"] = np.where(waiting < 1e-9 * busy, 0.0, waiting)
    order = np.lexsort([-np.nan_to_num(table["queue_length.mean"]), -np.nan_to_num(busy)])
    return {"Station": order[:MOST_SHOWN]}


def _report(stations: int, report: pdes.Report) -> None:
    span = report.end - report.start if report.end > report.start else math.nan
    stay, present = report.stats["Station.time_in_network"], report.stats["Station.present"]["mean"]
    report.stats |= {
        "Network.present": {"mean": math.nan if present is None else present * stations},
        "Network.completed": {"count": stay["count"], "rate": stay["count"] / span},
        "Network.lost": {"count": 0, "rate": 0 / span},
        "Network.time_in_network": stay,
    }
    if report.tables:
        report.highlights["Busiest stations"] = _bottlenecks(report.tables["Station"])
