"""Watches the real kernels within this process, on a simulated network."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.engine.context import RETRACTION, TRACE
from pdes.engine.interface import KEY_FIELDS
from pdes.kernels.batches import Batch
from pdes.kernels.listening import listen
from pdes.rank.plan import Plan
from pdes.rank.rank import Rank
from pdes.transport.simulated import Network


@contextlib.contextmanager
def simulated_ranks(plan: Plan, stall_chance: float = 0.0) -> Iterator[tuple[Network, list[Rank]]]:
    """Give a plan's ranks, ready to be stepped, on a network that is the same each time."""
    network = Network(plan.ranks, seed=0, delay=2, stall_chance=stall_chance)
    with contextlib.ExitStack() as cleanup:
        ranks = [
            cleanup.enter_context(contextlib.closing(Rank(plan, endpoint)))
            for endpoint in network.endpoints
        ]
        for rank in ranks:
            rank.start()
        for rank in ranks:
            rank.begin()
        yield network, ranks


class Recorder:
    """Has engines note each execution, and retract the note on a rollback."""

    def __init__(self) -> None:
        self.events: list[dict[str, Any]] = []
        # Each has the positions in `events` of those that it has `undone`.
        self.rollbacks: list[dict[str, Any]] = []
        self.nulls: list[dict[str, Any]] = []
        # Each execution's position and key, by its rank and serial number.
        self._executions: dict[tuple[int, int], tuple[int, Any]] = {}

    def watch(self, network: Network, ranks: list[Rank]) -> None:
        def on_batch(source: int, target: int, batch: Batch) -> None:
            if batch.event_bytes == 0:
                times = {"time": ranks[source].engine.now(), "promise": batch.promise.time}
                self.nulls.append({"source": source, "target": target} | times)

        listen(network, on_batch)
        for rank in ranks:
            self.watch_engine(rank)

    def watch_engine(self, rank: Rank) -> None:
        take_notes, core = rank.engine.take_notes, rank.engine.core

        def take_and_read() -> tuple[NDArray[Any], NDArray[np.int64]]:
            notes, values = take_notes()
            self._read(rank.transport.rank, notes, values)
            return notes[notes["subject"] != TRACE], values

        core.is_traced = core.is_observed = True
        vars(rank.engine)["take_notes"] = take_and_read

    def _read(self, rank: int, notes: NDArray[Any], values: NDArray[np.int64]) -> None:
        """A rollback retracts one LP's executions, latest first. Its straggler, if any, follows."""
        rollback: dict[str, Any] | None = None
        earliest_undone: Any = None
        for note in notes:
            serial = rank, int(note["execution"])
            if note["subject"] == TRACE:
                event = {name: note[name].item() for name in ("lp", "time", "sender", "send_time")}
                key = tuple(note[name].item() for name in KEY_FIELDS)
                self._executions[serial] = len(self.events), key
                handler = int(values[note["first_value"]])
                self.events.append(event | {"handler": handler, "is_undone": False})
                if rollback and rollback["lp"] == event["lp"] and key < earliest_undone:
                    rollback |= {"to": event["time"], "by_straggler": True}
                rollback = None
            elif note["subject"] == RETRACTION and serial in self._executions:
                position, earliest_undone = self._executions.pop(serial)
                event = self.events[position]
                event["is_undone"] = True
                if not (rollback and rollback["lp"] == event["lp"]):
                    rollback = {"lp": event["lp"], "from": event["time"], "by_straggler": False}
                    rollback |= {"undone": [], "events_before": len(self.events)}
                    self.rollbacks.append(rollback)
                rollback["to"] = event["time"]
                rollback["undone"].append(position)
