"""Gathers what is drawn of a small model: its graph, and a short stretch under each kernel.

A real run goes by too fast to be watched, so the stretch is run again: by the real kernels, within
this process, on a simulated network.
"""

from __future__ import annotations

import contextlib
import io
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.engine.context import RETRACTION, TRACE
from pdes.engine.interface import KEY_FIELDS
from pdes.kernels.batches import Batch
from pdes.kernels.listening import listen
from pdes.modeling.model import Model
from pdes.placement.partition import assign_ranks
from pdes.rank.options import checked_options
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.transport.simulated import Network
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
    found: dict[str, Any] = {"graph": _graph(model, owners), "diagrams": []}
    if len(model) > MOST_DIAGRAM_LPS or not (kernels := list(kernels)):
        return found
    kept = {name: settings[name] for name in _KEPT_SETTINGS if name in settings}
    # What handlers print has been seen once already.
    with contextlib.redirect_stdout(io.StringIO()):
        start, end = _stretch(model, kept)
        for kernel in kernels if start < end else ():
            found["diagrams"].append(_diagram(model, owners, kept | {"kernel": kernel}, start, end))
    return found


def _graph(model: Model, owners: NDArray[np.int32]) -> dict[str, Any]:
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
    settings |= {"partition": dense, "batch": 2, "window": (end - start) / 4, "trace": os.devnull}
    # Handlers can read their statistics, so the warm-up stays, even if it lies beyond this end.
    options = replace(checked_options(model, size, **settings), until=math.nextafter(end, math.inf))
    plan = Plan.of(model, options, size)
    network, recorder = Network(size, seed=0, delay=2, stall_chance=0), Recorder()
    with contextlib.ExitStack() as cleanup:
        ranks = [
            cleanup.enter_context(contextlib.closing(Rank(plan, endpoint)))
            for endpoint in network.endpoints
        ]
        recorder.watch(network, ranks)
        for rank in ranks:
            rank.start()
        for rank in ranks:
            rank.begin()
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


class Recorder:
    """Listens to traced engines, which note each execution and retract it on a rollback."""

    def __init__(self) -> None:
        self.events: list[dict[str, Any]] = []
        self.rollbacks: list[dict[str, Any]] = []
        self.nulls: list[dict[str, Any]] = []
        # Each execution's event and key, by its rank and serial number.
        self._executions: dict[tuple[int, int], tuple[dict[str, Any], Any]] = {}

    def watch(self, network: Network, ranks: list[Rank]) -> None:
        def on_batch(source: int, target: int, batch: Batch) -> None:
            if batch.event_bytes == 0:
                times = {"time": ranks[source].engine.now(), "promise": batch.promise.time}
                self.nulls.append({"source": source, "target": target} | times)

        listen(network, on_batch)
        for rank in ranks:
            self._read_notes_of(rank)

    def _read_notes_of(self, rank: Rank) -> None:
        take_notes = rank.engine.take_notes

        def take_and_read() -> tuple[NDArray[Any], NDArray[np.int64]]:
            notes, values = take_notes()
            self._read(rank.transport.rank, notes)
            return notes, values

        vars(rank.engine)["take_notes"] = take_and_read

    def _read(self, rank: int, notes: NDArray[Any]) -> None:
        """A rollback retracts one LP's executions, latest first. Its straggler, if any, follows."""
        rollback: dict[str, Any] | None = None
        earliest_undone: Any = None
        for note in notes:
            serial = rank, int(note["execution"])
            if note["subject"] == TRACE:
                event = {name: note[name].item() for name in ("lp", "time", "sender", "send_time")}
                key = tuple(note[name].item() for name in KEY_FIELDS)
                self.events.append(event := event | {"is_undone": False})
                self._executions[serial] = event, key
                if rollback and rollback["lp"] == event["lp"] and key < earliest_undone:
                    rollback |= {"to": event["time"], "by_straggler": True}
                rollback = None
            elif note["subject"] == RETRACTION and serial in self._executions:
                event, earliest_undone = self._executions.pop(serial)
                event["is_undone"] = True
                if not (rollback and rollback["lp"] == event["lp"]):
                    rollback = {"lp": event["lp"], "from": event["time"], "by_straggler": False}
                    self.rollbacks.append(rollback)
                rollback["to"] = event["time"]
