"""Gathers what is drawn of a small model: its graph, and a short stretch under each kernel.

A real run goes by too fast to be watched, so the stretch is run again: by the real kernels, within
this process, on a simulated network.
"""

from __future__ import annotations

import contextlib
import io
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.analysis.report.recorder import Recorder, simulated_ranks
from pdes.modeling.model import Model
from pdes.placement.partition import assign_ranks
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.transport.solo import SoloTransport

MOST_GRAPH_LPS = 40
MOST_DIAGRAM_LPS = 16
# The stretch has so many events, and follows the first few hundred, which are seldom typical.
SHOWN_EVENTS, SKIPPED_EVENTS = 70, 300
MOST_STEPS = 20_000
MOST_MARKS = 400
_KEPT_SETTINGS = ("seed", "replication", "antithetic", "until", "warmup", "cancellation")


def sketch(
    model: Model, ranks: int, kernels: Iterable[str], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the `graph` and the `diagrams`, each only if the model is small enough for it."""
    if len(model) > MOST_GRAPH_LPS:
        return {}
    owners = assign_ranks(model, ranks, settings.get("partition")).whole()
    found: dict[str, Any] = {"graph": graph_of(model, owners), "diagrams": []}
    if len(model) > MOST_DIAGRAM_LPS or not (kernels := list(kernels)):
        return found
    kept = {name: settings[name] for name in _KEPT_SETTINGS if name in settings}
    # What handlers print has been seen once already.
    with contextlib.redirect_stdout(io.StringIO()):
        start, end = _stretch(model, kept)
        for kernel in kernels if start < end else ():
            found["diagrams"].append(_diagram(model, owners, kept | {"kernel": kernel}, start, end))
    return found


def graph_of(model: Model, owners: NDArray[np.int32]) -> dict[str, Any]:
    pairs = {
        (source, target)
        for given in model._links
        for links in given.pieces()
        for source, target in zip(links.sources.tolist(), links.targets.tolist(), strict=True)
        if source != target
    }
    names = [
        name or f"{group._schema.name} {lp}"
        for group in model._groups
        for lp, name in zip(group._span, group._names_at(np.arange(len(group))), strict=True)
    ]
    is_open = model._open_lookahead < math.inf
    return {"names": names, "ranks": owners.tolist(), "links": sorted(pairs), "is_open": is_open}


def _stretch(model: Model, settings: dict[str, Any]) -> tuple[float, float]:
    plan = Plan.of(model, checked_options(model, 1, **settings), 1)
    times: list[float] = []
    with contextlib.closing(Rank(plan, SoloTransport())) as rank:
        rank.start()
        while len(times) < SKIPPED_EVENTS + SHOWN_EVENTS:
            limit = min((plan.options.until, 0), rank.uncommitted.horizon)
            if rank.engine.status[:2] >= limit:
                break
            times.append(rank.engine.status.next_time)
            rank.engine.run_forward(limit, 1)
            rank.uncommitted.record()
    shown = times[-SHOWN_EVENTS:] or [0.0]
    return shown[0], shown[-1]


def _diagram(
    model: Model, owners: NDArray[np.int32], settings: dict[str, Any], start: float, end: float
) -> dict[str, Any]:
    # Ranks without LPs would only slow the others down.
    numbers, dense = np.unique(owners, return_inverse=True)
    size = len(numbers)
    # Small batches and a narrow window keep the marks few enough to be read.
    settings |= {"partition": dense, "batch": 2, "window": (end - start) / 4}
    # Handlers can read their statistics, so the warm-up stays, even if it lies beyond this end.
    options = replace(checked_options(model, size, **settings), until=math.nextafter(end, math.inf))
    recorder = Recorder()
    with simulated_ranks(Plan.of(model, options, size)) as (network, ranks):
        recorder.watch(network, ranks)
        schedule = network.schedule(lambda number: ranks[number].kernel.is_done)
        for _, chosen in zip(range(MOST_STEPS), schedule, strict=False):
            ranks[chosen].step()
    nulls = [
        {**null, "source": int(numbers[null["source"]]), "target": int(numbers[null["target"]])}
        for null in recorder.nulls
        if start <= null["promise"] < math.inf
    ]
    return {
        "kernel": settings["kernel"],
        "start": start,
        "end": end,
        "events": [event for event in recorder.events if event["time"] >= start][:MOST_MARKS],
        "rollbacks": [back for back in recorder.rollbacks if back["to"] >= start][:MOST_MARKS],
        "nulls": nulls[:MOST_MARKS],
    }
