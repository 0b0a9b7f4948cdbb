"""A network's routes, from a mapping, a matrix, a graph or a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pdes

from .columns import Column, Names
from .keys import as_probability, unknown

# A sum of probabilities this close to 1 is taken for 1, as that of thirds typed as 0.333333 is.
ROUNDING = 1e-5
SAME_CLASS = -1
MOST_ROUTES = 200_000_000


@dataclass(frozen=True)
class RouteList:
    """Routes between stations, as they were given for one class or for all."""

    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    new_classes: NDArray[np.int32]
    probabilities: NDArray[np.float64]
    # The stations that it speaks for, even if only to say that all jobs leave.
    covers: NDArray[np.bool_]


@dataclass(frozen=True)
class Routes:
    """Routes between rows, sorted by source. The row of a class at a station is station * classes
    + class."""

    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    probabilities: NDArray[np.float64]
    # The probability that a job leaves the network, for each row.
    leaving: NDArray[np.float64]


def route_list(given: Any, names: Names, classes: Sequence[str]) -> RouteList:
    if isinstance(given, RouteList):
        return given
    if hasattr(given, "adjacency"):
        given = _edges_of(given)
    if given is not None and not isinstance(given, Mapping):
        return _from_matrix(names.in_order(given), len(names))
    covers = np.zeros(len(names), bool)
    covers[[names.number(source, "routes: ") for source in given or ()]] = True
    rows = np.array(list(_entries(given or {}, names, classes))).reshape(-1, 4)
    sources, targets, new_classes = rows[:, :3].T.astype(np.int32)
    return RouteList(sources, targets, new_classes, rows[:, 3], covers)


def _edges_of(graph: Any) -> dict[Any, dict[Any, Any]]:
    """An edge without a probability gets an equal share of what the others leave."""
    if graph.is_multigraph():
        raise pdes.InputError("routes cannot be a multigraph; merge its parallel edges")
    routes = {}
    for node, edges in graph.adjacency():
        stated = {to: edge["probability"] for to, edge in edges.items() if "probability" in edge}
        rest = max(0.0, 1 - sum(map(as_probability, stated.values())))
        routes[node] = {to: stated.get(to, rest / max(1, len(edges) - len(stated))) for to in edges}
    return routes


def _entries(
    routes: Mapping[Any, Any], names: Names, classes: Sequence[str]
) -> Iterator[tuple[int, int, int, float]]:
    for name, targets in routes.items():
        source = names.numbers[str(name)]
        try:
            if not isinstance(targets, Mapping):
                raise ValueError(f"must be like {{ station = probability }}, not {targets!r}")
            for target, shares in targets.items():
                for new, share in (
                    shares.items() if isinstance(shares, Mapping) else [(None, shares)]
                ):
                    if new is not None and new not in classes:
                        raise ValueError(f"to {target!r}: {unknown('class', new, classes)}")
                    if not 0 <= as_probability(share) <= 1 + ROUNDING:
                        raise ValueError(f"to {target!r}: {share!r} is no probability from 0 to 1")
                    new_class = SAME_CLASS if new is None else classes.index(new)
                    yield source, names.number(target, ""), new_class, as_probability(share)
        except ValueError as error:
            raise pdes.InputError(f"{names.place(source, 'routes')}routes: {error}") from None


def _from_matrix(given: Any, stations: int) -> RouteList:
    from scipy import sparse

    try:
        matrix = sparse.coo_array(given if sparse.issparse(given) else np.asarray(given, float))
    except (TypeError, ValueError):
        raise pdes.InputError(
            "routes must be a mapping, a matrix of numbers or a NetworkX graph"
        ) from None
    if matrix.shape != (stations, stations):
        raise pdes.InputError(f"routes has the shape {matrix.shape}, for {stations} stations")
    return RouteList(
        matrix.row.astype(np.int32),
        matrix.col.astype(np.int32),
        np.full(matrix.nnz, SAME_CLASS, np.int32),
        matrix.data.astype(float),
        np.ones(stations, bool),
    )


def merge_routes(common: RouteList, own: Sequence[RouteList], names: Names) -> Routes:
    """Give each class its own routes from a station if it has any, and else the common ones."""
    classes = len(own)
    if len(common.sources) * classes + sum(len(routes.sources) for routes in own) > MOST_ROUTES:
        raise pdes.InputError(
            f"a network can have at most {MOST_ROUTES:,} routes, over all classes"
        )
    parts = []
    for number, routes in enumerate(own):
        for chosen, kept in ((common, ~routes.covers[common.sources]), (routes, True)):
            kept = kept & (chosen.probabilities != 0)
            new = np.where(chosen.new_classes == SAME_CLASS, number, chosen.new_classes)
            rows = chosen.sources * classes + number, chosen.targets * classes + new
            parts.append([column[kept] for column in (*rows, chosen.probabilities)])
    sources, targets, probabilities = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(sources, kind="stable")
    sources, targets, probabilities = sources[order], targets[order], probabilities[order]
    wrong = np.bincount(sources[~(probabilities > 0)] // classes, minlength=len(names)) > 0
    names.refuse(wrong, "routes", "routes: a probability is negative or not a number")
    totals = np.bincount(sources, probabilities, minlength=len(names) * classes)
    if (excess := totals.reshape(-1, classes) > 1 + ROUNDING).any():
        total = totals[excess.argmax()]
        names.refuse(excess, "routes", f"its routes sum to {total:.8g}, which is above 1")
    is_whole = totals >= 1 - ROUNDING
    probabilities /= np.where(is_whole, totals, 1.0)[sources]
    return Routes(sources, targets, probabilities, np.where(is_whole, 0.0, 1 - totals))


def with_branches(routes: Routes, forks: Column, names: Names) -> Routes:
    """Give each fork, for each class, a route of probability 1 to each of its branches."""
    is_fork, classes = forks.given, len(routes.leaving) // len(names)
    if not is_fork.any():
        return routes
    has_routes = np.bincount(routes.sources // classes, minlength=len(names)) > 0
    cause = "a fork sends a task to each of its branches, so it can have no routes"
    names.refuse(is_fork & has_routes, "fork", cause)
    pairs = [
        (station, names.number(branch, f"{names.place(station, 'fork')}fork: "))
        for station in np.flatnonzero(is_fork).tolist()
        for branch in forks.values[forks.index[station]]
    ]
    rows = (np.array(pairs).T[:, :, None] * classes + np.arange(classes)).reshape(2, -1)
    sources, targets = np.hstack([[routes.sources, routes.targets], rows]).astype(np.int32)
    order = np.argsort(sources, kind="stable")
    probabilities = np.append(routes.probabilities, np.ones(rows.shape[1]))[order]
    leaving = np.where(np.repeat(is_fork, classes), 0.0, routes.leaving)
    return Routes(sources[order], targets[order], probabilities, leaving)
