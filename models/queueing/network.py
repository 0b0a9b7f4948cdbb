"""The builder of queueing networks."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

import pdes

from .advice import unused_parts, warnings_about
from .building import ModelBuilder
from .checks import check_combinations
from .columns import Names, read_class_column, read_column
from .description import Description
from .doubts import doubts_about
from .figures import Figures
from .flows import MOST_DRAWN, add_flows
from .fork_plan import plan_forks
from .keys import CLASS_KEYS, KEYS, is_number, unknown
from .routes import merge_routes, route_list, with_branches
from .solver import Solution, solve
from .traffic import solve_traffic

MOST_ROWS = 20_000_000
MOST_CLASSES = 1000
# Beyond this the histograms outgrow the processor's cache, and slow the run.
MOST_ROWS_WITH_PERCENTILES = 1000


class Network:
    """A queueing network. `stations` is their number or their names.

    Each key of a station in a network file is a keyword here: `service`, `servers`, `arrivals` and
    so on. It takes one value for all stations, a sequence with one for each (None for the
    default), or a mapping from names to values.

    `routes` is a dense or sparse matrix of probabilities, a NetworkX graph, or a mapping
    `{from: {to: probability}}`. `classes` maps each class's name to its priority, and `by_class`
    maps it to its own keywords. `percentiles` are on by default for up to 1,000 stations times
    classes. `visits` writes a row for each visit, if the run has an output folder.
    """

    def __init__(
        self,
        stations: int | Iterable[str],
        /,
        *,
        until: float | None = None,
        warmup: float = 0.0,
        routes: Any = None,
        classes: Mapping[str, float] | None = None,
        by_class: Mapping[str, Mapping[str, Any]] | None = None,
        percentiles: bool | None = None,
        visits: bool = False,
        **keys: Any,
    ) -> None:
        pdes.Model(until=until, warmup=warmup)  # checks the two times at once
        classes = classes or {}
        own = _checked_classes(classes, by_class or {})
        names = _checked_names(stations, max(1, len(classes)))
        for key in keys.keys() - KEYS.keys():
            raise pdes.InputError(unknown("keyword", key, [*KEYS, "routes"]))
        columns = {
            key: read_class_column(key, keys.get(key), own, names)
            if key in CLASS_KEYS
            else read_column(key, keys.get(key), names)
            for key in KEYS
        }
        given = [routes, *(its.get("routes") for its in own.values() or [{}])]
        common, *lists = (route_list(each, names, list(classes)) for each in given)
        priorities = np.array(list(classes.values()) or [0], float)
        merged = with_branches(merge_routes(common, lists, names), columns["fork"], names)
        self._description = Description(names, list(classes), priorities, columns, merged)
        check_combinations(self._description)
        self._forks = plan_forks(self._description)
        is_small = len(merged.leaving) <= MOST_ROWS_WITH_PERCENTILES
        self._percentiles = is_small if percentiles is None else bool(percentiles)
        self._until, self._warmup, self._visits = until, warmup, bool(visits)

    @classmethod
    def from_graph(cls, graph: Any, /, **keywords: Any) -> Network:
        """Make a station of each node of a NetworkX graph, and a route of each edge.

        A node's attributes that are keys of a station override the keywords. An edge without a
        `probability` gets an equal share of what its node's other edges leave.
        """
        names = Names([str(node) for node in graph])
        for key in KEYS:
            own = [attributes.get(key) for _, attributes in graph.nodes(data=True)]
            if any(value is not None for value in own):
                keywords[key] = [keywords.get(key) if value is None else value for value in own]
        return cls(names.texts, routes=graph, **keywords)

    def model(self) -> pdes.Model:
        """Return the model, for `pdes.run`."""
        network, model = self._description, pdes.Model(until=self._until, warmup=self._warmup)
        traffic = solve_traffic(network, self._forks.shares)
        is_closed = (traffic.circuits >= 0) & network.reachable
        is_endless = bool(network.has_endless_arrivals.any() or is_closed.any())
        idles = self._until is None and not is_endless and bool(network.varies.any())
        assembly = ModelBuilder(network, model, self._forks, idles=idles)
        assembly.add_lps(self._percentiles, self._visits)
        assembly.add_links(traffic)
        model.report(Figures(network, assembly.station_ids, idles=idles))
        if len(network.names) <= MOST_DRAWN:
            model.report(functools.partial(add_flows, network), at_samples=False)
        for warning in [*doubts_about(network), *warnings_about(network, traffic, self._forks)]:
            model.warn(warning)
        if self._until is None and is_endless:
            model.warn("the network sets no until; unless the run does, it may never end")
        return model

    def solve(self) -> Solution:
        """Return the exact steady state if theory gives one, and else the reason why not."""
        network = self._description
        for warning in [*doubts_about(network), *unused_parts(network, self._forks)]:
            logging.getLogger("pdes").warning(warning)
        return solve(network)


def _checked_classes(
    classes: Mapping[str, float], by_class: Mapping[str, Mapping[str, Any]]
) -> dict[str, Mapping[str, Any]]:
    if not isinstance(classes, Mapping) or len(classes) > MOST_CLASSES:
        raise pdes.InputError(f"classes must map at most {MOST_CLASSES:,} names to priorities")
    for name, priority in classes.items():
        if not (isinstance(name, str) and name and is_number(priority) and math.isfinite(priority)):
            raise pdes.InputError(f"class {name!r} needs a text as name and a number as priority")
    for name, keys in by_class.items():
        if name not in classes:
            raise pdes.InputError("by_class: " + unknown("class", name, classes))
        if not isinstance(keys, Mapping):
            raise pdes.InputError(f"by_class.{name} must map keys to values, not be {keys!r}")
        for key in keys.keys() - {*CLASS_KEYS, "routes"}:
            raise pdes.InputError(
                f"by_class.{name}: {unknown('key', key, [*CLASS_KEYS, 'routes'])}"
            )
    return {name: by_class.get(name, {}) for name in classes}


def _checked_names(stations: Any, classes: int) -> Names:
    if isinstance(stations, int | np.integer):
        require_size(int(stations), classes)
        return Names(list(map(str, range(stations))))
    if isinstance(stations, Names):
        names = stations
    elif isinstance(stations, Iterable) and not isinstance(stations, str):
        names = Names(list(stations))
    else:
        raise pdes.InputError(f"stations must be a number or a list of names, not {stations!r}")
    require_size(len(names), classes)
    names.require_unique()
    return names


def require_size(stations: int, classes: int = 1) -> None:
    if not 0 < stations * classes <= MOST_ROWS:
        times = f" times {classes} classes" * (classes > 1)
        raise pdes.InputError(
            f"a network can have from 1 to {MOST_ROWS:,} stations, not {stations:,}{times}"
        )
